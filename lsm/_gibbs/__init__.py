"""The samplers of Casarin and Peruzzi."""
