"""What every sampler shares: the plan, the start, the prior, the accept step and the trace."""
