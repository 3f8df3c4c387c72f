# %% [markdown]
# # Against latentnet and Stan
#
# Appendix B of the paper times AMRSG against two general tools on networks of growing size. We
# run both for real, and add ergmx, a Rust port of latentnet. All four get the same networks,
# priors and start, and one core each.
#
# $$y_{ij} \sim \mathrm{Poisson}\big(e^{\alpha - \lVert x_i - x_j \rVert^2}\big), \quad
# x_i \sim N(0, \sigma^2 I), \quad \alpha \sim N(0, 5^2), \quad
# \sigma^2 \sim \mathrm{InverseGamma}\big(\sqrt N / 2, \sqrt N / 2\big).$$
#
# latentnet cannot fix $\sigma^2$, so everyone learns it under latentnet's prior.

# %%
import os

import numpy as np
from IPython.display import Markdown

from lsm import samplers
from lsm.paper import charts
from lsm.paper.evidence import ratio, with_rates
from lsm.paper.networks import Scenario
from lsm.paper.output import Output
from lsm.paper.peers import PEERS
from lsm.paper.peers.comparison import Effort, agreement, compare, describe, installed

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced, full, or saved to redraw
scheduler = os.environ.get("LSM_SCHEDULER")  # a Dask address, or nothing for the local cores
runs = None  # of AMRSG and latentnet; None takes the scale's count, below
stan_runs = None
ergmx_runs = None
iterations = None  # Stan runs a tenth as many, as in the paper
sizes = None

# %%
out = Output("peers", scale)
runs = runs or out.pick(test=2, reduced=2, full=10)
stan_runs = stan_runs or min(runs, 5)
ergmx_runs = ergmx_runs or runs
iterations = iterations or out.pick(test=1_000, reduced=2_000, full=50_000)
sizes = sizes or out.pick(test=[40], reduced=[125, 250, 375], full=[250, 500, 1000, 1250, 1500])

programs = {"AMRSG", *(PEERS if scale == "saved" else installed())}
if scale == "test":
    programs -= {"Stan", "latentnet"}  # compiling and starting them take too long for a check

# %% [markdown]
# ## Do they agree?
#
# A race means nothing unless all reach the same posterior. On a small network, where long chains
# are cheap and the priors matter, we compare three quantities that rotation leaves alone: the
# intercept, the spread (the mean squared distance to the centroid) and one distance. `z` is a
# program's distance from AMRSG, in Monte Carlo standard errors.

# %%
small = Scenario("random", ("poisson",), (3.0,), nodes=30)
long = out.pick(test=20_000, reduced=50_000, full=200_000)
efforts = {name: Effort(2, long, long // 5) for name in ("AMRSG", "latentnet", "ergmx")}
efforts["Stan"] = Effort(2, long // 40, long // 200)
efforts = {name: effort for name, effort in efforts.items() if name in programs}
checks = out.results(
    "peers_agreement",
    lambda: compare([small], efforts, samplers.AMRSG(shift=1.0), scheduler=scheduler),
    size=f"{describe(efforts)}; {small.nodes} nodes",
    keep=programs > set(PEERS),
)
posterior = agreement(checks, reference="AMRSG")
posterior.round(3)

# %% tags=["nbval-check-output"]
print("Means agree within four standard errors:", bool((posterior["z"].abs() < 4).all()))
print(
    "Standard deviations agree within a fifth:", bool(posterior["sd_ratio"].between(0.8, 1.2).all())
)

# %% [markdown]
# ## The race
#
# As in the paper, a fifth of each run is burn-in, after which AMRSG freezes its proposals but goes
# on adapting $q$, with $c = 1$ and $u$ a tenth of the run. Chains start at the posterior mode, and
# the peers' first proposals are scaled by its curvature, so that a short burn-in is enough for
# them. Time is the CPU time of burn-in and sampling, without compilation or reading the data.

# %%
amrsg = samplers.AMRSG(shift=1.0, every=iterations // 10, adapt="warmup", adapt_scan="always")
efforts = {
    "AMRSG": Effort(runs, iterations, iterations // 5),
    "latentnet": Effort(runs, iterations, iterations // 5),
    "Stan": Effort(stan_runs, iterations // 10, iterations // 50, largest=1000),
    "ergmx": Effort(ergmx_runs, iterations, iterations // 5),
}
efforts = {name: effort for name, effort in efforts.items() if name in programs}
networks = [Scenario("random", ("poisson",), (5.0,), nodes=nodes) for nodes in sizes]
race = out.results(
    "peers",
    lambda: compare(networks, efforts, amrsg, scheduler=scheduler),
    size=describe(efforts) + ("" if iterations == 50_000 else " (the paper: 50,000 and 5,000)"),
    keep=programs >= {"latentnet", "Stan"},
)
race = with_rates(race)
race["log_precision_rate"] = np.log(race["precision_rate"])
PANELS = {
    "seconds": "CPU time (s)",
    "mse": "MSE",
    "variance": "Variance",
    "log_precision_rate": "log(precision / time)",
}


def draw(table, panels, name, needs, caption, log):
    """Draw what ran, but replace the committed figure only if the paper's peers are all in it."""
    figure = charts.against_size(table, panels, log=log)
    missing = [peer for peer in needs if peer not in programs]
    for peer in missing:
        out.skip(f"{name} lacks {peer}", PEERS[peer].HOW_TO_SUPPLY)
    if not missing:
        caption += " Points are means over runs, and bars span the runs."
        out.figure(figure, name, caption=caption, size=race.attrs["size"])


draw(
    race[race["nodes"] <= 1000],
    PANELS,
    "figB1_latentnet_stan",
    needs=["latentnet", "Stan"],
    caption="AMRSG against latentnet, Stan and ergmx, on Poisson networks with a random layout: "
    "CPU time, and the MSE, variance and precision per second of the aligned positions.",
    log=["seconds", "mse", "variance"],
)

# %%
draw(
    race[race["algorithm"] != "Stan"],
    PANELS,
    "figB2_latentnet",
    needs=["latentnet"],
    caption="The same without Stan, on larger networks.",
    log=["seconds", "mse", "variance"],
)

# %% [markdown]
# A chain that has hardly left the mode has a small variance and a small error, so these measures
# flatter slow mixing, all the more when chains are short. Effective draws per second do not.

# %%
draw(
    race,
    {"position_rate": "Position ESS per second", "intercept_rate": "Intercept ESS per second"},
    "effective_draws_against_peers",
    needs=["latentnet", "Stan"],
    caption="The same runs by ArviZ's bulk ESS per second, for positions (the mean over evenly "
    "spaced nodes) and for the intercept.",
    log=["position_rate", "intercept_rate"],
)
lines = []
for peer, own in race[race["algorithm"] != "AMRSG"].groupby("algorithm", sort=False):
    at = race[race["nodes"] == own["nodes"].max()]
    lines.append(
        f"- At {own['nodes'].max():,} nodes, a run of {peer} takes "
        f"{ratio(at, 'seconds', peer, 'AMRSG').value:.1f} times as long as one of AMRSG, and "
        f"AMRSG yields {ratio(at, 'position_rate', 'AMRSG', peer).value:.1f} times its position "
        "ESS per second."
    )
Markdown("\n".join(lines) + f"\n\nThe race took {race['seconds'].sum() / 60:.1f} CPU minutes.")

# %% [markdown]
# These ratios compare programs, not scans: most of the gap is the cost of evaluating the
# likelihood. [Timing](timing.ipynb) isolates the effect of the scan. The intercept's posterior
# mean in the race is one more check that all fit the same model:

# %%
race.pivot_table(index="nodes", columns="algorithm", values="intercept_mean", sort=False).round(4)
