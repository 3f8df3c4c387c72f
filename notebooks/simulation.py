# %% [markdown]
# # The simulation study
#
# What does a sampler lose, and what does it save, when it updates only some of the nodes at each
# iteration? Section 4 of the paper runs eight scans on three simulated networks. This notebook
# redraws Figures 1 to 4, 6, 7 and C.1 to C.4; [claims](claims.ipynb) turns them into verdicts.

# %%
import os

from IPython.display import Markdown

from lsm.paper import charts, portraits
from lsm.paper.evidence import ratio, with_rates
from lsm.paper.metrics import ks_critical_value
from lsm.paper.networks import Scenario
from lsm.paper.output import Output
from lsm.paper.replicates import convergence, from_origin
from lsm.paper.studies import paper_algorithms, replicate

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced, full, or saved to redraw
scheduler = os.environ.get("LSM_SCHEDULER")  # a Dask address, or nothing for the local cores
runs = None  # None takes the scale's count, below
iterations = None
nodes = None
every = 100  # the paper's u: iterations between adaptations of q
shift = 0.0  # the paper's c

# %%
out = Output("simulation", scale)
runs = runs or out.pick(test=2, reduced=6, full=250)
iterations = iterations or out.pick(test=2_000, reduced=15_000, full=30_000)
nodes = nodes or out.pick(test=48, reduced=120, full=120)
short_runs = min(runs, 50)
short_iterations, ks_iterations = min(iterations, 5_000), min(iterations, 10_000)

# %% [markdown]
# ## Three networks
#
# Each tie depends on $\eta_{ijrt} = \alpha_{rt} - \lVert x_{it} - x_{jt} \rVert^2$, as a Poisson
# count with mean $e^\eta$ or as a Bernoulli tie with log-odds $\eta$. The paper states no priors.
# Ours are $x_{i1} \sim N(0, I)$, the true step variance, and $\alpha \sim N(0, 5^2)$.

# %%
circle = Scenario("circle", ("poisson",), (5.0,), nodes=nodes)
random = Scenario("random", ("bernoulli",), (5.0,), nodes=nodes)
layered = Scenario("circle", ("poisson", "bernoulli"), (6.0, 3.0), nodes, times=3, step_var=0.01)

out.figure(
    portraits.static_networks({"Circular layout": circle, "Random layout": random}),
    "fig01_static_networks",
    caption="The static networks: true positions (left) and adjacency matrices (right). Nodes on "
    "the unit circle have Poisson counts; nodes drawn from the prior have Bernoulli ties.",
    size=f"{nodes} nodes, intercept {circle.intercepts[0]:g}",
)

# %%
out.figure(
    portraits.temporal_network(layered),
    "fig02_multilayer_network",
    caption="The multi-layer temporal network: (a) positions, which walk away from a circle, and "
    "the (b) Poisson and (c) Bernoulli layers that share them.",
    size="{} nodes, {} times, intercepts {:g} and {:g}".format(  # noqa: UP032
        nodes, layered.times, *layered.intercepts
    ),
)

# %% [markdown]
# ## Eight scans
#
# All eight make the same adaptive Metropolis move, and differ only in which nodes make it;
# [method](method.ipynb) explains each. As in the paper, every chain starts at the origin, adapts
# for ever and keeps every draw, so slow convergence is penalised. Runs share one network, and run
# $r$ has the same seed under every algorithm.
#
# Draws are centred and rotated onto the truth. Then, for each coordinate and averaged over nodes:
#
# - **ESS** is $n / (1 + 2 \sum_t \rho_t)$, summed to the first lag with $|\rho_t| < 0.05$;
# - **MSE** is the mean squared error of the draws, and **variance** is their variance;
# - **time** is the CPU time of sampling.

# %%
algorithms = paper_algorithms(every=every, shift=shift)


def study(name, task, scenario, algorithms, runs, iterations, **more):
    """A table with the measures of every run, and the size at which it was made."""
    settings = {"runs": runs, "iterations": iterations, "scheduler": scheduler, **more}
    table = out.results(
        name,
        lambda: replicate(task, scenario, algorithms, **settings),
        size=f"{runs} runs of {iterations:,} iterations, {nodes} nodes",
    )
    return with_rates(table), table.attrs["size"]


on_circle, size = study("circle", from_origin, circle, algorithms, runs, iterations)
columns = ["share", "seconds", "ess", "bulk_ess", "mse", "variance"]
on_circle.groupby("algorithm", sort=False)[columns].mean().round(4)

# %% [markdown]
# `share` is the share of nodes really updated. A block scan redraws until it has chosen a block,
# so it updates more than its nominal $1/K$. `bulk_ess` is ArviZ's estimate on a few evenly spaced
# nodes; it works on ranks, so the few draws far from the posterior sway it less than they sway
# the paper's. Both are shares of the iterations.

# %% tags=["nbval-check-output"]
share = on_circle.groupby("algorithm")["share"].mean()
for blocks in (2, 4):
    expected = (1 / blocks) / (1 - (1 - 1 / blocks) ** blocks)
    close = abs(share[f"B-MRSG {blocks}"] - expected) < 0.02
    print(f"B-MRSG {blocks} updates {expected:.3f} of the nodes: {close}")
print("The typical run found the circle:", on_circle["position_error"].median() < 0.1)

# %% [markdown]
# ## The circle

# %%
METRICS = (
    "ESS as a share of the iterations, mean squared error and variance of the aligned positions, "
    "averaged over nodes, for each coordinate. Boxes are over runs; no burn-in and no thinning."
)
COSTS = (
    "CPU time, MSE times time, precision (one over the variance) per second, and ESS per second, "
    "averaged over nodes and coordinates. Boxes are over runs."
)
figure = charts.position_metrics(on_circle)
out.figure(figure, "fig03_metrics_circle", caption=f"Circular layout. {METRICS}", size=size)

# %%
figure = charts.time_metrics(on_circle)
out.figure(figure, "fig04_timing_circle", caption=f"Circular layout. {COSTS}", size=size)


# %%
def half_against_full(table):
    time, ess, rate = (ratio(table, x, "MRSG 0.5", "GS") for x in ("seconds", "ess", "ess_rate"))
    return Markdown(
        f"MRSG 0.5 takes {time.value:.0%} of the time of GS and yields {ess.value:.0%} of its "
        f"ESS, so its ESS per second is {rate} times that of GS (95% interval over runs)."
    )


half_against_full(on_circle)

# %% [markdown]
# Precision per second would reward a chain that never moved, so judge by ESS per second. Here the
# posterior is so narrow that the journey from the origin makes up most of the variance, and these
# measures say more about convergence than about mixing. [Timing](timing.ipynb) starts at the truth.
#
# ## Short chains, and convergence

# %%
short, size = study("short", from_origin, circle, algorithms, short_runs, short_iterations)
caption = f"Circular layout, short chains. {METRICS}"
out.figure(charts.position_metrics(short), "figC1_metrics_short", caption=caption, size=size)

# %% [markdown]
# Once a chain has converged, each window of its draws looks like the last one. The
# Kolmogorov-Smirnov statistic $D$ measures the difference. Its critical value assumes independent
# draws, so a scan that mixes slowly stays higher even after it has converged.

# %%
window, thin = 500, 10
ks, size = study(
    "ks", convergence, circle, algorithms, short_runs, ks_iterations, window=window, thin=thin
)
out.figure(
    charts.ks_windows(ks, ks_critical_value(window // thin)),
    "figC4_kolmogorov_smirnov",
    caption=f"Circular layout. Kolmogorov-Smirnov D between each window of {window} iterations "
    f"and the last, both thinned by {thin}, averaged over nodes. Boxes are over runs.",
    size=size,
)

# %% [markdown]
# ## The random layout
#
# Binary ties say far less about a position than large counts do, so this posterior is wide. The
# intercept's step costs a pass over all pairs whatever the scan, so a partial scan saves less.

# %%
on_random, size = study("random", from_origin, random, algorithms, runs, iterations)
figure = charts.position_metrics(on_random)
out.figure(figure, "figC2_metrics_random", caption=f"Random layout. {METRICS}", size=size)

# %%
figure = charts.time_metrics(on_random)
out.figure(figure, "figC3_timing_random", caption=f"Random layout. {COSTS}", size=size)
half_against_full(on_random)

# %% [markdown]
# ## Layers and times
#
# The scan now chooses among nodes at each time. First, does one AMRSG run find the truth?

# %%
points = out.results(
    "multilayer_run",
    lambda: portraits.follow_one_run(layered, algorithms["AMRSG"], iterations, time=2),
    size=f"one run of {iterations:,} iterations, {nodes} nodes",
)
out.figure(
    portraits.one_run(points),
    "fig06_multilayer_diagnostics",
    caption="One AMRSG run on the multi-layer network, at the second time: (a) draws from the "
    "second half of the run and their mean, against the truth; (b) the intercepts, with the truth "
    "dashed; (c) the selection probabilities of the first two nodes.",
    size=points.attrs["size"],
)

# %%
three = {name: algorithms[name] for name in ("GS", "AMRSG", "MRSG 0.5")}
on_layers, size = study("multilayer", from_origin, layered, three, runs, iterations)
panels = {"seconds": "CPU time (s)", "ess": "ESS / iterations", "ess_rate": "ESS per second"}
out.figure(
    charts.boxes(on_layers, panels, columns=3),
    "fig07_multilayer_metrics",
    caption="Multi-layer network. CPU time, and the ESS of the positions at the first time, as a "
    "share of the iterations and per second. Boxes are over runs.",
    size=size,
)
half_against_full(on_layers)

# %%
lost = (on_layers["position_error"] > 0.1).groupby(on_layers["algorithm"]).mean()
Markdown(
    "The boxes are wide because not every run fares as well as the one drawn above. From the "
    "origin, each time finds its circle on its own, and one may come out as the mirror image of "
    "the next, which moves of single nodes can hardly undo. The positions end more than 0.1 from "
    f"the truth in {', '.join(f'{share:.0%} of {name} runs' for name, share in lost.items())}. "
    "For a network of your own, keep the default start, which searches for a good mode first."
)

# %% tags=["nbval-check-output"]
adaptive = on_layers[on_layers["algorithm"] == "AMRSG"]
print(f"AMRSG's selection probabilities end near {adaptive['q_mean'].mean():.1f}")
