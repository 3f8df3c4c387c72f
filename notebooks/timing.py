# %% [markdown]
# # Time against size, and the choice of a scan
#
# A sweep over $N$ nodes visits $N^2$ pairs. A partial scan visits a share of them, so it should
# cut the time by a factor at every size: that is the paper's Figure 5. But cheaper iterations also
# teach less. This notebook goes on to ask what a user cares about: **which scan gives the most
# effective draws per second?**

# %%
import os

from IPython.display import Markdown

from lsm import samplers
from lsm.paper import charts
from lsm.paper.evidence import ratio, with_rates
from lsm.paper.networks import Scenario
from lsm.paper.output import Output
from lsm.paper.replicates import from_truth
from lsm.paper.studies import paper_algorithms, replicate

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced, full, or saved to redraw
scheduler = os.environ.get("LSM_SCHEDULER")  # a Dask address, or nothing for the local cores
runs = None  # None takes the scale's count, below
iterations = None
sizes = None

# %%
out = Output("timing", scale)
runs = runs or out.pick(test=2, reduced=3, full=5)
iterations = iterations or out.pick(test=1_500, reduced=3_000, full=5_000)
sizes = sizes or out.pick(
    test=[30, 60], reduced=[60, 120, 250, 500], full=[60, 120, 250, 500, 750, 1000]
)

# %% [markdown]
# Every chain here starts at the truth, and its first fifth is warm-up, so ESS measures mixing and
# not the journey from a start. It is ArviZ's bulk ESS, averaged over the coordinates of a few
# evenly spaced nodes. Time is the CPU time of warm-up and sampling.
#
# ## Time against size
#
# Beside the paper's three scans runs the plain random scan, RSG, which draws its nodes with
# replacement. It gets $N/2$ updates an iteration: the same work as MRSG 0.5.


# %%
def scans(scenario):
    chosen = {name: paper_algorithms()[name] for name in ("GS", "AMRSG", "MRSG 0.5")}
    return chosen | {"RSG": samplers.RSG(updates=scenario.nodes // 2, adapt="always")}


circles = [Scenario("circle", ("poisson",), (5.0,), nodes=nodes) for nodes in sizes]
by_size = out.results(
    "sizes",
    lambda: replicate(
        from_truth, circles, scans, runs=runs, iterations=iterations, scheduler=scheduler
    ),
    size=f"{runs} runs of {iterations:,} iterations, {min(sizes)} to {max(sizes):,} nodes",
)
by_size = with_rates(by_size)
full_time = by_size[by_size["algorithm"] == "GS"].groupby("nodes")["seconds"].mean()
by_size["relative"] = by_size["seconds"] / by_size["nodes"].map(full_time)
out.figure(
    charts.against_size(
        by_size[by_size["algorithm"] != "RSG"],
        {"seconds": "CPU time (s)", "relative": "Time / mean time of GS"},
    ),
    "fig05_time_against_size",
    caption="Circular layout. CPU time against the number of nodes, in seconds and relative to "
    "GS. Points are means over runs, and bars span the runs.",
    size=by_size.attrs["size"],
)

# %%
out.figure(
    charts.against_size(
        by_size[by_size["algorithm"] != "AMRSG"].eval("share_ess = position_ess / iterations"),
        {"share_ess": "Position ESS / iterations", "position_rate": "Position ESS per second"},
        log=["position_rate"],
    ),
    "multiple_against_plain_random_scan",
    caption="Circular layout. MRSG 0.5 against RSG with as many updates, and GS. Points are means "
    "over runs, and bars span the runs. The paper claims this comparison but does not show it.",
    size=by_size.attrs["size"],
)
largest = by_size[by_size["nodes"] == by_size["nodes"].max()]
Markdown(
    f"At {largest['nodes'].max():,} nodes, MRSG 0.5 takes "
    f"{ratio(largest, 'seconds', 'MRSG 0.5', 'GS')} of the time of GS. Its ESS per second is "
    f"{ratio(largest, 'position_rate', 'MRSG 0.5', 'GS')} times that of GS, and "
    f"{ratio(largest, 'position_rate', 'MRSG 0.5', 'RSG')} times that of RSG. Brackets hold 95% "
    "intervals over runs."
)

# %% [markdown]
# ## Which $q$, $c$ and $u$?
#
# MRSG has one dial, the selection probability $q$. AMRSG has two: the shift $c$, which moves $q$
# towards $1 / (1 + e^c)$, and the number of iterations $u$ between adaptations. We turn one at a
# time, on both of the paper's static networks, with adaptation stopping after warm-up as it does
# by default.

# %%
by_q = {q: f"MRSG q={q:g}" for q in (0.1, 0.25, 0.5, 0.75, 0.9)}
by_c = {c: f"AMRSG c={c:g} u=100" for c in (-2, -1, 0, 1, 2)}
by_u = {u: f"AMRSG c=0 u={u}" for u in (10, 100, 1000)}
candidates = {
    "GS": samplers.GS(),
    "GS, always adapting": samplers.GS(adapt="always"),
    **{name: samplers.MRSG(q=q) for q, name in by_q.items()},
    **{name: samplers.AMRSG(shift=c) for c, name in by_c.items()},
    **{name: samplers.AMRSG(every=u) for u, name in by_u.items()},
}
nodes = out.pick(test=40, reduced=120, full=120)
networks = [
    Scenario("circle", ("poisson",), (5.0,), nodes=nodes),
    Scenario("random", ("bernoulli",), (5.0,), nodes=nodes),
]
more = out.pick(test=1, reduced=1, full=2) * runs
longer = out.pick(test=2, reduced=4, full=4) * iterations
dials = out.results(
    "dials",
    lambda: replicate(
        from_truth, networks, candidates, runs=more, iterations=longer, scheduler=scheduler
    ),
    size=f"{more} runs of {longer:,} iterations, {nodes} nodes",
)
dials = with_rates(dials)
out.figure(
    charts.tuning(
        dials, {"$q$": ("MRSG 0.5", by_q), "$c$": ("AMRSG", by_c), "$u$": ("AMRSG", by_u)}
    ),
    "choosing_a_scan",
    caption="ESS per second of partial scans, relative to GS, for positions and for the intercept, "
    "with 95% intervals over runs. Above the line, the partial scan wins.",
    size=dials.attrs["size"],
)

# %% [markdown]
# Positions gain nothing from being skipped, so their ESS falls with the share updated while part
# of the cost stays. The intercept is updated at every iteration whatever the scan, so a partial
# scan spends relatively more on it. That pays most where its step is cheap, as it is for Poisson
# counts. [Claims](claims.ipynb) draws the advice from these runs.
#
# ## The price of adapting for ever
#
# The paper never stops tuning its proposals. A chain that keeps adapting is only right in the
# limit; compare its posterior variance with that of a chain whose proposals freeze after warm-up.

# %%
lines = (
    f"- {layout.capitalize()} layout: adapting for ever multiplies the variance of the positions "
    f"by {ratio(table, 'variance', 'GS, always adapting', 'GS')}."
    for layout, table in dials.groupby("layout")
)
Markdown("\n".join(lines))

# %% tags=["nbval-check-output"]
means = dials.groupby("algorithm")[["share", "position_ess"]].mean()
print("Shares updated:", *(f"{means['share'][by_q[q]]:.1f}" for q in (0.1, 0.5, 0.9)))
print(
    "A larger shift updates fewer nodes:", means["share"][[*by_c.values()]].is_monotonic_decreasing
)
print("Fewer updates give a smaller ESS:", means["position_ess"].idxmin() in (by_q[0.1], by_c[2]))
