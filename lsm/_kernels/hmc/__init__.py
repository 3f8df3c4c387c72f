"""The default sampler: Hamiltonian trajectories, jumps between modes, and tempering."""
