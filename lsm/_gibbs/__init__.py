"""The samplers of Casarin and Peruzzi, *A Multiple Random Scan Strategy for Latent Space Models*.

Read `loop` first: it is Algorithms 1 to 5. It calls

    scans               which nodes move next, and how their probabilities adapt (equation 4)
    node_update         one node's Metropolis step
    proposals           the adaptive random walks of Algorithms 6 to 8
    parameter_updates   the same step for intercepts and whatever else all nodes share

The rest is not in the paper. `running_likelihood` makes a step cheap, `node_groups` builds a scan
from a sampler's settings, `rules` calls a user's own adaptation, and `gibbs_chain` sets up a chain.
"""
