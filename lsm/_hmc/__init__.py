"""The default sampler: Hamiltonian trajectories, jumps, tempering and the search for a start."""
