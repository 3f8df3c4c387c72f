# %% [markdown]
# # Why the default is not a random walk
#
# A random scan makes an iteration cheaper by a constant factor. What a user waits for is effective
# draws, and there the random walk itself is the obstacle. This notebook shows why, takes the
# default sampler's remedies away one at a time, and ends with a race.

# %%
import os

from IPython.display import Markdown

from lsm import samplers
from lsm.paper import charts, remedies
from lsm.paper.bench.race import race
from lsm.paper.evidence import ratio
from lsm.paper.output import Output
from lsm.paper.peers import PEERS
from lsm.paper.peers.comparison import installed
from lsm.paper.remedies import Trial

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced, full, or saved to redraw
scheduler = os.environ.get("LSM_SCHEDULER")  # a Dask address, or nothing for the local cores
runs = None  # None takes the scale's count, below
sizes = None

# %%
out = Output("default_sampler", scale)
runs = runs or out.pick(test=2, reduced=3, full=6)
sizes = sizes or out.pick(test=[20, 40], reduced=[30, 60, 120], full=[30, 60, 120, 250])

# %% [markdown]
# ## The ridge
#
# A tie has log odds $\eta_{ij} = \alpha - \lVert x_i - x_j \rVert^2$. Stretch the whole layout a
# little and raise $\alpha$ to match, and the pairs on the edge of being tied keep their odds. So
# the data know the two together far better than either alone: the posterior is a ridge.
#
# The paper's samplers move $\alpha$ with the positions fixed, and one node with $\alpha$ fixed.
# Each such step is across the ridge, and they travel along it only by diffusion. Hamiltonian Monte
# Carlo (HMC) moves everything at once, guided by the gradient. Ours has one more momentum, which
# stretches the layout and raises $\alpha$ together.

# %%
case = out.pick(test="random 40", reduced="random 120", full="random 120")
paths = out.results(
    "ridge",
    lambda: remedies.paths_along_the_ridge(
        case, {"GS": samplers.GS(), "HMC": samplers.HMC()}, draws=1500
    ),
    size=f"one chain each, {case.split()[1]} nodes",
)
out.figure(
    remedies.ridge_figure(paths, cloud="HMC", steps=30),
    "the_ridge",
    caption="The paper's random layout. Grey points are posterior draws of the intercept and of "
    "the nodes' root mean square distance from their centroid. Lines join successive iterations.",
    size=paths.attrs["size"],
)
memory = paths.groupby("algorithm")["intercept"].apply(lambda chain: chain.autocorr())
together = paths[paths["algorithm"] == "HMC"][["intercept", "radius"]].corr().iloc[0, 1]
Markdown(
    f"The intercept and the radius have a posterior correlation of {together:.2f}. Successive "
    f"intercepts have a correlation of {memory['GS']:.2f} under GS and "
    f"{memory['HMC']:.2f} under HMC."
)

# %% [markdown]
# ## What each remedy gains
#
# Plain HMC meets obstacles of its own. Each has a remedy, which `HMC(without=...)` takes away.
#
# - `ridge`. The ridge is long, and a step must suit its width. Hence the extra momentum.
# - `time`. A slow random walk ties each position stiffly to the next. So paths move in the walk's
#   cosine modes, each with its own mass.
# - `funnel`. Given the paths, a learned `step_var` can hardly move. So it moves with them, and they
#   stretch to match.
# - `jumps`. A node with two circles of friends has two places. A jump mirrors it about the centre
#   of its neighbours.
# - `adaptive-jumps`. Some nodes never need a jump. A random scan favours those whose jumps go far.
#
# The last is the paper's idea with another signal. AMRSG favours nodes whose proposals are often
# rejected, which for jumps would pick the very nodes that have only one place.
#
# We try each remedy on a network that has its obstacle. The walk is 30 simulated nodes taking
# small steps over 15 times; Les Miserables is a real network of counts, full of minor characters.
# Chains start in the main layout, and time is the CPU time of warm-up and sampling.

# %%
length = out.pick(test=300, reduced=2_000, full=4_000)
trials = [
    Trial("ridge", "random 120", length),
    Trial("ridge", "karate", length),
    Trial("time", "walk", length),
    Trial("funnel", "walk, learned", length),
    Trial("jumps", "Les Miserables", 10 * length),
    Trial("adaptive-jumps", "Les Miserables", 10 * length),
]
trials = out.pick(test=trials[1:4], reduced=trials, full=trials)
gains = out.results(
    "remedies",
    lambda: remedies.try_remedies(trials, runs, scheduler),
    size=f"{runs} runs of two chains, {length:,} iterations each or ten times that for jumps",
)
out.figure(
    remedies.gains_figure(gains),
    "what_each_remedy_gains",
    caption="The factor by which each remedy of the default sampler multiplies ESS per second, "
    "with 95% intervals over runs. Right of the line, the remedy helps.",
    size=gains.attrs["size"],
)
lines = []
for (remedy, network), table in gains.groupby(["remedy", "case"], sort=False):
    aim = "step_var" if remedy == "funnel" else "median_distance"
    gain = ratio(table, aim, "with", "without")
    verdict = "helps" if gain.low > 1 else "hurts" if gain.high < 1 else "has no clear effect"
    lines.append(f"- `{remedy}` {verdict} on {network}. {remedies.MEASURES[aim]}: {gain}.")
Markdown("\n".join(lines))

# %% [markdown]
# Jumps take time from the trajectories, so the intercept, which mixed well without them, pays a
# little. The slowest distances of Les Miserables are erratic with or without jumps: they wait for
# whole groups of characters to change places, which no move of one node can bring about.
#
# For that, each chain of a default run first anneals many layouts and keeps the best, and on a
# small network tempers between close rivals. The [Kenya notebook](kenya.ipynb) shows what happens
# to a chain that starts in the wrong layout.
#
# ## The race
#
# The paper's random layout, with binary ties, at growing sizes. The measure is the smaller of the
# intercept's bulk ESS and the median bulk ESS of distances, over four chains, per CPU second of
# warm-up and sampling. All programs have the same priors. Ours pay for finding their starts; the
# peers get theirs free, and run again for longer if their ESS is under 100.

# %%
ours = {
    "GS": samplers.GS(),
    "MRSG 0.5": samplers.MRSG(0.5),
    "AMRSG": samplers.AMRSG(),
    "HMC": samplers.HMC(),
}
peers = set() if scale == "test" else set(PEERS if scale == "saved" else installed())
base = out.pick(test=500, reduced=5_000, full=10_000)


def lengths(nodes):
    """The iterations per chain of each program."""
    ergmm = max(2_000, base * 60 // nodes)
    theirs = {"latentnet": ergmm, "ergmx": ergmm, "Stan": max(250, base * 6 // nodes)}
    return dict.fromkeys(ours, 2 * base) | {name: n for name, n in theirs.items() if name in peers}


cases = {f"random {nodes}": lengths(nodes) for nodes in sizes}
rates = out.results(
    "default_against_size",
    lambda: race(cases, ours, minutes=5, scheduler=scheduler),
    size=f"one run of four chains, {min(sizes)} to {max(sizes):,} nodes",
    keep=peers == set(PEERS),
)
figure = charts.rates_against_size(rates)
for peer in set(PEERS) - peers if scale != "test" else ():
    out.skip(f"default_against_size lacks {peer}", PEERS[peer].HOW_TO_SUPPLY)
if peers == set(PEERS):
    out.figure(
        figure,
        "default_against_size",
        caption="The paper's random layout. ESS per CPU second of the default sampler, the "
        "paper's samplers and the peers. A hollow point is only a rough bound: its ESS is under "
        "100, or its chains disagree.",
        size=rates.attrs["size"],
    )

# %%
wide = rates.pivot(index="nodes", columns="program", values="ess_per_second")
groups = {"the best of the paper's samplers": set(ours) - {"HMC"}, "the best peer": peers}
leads = {name: wide["HMC"] / wide[[*group]].max(axis=1) for name, group in groups.items() if group}
Markdown(
    " ".join(
        f"HMC gives {lead.min():.0f} to {lead.max():.0f} times the ESS per second of {name}."
        for name, lead in leads.items()
    )
)

# %% [markdown]
# The paper's samplers share HMC's vectorised sums over pairs, so HMC's lead over them comes from
# the method. They are held back by the intercept, on its ridge, which is why their fast code does
# little against the peers on small networks. [Speed](../docs/speed.md) has longer runs and real
# networks.

# %% tags=["nbval-check-output"]
per_iteration = rates.eval("share = ess / iterations").pivot_table("share", "nodes", "program")
print("The intercept and the radius rise together:", bool(together > 0.5))
print("GS remembers its intercept longer than HMC:", bool(memory["GS"] > memory["HMC"] + 0.2))
print("An iteration of HMC is worth more:", bool(per_iteration.eval("HMC > 3 * GS").all()))
