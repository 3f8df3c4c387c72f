"""Numba's options and cache, explicit vectors and elementary functions. No networks here."""
