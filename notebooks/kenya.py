# %% [markdown]
# # Three days in a Kenyan household
#
# Kiti et al. (2016) gave proximity sensors to the members of rural households in Kilifi, and
# recorded who faced whom. The paper fits the largest household and asks two things: do people
# gather at meals, and does a scan that skips half of them give the answer of the full one, sooner?
# We repeat that, and then ask what the paper does not: whether the chains have converged, what
# happens from a blind start, and how much the priors matter.
#
# People $i$ and $j$ are tied on day $d$ in hour $t$ if they had any contact:
#
# $$y_{ijdt} \sim \text{Bernoulli}\left(\operatorname{logistic}\left(\alpha_{dt} -
# \lVert x_{it} - x_{jt} \rVert^2\right)\right), \qquad
# x_{i1} \sim N(0, \sigma_0^2 I), \qquad x_{it} \sim N(x_{i,t-1}, \sigma^2 I).$$
#
# Days are layers that share the positions $x_{it}$, so the positions describe a daily routine. The
# intercept $\alpha_{dt}$ says how sociable the whole household is in one hour of one day. The paper
# states no priors; ours are in `model` below.

# %%
import os
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown

import lsm
from lsm.paper import kenya, kenya_figures
from lsm.paper.evidence import mean, ratio
from lsm.paper.output import Output

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced, full, or saved to redraw
scheduler = os.environ.get("LSM_SCHEDULER")
iterations = 600 if scale == "test" else 20_000
runs = None  # of each algorithm; None suits the scale
starts = None  # of each kind, in the search for modes

# %%
out = Output("kenya", scale)
runs = runs or out.pick(test=2, reduced=3, full=10)
starts = starts or out.pick(test=2, reduced=4, full=15)

model = lsm.Model("bernoulli", position_var=1.0, step_var=0.01, intercept_sd=5.0)
GS, AMRSG = lsm.samplers.GS(adapt="always"), lsm.samplers.AMRSG(every=100, adapt="always")
PAIRS = [[(1, 7), (1, 8)], [(2, 12), (2, 13)], [(3, 19), (3, 20)]]  # (day, hour), as in the paper
MEALS = [hour for pair in PAIRS for _, hour in pair]

# %% [markdown]
# ## The contacts
#
# Hours are named by their end. Each person keeps one place in all panels of Figure 8, from a spring
# layout of the three days together. Without the data, the rest of the notebook shows the committed
# results.

# %%
household, out = kenya.household_or_saved(out)
if household is not None:
    print(household)
    assert household.shape == (29, 3, 14) and len(household.edges) == 1633
    out.figure(
        kenya_figures.contacts(household),
        "fig08_kenya_networks",
        caption="Face-to-face contacts in the largest household, by day and hour. "
        "Each person keeps one place in all panels.",
        size="{} people, {} days, {} hours".format(*household.shape),
    )

# %% [markdown]
# ## When does the household gather?
#
# As in the paper, a run is one chain that adapts throughout and keeps every draw:
# `lsm.sample(household, model, AMRSG, draws=iterations, warmup=0, chains=1)`. We differ in two
# ways. Each chain first finds its start by annealing the likelihood, for a reason shown further
# down. And we repeat the runs, so that a difference comes with an interval.

# %%
algorithms = {"GS": {"sampler": GS}, "AMRSG": {"sampler": AMRSG}}
study = kenya.Study(out, scheduler, model=model)
timings, hours, draws = study.tables(
    kenya.paper_run,
    {"runs": "kenya_runs", "intercepts": "kenya_intercepts", "draws": "kenya_draws"},
    by={"algorithm": algorithms},
    runs=runs,
    iterations=iterations,
    pairs=PAIRS,
    size=f"{runs} runs of {iterations:,} iterations",
)
first = hours.query("algorithm == 'AMRSG' and run == 0")
out.figure(
    kenya_figures.intercepts(first, MEALS),
    "fig09_kenya_intercepts",
    caption="Posterior means and 90% intervals of the intercepts under AMRSG, by day and hour. "
    "Shaded hours are those of Figure 10, taken as meal times.",
    size=f"the first of {hours.attrs['size']}",
)

# %%
own = hours.query("algorithm == 'AMRSG'")
by_hour = own.groupby("hour")["mean"].mean()
by_kind = own.groupby(["run", own["hour"].isin(MEALS)])["mean"].mean().unstack()
top = by_hour.nlargest(3).index
Markdown(f"""
Averaged over the days, the intercept is highest in the hours ending at {top[0]}, {top[1]} and
{top[2]}, and lowest at {by_hour.idxmin()}. At equal distance, the odds of a contact are
{np.exp(np.ptp(by_hour)):.0f} times as high at the peak as in the trough. The paper does not say
when meals are. In the shaded hours, those of its Figure 10, the intercept is higher than in
the others by {mean(by_kind[True] - by_kind[False])} (95% interval over runs).
The clear peaks are at midday and in the early evening; a breakfast, if there is one, is faint.
""")

# %%
# NBVAL_CHECK_OUTPUT
print("The busiest hour ends at", by_hour.idxmax())
print("The early evening is busier than the morning:", by_hour[19] > by_hour.loc[8:11].max())

# %% [markdown]
# ## Does half a scan give the same posterior?
#
# GS updates every person at every hour in each iteration. AMRSG updates each with a probability
# that adapts to how often its moves are accepted. If both are right, AMRSG's draws should fill GS's
# contours.

# %%
out.figure(
    kenya_figures.pairs(draws, PAIRS),
    "fig10_kenya_pairs",
    caption="Three pairs of intercepts: thinned draws of AMRSG, and contours of those of GS.",
    size=f"the first of {draws.attrs['size']}",
)

# %%
pooled = hours.groupby(["algorithm", "day", "hour"])[["mean", "sd"]].mean()
gap = (pooled["mean"]["AMRSG"] - pooled["mean"]["GS"]).abs() / pooled["sd"]["GS"]
spread = pooled["sd"]["AMRSG"] / pooled["sd"]["GS"]
assert gap.max() < 1
Markdown(f"""
Over all {len(gap)} intercepts, with the runs pooled, the two posterior means differ by at most
{gap.max():.2f} standard deviations, and AMRSG's standard deviations are {spread.min():.2f} to
{spread.max():.2f} times GS's.
""")

# %% [markdown]
# ## Does it save time?
#
# Table 1 gives the CPU time of a run, without the search for its start, and the effective sample
# size (ESS) averaged over the intercepts. "ESS" is the paper's formula, which stops at the first
# small autocorrelation; the bulk ESS also counts weak, slow drift. The paper's times come from
# another program on another machine: compare the two rows, not the columns.

# %%
PAPER = pd.DataFrame({"seconds": [13_600.56, 11_598.75], "ess": [552, 475]}, ["GS", "AMRSG"])
timings["rate"] = timings["ess"] / timings["seconds"]
ours = timings.groupby("algorithm", sort=False).mean(numeric_only=True)
table = pd.DataFrame(
    {
        "Time (s)": ours["seconds"].round(2),
        "ESS": ours["ess"].round().astype(int),
        "Bulk ESS": ours["bulk_ess"].round().astype(int),
        "ESS per second": ours["rate"].round().astype(int),
        "Paper's time (s)": PAPER["seconds"].round().astype(int),
        "Paper's ESS": PAPER["ess"],
    }
).reset_index(names="Algorithm")
out.table(
    table,
    "table1_kenya",
    caption="Kenya: CPU time and mean effective sample size of the intercepts, averaged over runs. "
    "The paper's times are from another program and machine.",
    size=timings.attrs["size"],
)
table.set_index("Algorithm")

# %%
saved = ratio(timings, "seconds", "AMRSG", "GS").complement()
kept, rate = (ratio(timings, column, "AMRSG", "GS") for column in ("ess", "rate"))
theirs = PAPER.loc["AMRSG"] / PAPER.loc["GS"]
winner = (
    "AMRSG is ahead" if rate.low > 1 else "GS is ahead" if rate.high < 1 else "neither is ahead"
)
Markdown(f"""
AMRSG updates {ours["share"]["AMRSG"]:.0%} of the positions in an iteration and saves
{saved.value:.0%} of the time ({saved.low:.0%} to {saved.high:.0%}; the paper has
{1 - theirs["seconds"]:.1%}). Its ESS is {kept} times GS's (the paper has {theirs["ess"]:.2f}). In
effective draws per second the ratio is {rate}, so {winner}. These are
{timings.attrs["size"]}; the processor is {timings.attrs["processor"]}.
""")

# %% [markdown]
# ## Have the chains converged?
#
# One chain cannot tell us. So we run four of each algorithm, each from its own annealed start, and
# beside them the package's default sampler with its own settings. Coordinates can turn without
# changing the model, so we check intercepts and distances between people. R-hat should be under
# 1.01 for every intercept, and over 1.05 for at most 1% of the distances.

# %%
as_in_paper = {"warmup": 0, "draws": iterations // 10, "thin": 10}
default = {"warmup": 150, "draws": 100, "chains": 2} if scale == "test" else {}
settings = {name: each | as_in_paper for name, each in algorithms.items()} | {"HMC": default}
(chains,) = study.tables(
    kenya.several_chains,
    {"runs": "kenya_convergence"},
    by={"algorithm": settings},
    size=f"4 chains of {iterations:,} iterations, and HMC with its default settings",
)
chains = chains.set_index("algorithm")
kenya.convergence_table(chains)

# %%
passed = kenya.converged(chains)
pace = chains["distance_ess"] / chains["seconds"]
Markdown(f"""
Both checks are passed by {" and ".join(passed.index[passed]) or "none"}, and failed by
{" and ".join(passed.index[~passed]) or "none"}. The median distance has
{chains["distance_ess"]["GS"]:,.0f} effective draws under GS and
{chains["distance_ess"]["HMC"]:,.0f}
under HMC, which per second is {pace["HMC"] / pace["GS"]:,.0f} times as many. The paper's samplers
move one person at one hour, and the random walk ties that position to the hours on either side, so
a whole day's path can only creep. HMC moves whole paths.
""")

# %% [markdown]
# ## Why the start matters
#
# People cannot pass through one another on the map without the likelihood dropping on the way. A
# chain that starts blind freezes into whichever arrangement it meets first. Here GS starts at the
# origin (as the paper's simulations do), from a draw of the prior, or after annealing. We average
# over the second half of each run. The maps show each person's mean place over the day in four of
# the chains, with the same colour for the same person and a line from their place in map A.

# %%
inits = {"origin": {"init": "origin"}, "prior": {"init": "prior"}, "annealed": {"init": None}}
settled, layouts = study.tables(
    kenya.where_it_settles,
    {"runs": "kenya_modes", "layouts": "kenya_layouts"},
    by={"start": inits},
    runs=starts,
    sampler=GS,
    iterations=iterations,
    size=f"{starts} runs of {iterations:,} iterations from each kind of start",
)
out.figure(
    kenya_figures.modes(settled, layouts),
    "kenya_modes",
    caption="Where GS settles from blind and from annealed starts. Below, the mean positions in "
    "four of the chains, with lines from the same person's place in A.",
    size=settled.attrs["size"],
)

# %%
level, margin = chains["loglik"]["HMC"], 10
reached = settled["loglik"] > level - margin
count = reached.groupby(settled["start"]).agg(lambda found: f"{found.sum()} of {len(found)}")
lost = settled[~reached]
Markdown(f"""
HMC's chains have a mean log-likelihood of {level:,.0f}. GS comes within {margin} of that in
{count["annealed"]} runs from an annealed start, {count["origin"]} from the origin and
{count["prior"]} from the prior. The others are as low as {settled["loglik"].min():,.0f}, and their
mean intercept is {lost["intercept"].mean():.2f} against {settled["intercept"][reached].mean():.2f}.
From blind starts, Figure 10 would compare two arrangements of the household, not two samplers.
""")

# %% [markdown]
# ## How much do the priors matter?
#
# The variances set the scale of the map. A wider map has longer distances, and the intercepts must
# rise to explain the same contacts. We change one prior at a time, and then learn both variances
# under the package's default priors, fitting each with the default sampler.

# %%
changes = {
    "as above": {},
    "variances learned": {
        "position_var": lsm.InverseGamma(2, 1),
        "step_var": lsm.InverseGamma(2, 0.01),
    },
    "position_var 0.25": {"position_var": 0.25},
    "position_var 4": {"position_var": 4.0},
    "step_var 0.001": {"step_var": 0.001},
    "step_var 0.1": {"step_var": 0.1},
    "intercept_sd 1": {"intercept_sd": 1.0},
}
names = list(changes)[: out.pick(test=2, reduced=4, full=None)]
fits, moved = study.tables(
    kenya.several_chains,
    {"runs": "kenya_priors", "intercepts": "kenya_prior_intercepts"},
    by={"prior": {name: default | {"model": replace(model, **changes[name])} for name in names}},
    size="4 chains of HMC for each prior, with its default settings",
)
fits = fits.set_index("prior")
means = moved.pivot(index=["day", "hour"], columns="prior", values="mean")[fits.index]
sd = moved.query("prior == 'as above'").set_index(["day", "hour"])["sd"]
shifts = means.sub(means["as above"], axis=0).div(sd, axis=0)
out.figure(
    kenya_figures.priors(moved, shifts),
    "kenya_priors",
    caption="Posterior means of the Kenya intercepts under other priors, and their shifts in "
    "standard deviations of the first posterior.",
    size=moved.attrs["size"],
)
plt.show()
kenya.prior_table(fits, means, shifts)

# %%
learned, largest = fits.loc["variances learned"], shifts.abs().max()
unsure = fits.index[~kenya.converged(fits)]
caveat = f"These fits miss a convergence check, so take them as rough: {', '.join(unsure)}."
assert means.corr().min(axis=None) > 0.8
Markdown(f"""
Learned from the data, the variances are {learned["position_var"]:.2f} for the first positions and
{learned["step_var"]:.2g} for a step, where we fixed {model.position_var:g} and {model.step_var:g}.
That moves the mean intercept from {means["as above"].mean():.2f} to
{means["variances learned"].mean():.2f}. The largest shift of any intercept is {largest.max():.1f}
posterior standard deviations, under "{largest.idxmax()}". Yet under every prior the intercepts
correlate at {means.corr()["as above"].min():.3f} or more with the first ones.
The rhythm of the day is in the data, but the level of the intercepts is partly an assumption.
Larger steps let people gather by moving, which changes what an intercept means.

{caveat if len(unsure) else "Every one of these fits passes both convergence checks."}
""")
