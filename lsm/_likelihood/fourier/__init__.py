"""The likelihood of a large network in near-linear time.

With squared distance, a Bernoulli or Poisson log-likelihood is a sum over ties minus a sum of one
smooth bump over all pairs. Crowded nodes go on a grid, where the second sum is a convolution
(`mesh`); scattered nodes meet only their neighbours (`near`); `all_pairs` divides them.
"""
