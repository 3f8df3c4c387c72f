"""Sums over pairs of nodes, direct and by Fourier transform, and what each costs."""
