# %% [markdown]
# # Past the quadratic wall
#
# The likelihood of $N$ nodes has $N^2 / 2$ terms. The paper lowers the constant in front, and stops
# at 1,500 nodes. **Can the square itself go, with every dyad still counted?**
#
# With squared distance it can. Write $\eta_{ij} = \alpha - \lVert x_i - x_j \rVert^2$. Then
#
# $$\log L = \sum_{\text{ties}} \eta_{ij} - \sum_{i < j} \log(1 + e^{\eta_{ij}}).$$
#
# The first sum is as short as the edge list. The second never looks at the data: it is the energy
# of $N$ particles that repel each other through one smooth bump. Spread the particles on a grid,
# and that energy is a convolution, which a Fourier transform gives to rounding error.

# %%
import os

import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy.spatial.distance import pdist

import lsm
from lsm.paper import large_figures
from lsm.paper.output import Output

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced, full, or saved to redraw
nodes = 4_000  # of the network that is checked here

# %% [markdown]
# ## A known answer first
#
# `log_likelihood` takes the Fourier path by itself at this size. The formula above, summed over
# every pair in NumPy, should give the same number.

# %% tags=["nbval-check-output"]
out = Output("large_networks", scale)
intercept = np.log(100 / nodes)  # about 20 ties a node
net = lsm.simulate(lsm.Model(position_var=1), nodes=nodes, intercept=intercept, seed=1)
x = net.truth["position"].squeeze().values
source, target = net.edge_index[:, :2].T

ties = (intercept - ((x[source] - x[target]) ** 2).sum(axis=1)).sum()
pairs = np.logaddexp(0, intercept - pdist(x, "sqeuclidean")).sum()
error = lsm.log_likelihood(net, position=x, intercept=intercept) - (ties - pairs)
print(f"{net.n_dyads:,} dyads; the two agree to a millionth: {abs(error) < 1e-6}")

# %% [markdown]
# ## Figure 5, continued
#
# The runs from here on take over an hour, so the notebook reads their tables.
# [The manual](../docs/large.md#measurements) has the command that makes each.

# %%
peers, paths, growth = map(out.latest, ["peers", "large_paths", "large_growth"])
out.figure(
    large_figures.iteration_times(peers, paths, growth),
    "time_up_to_a_million_nodes",
    caption="CPU time of one iteration on one core. HMC runs on simulated Bernoulli networks of "
    "mean degree 20, with more gradients in an iteration as they grow. The others run on the "
    "paper's Poisson circle; for all but Stan an iteration is one scan.",
    size=f"{paths['nodes'].min():,} to {growth['nodes'].max():,} nodes",
)
last, both = growth.iloc[-1], paths.set_index("nodes").loc[20_000]
Markdown(
    f"At 20,000 nodes the Fourier path is {both['speed-up']:.0f} times as fast as the direct one, "
    f"and their log-likelihoods differ by {both['difference']:.0e}. Ten times the nodes costs at "
    f"most {growth['gradient growth'].max():.1f} times the time per gradient and "
    f"{growth['memory growth'].max():.1f} times the memory. At {last['nodes']:,.0f} nodes a "
    f"gradient takes {last['gradient ms']:.0f} ms. An iteration grows faster than that, "
    "because its steps must shrink as the fourth root of the size."
)

# %% [markdown]
# ## Is the truth recovered?
#
# A quick iteration is no use if the chain never arrives. Each fit below has default settings and
# sees only the network. With unit variance, any two nodes have some chance of a tie. With intercept
# 0 the same degree needs far more room, and the network is a sheet that a random start would leave
# crumpled. So each chain first lays it flat by scaling its graph distances, and then lets it relax.
#
# Distances are those of 2,000 random pairs in the largest component. Their correlation with the
# truth is limited by the data, since twenty ties locate a node only roughly. The test of the
# posterior is whether its 90% intervals cover 90% of them.

# %%
cases = {"compact": "unit variance", "spread": "intercept 0", "million": "unit variance"}
fits = pd.concat([out.latest(f"large_{name}") for name in cases], ignore_index=True)
fits.index = [f"{n:,}, {kind}" for n, kind in zip(fits["nodes"], cases.values(), strict=True)]
cost = ["chains", "CPU minutes", "GB"]
mixing = ["intercept R-hat", "intercept ESS", "median distance ESS", "share over 1.05"]
truth = ["true intercept", "intercept", "intercept sd", "distance correlation", "90% coverage"]
fits[cost + mixing + truth].T.map("{:.5g}".format)

# %%
errors = (fits["intercept"] - fits["true intercept"]).abs() / fits["intercept sd"]
Markdown(
    "\n".join(
        f"- {name}: the intercept is {errors[name]:.1f} posterior sd from the truth, with an R-hat "
        f"of {fit['intercept R-hat']:.3f} and an ESS of {fit['intercept ESS']:.0f}. Intervals "
        f"cover {fit['90% coverage']:.0%} of distances, and {fit['share over 1.05']:.0%} of them "
        f"have an R-hat over 1.05.{' `sample` warned.' * fit['warned']}"
        for name, fit in fits.iterrows()
    )
    + f"\n\nThe processor was an {out.latest('large_million').attrs['processor']}, under a load "
    f"average of {fits['load'].min():.0f} to {fits['load'].max():.0f}."
)

# %% [markdown]
# ## Real networks
#
# A network of Facebook friends and one of co-authors in condensed matter physics are each fitted
# without a tenth of their ties. The AUC is the chance that a held-out tie scores above a non-tie.
# Our score averages four chains.
# The spectral baseline gets the best of twelve ways to score a pair, chosen on those same dyads.

# %%
real = out.latest("large_real").set_index("network")
scores = ["AUC", "spectral AUC, 2-d", "spectral AUC, 32-d"]
real.set_index("path", append=True)[["nodes", *cost, *mixing, *scores]].T.map("{:.5g}".format)

# %%
Markdown(
    "\n".join(
        f"- {name}: the AUC is {fit['AUC']:.3f}, against {fit['spectral AUC, 2-d']:.3f} for a "
        f"spectral embedding in as many dimensions. The intercept's R-hat is "
        f"{fit['intercept R-hat']:.2f}, and {fit['share over 1.05']:.0%} of distances "
        f"have one over 1.05.{' `sample` warned.' * fit['warned']}"
        for name, fit in real.iterrows()
    )
)

# %% [markdown]
# Communities that share few ties can be arranged in many ways, and each chain keeps to the
# arrangement that it found first. Such chains still predict well, but they are not draws from one
# posterior. The map below is one chain's: trust who is close to whom, not which community lies
# beside which.

# %%
places = out.latest("large_map")
out.figure(
    large_figures.uncertain_map(places),
    "map_of_facebook_friends",
    caption="Posterior mean positions in McAuley and Leskovec's network of Facebook friends, from "
    "one chain. Other chains arrange the communities differently.",
    size=places.attrs["size"],
)
