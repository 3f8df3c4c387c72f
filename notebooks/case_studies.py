# %% [markdown]
# # Six case studies
#
# Every model here is one formula. The dyad from $i$ to $j$, in layer $l$ at time $t$, is drawn from
# some family with the linear predictor
#
# $$\eta_{ijlt} = \alpha_{lt} + \beta^\top c_{ijlt} + a_i + b_j
#   - \gamma_l \lVert x_{it} - x_{jt} \rVert^2:$$
#
# an intercept, covariates, node effects and a distance between positions, which may cluster and
# may move. Each study turns on the parts that its network calls for, and asks **whether they
# predict dyads that the fit has not seen better than a simple method does.**
#
# The *log score* is the mean log probability of a held-out dyad; higher is better. The *AUC* is the
# chance that a held-out tie is ranked above a held-out non-tie. For ties, the baseline is a
# logistic regression on both ends' degrees, their shared partners, the tie in the other direction
# and the pair's ties in other layers and times. It is simple, but no straw man.

# %%
import os
import warnings
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown, display

import lsm
from lsm import checks
from lsm.paper import baselines
from lsm.paper.contest import Contest, verdict
from lsm.paper.style import use_style

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # "test" tries one model a study, briefly
data = os.environ.get("LSM_DATA_DIR", "../data")  # data/README.md lists the files
seed = 1

# %%
use_style()
warnings.formatwarning = lambda message, *_: f"{message}\n"
pd.set_option("display.precision", 3)
data, quick = Path(data), scale == "test"
run = {"seed": seed, "progress": False}
if quick:
    run |= {"draws": 30, "warmup": 60, "chains": 1, "check": False}
contest = Contest(run, quick)  # five-fold cross-validation of some models beside a baseline

# %% [markdown]
# ## Sampson's monks: direction, time and clusters
#
# Sampson (1969) asked 18 novices, three times, whom they liked most. He saw three factions. We let
# the positions walk from wave to wave, and try priors of two and three tight clusters.
#
# The file's labels end in each monk's number but are not in that order. We take the rows of the
# three liking matrices to follow the numbers: only then do the groups that they show carry the
# names of Sampson's factions.

# %%
sampson = lsm.network(data / "SAMPSON.DAT").to_xarray()
names = sorted(sampson["source"].values, key=lambda name: int(name.split("_")[1]))
sampson = sampson.assign_coords(source=names, target=names)
monks = lsm.network([sampson.sel(layer=f"SAMPLK{wave}") for wave in (1, 2, 3)], weight=False)
three = lsm.Model(clusters=3, position_var=lsm.InverseGamma(2, 0.2))
models = {
    "plain": lsm.Model(),
    "2 clusters": replace(three, clusters=2),
    "3 clusters": three,
    "3 clusters, node effects": replace(three, node_effects=True),
}
table = contest("Sampson", monks, models, baselines.logistic)
display(table, verdict(table))

# %% [markdown]
# The baseline knows whether this very monk named that one in another wave. The model has no term
# for a single pair, and can say so only by moving the two together. What it gives instead is a map,
# and each monk's probability of belonging to each group.

# %%
fit = lsm.sample(monks, models["3 clusters, node effects"], **run)
lsm.plot.positions(fit, time=2, uncertainty=None)
membership = lsm.results.membership(fit)
likeliest = membership.max(axis=1).groupby(membership.idxmax(axis=1))
lines = (f"- {', '.join(group.index)} (each at least {group.min():.2f})" for _, group in likeliest)
Markdown("\n".join(lines))

# %% [markdown]
# ## Lazega's lawyers: covariates and node effects
#
# Lazega (2001) recorded who worked with whom among the 71 lawyers of a firm, with each one's
# office, practice and status. Covariates take what these explain, and leave the rest to the
# positions. The baseline gets the same covariates.

# %%
columns = ["status", "gender", "office", "years", "age", "practice", "school"]
people = pd.read_csv(data / "ELattr.dat", sep=r"\s+", header=None, index_col=0)
people = people.set_axis(columns, axis=1).assign(partner=lambda table: table["status"] == 1)
lawyers = lsm.network(np.loadtxt(data / "ELwork.dat"), nodes=people)
known = lsm.Model(
    covariates={
        "same office": ("match", "office"),
        "same practice": ("match", "practice"),
        "same gender": ("match", "gender"),
        "partners": ("sum", "partner"),
        "decades apart": ("absdiff", people["age"] / 10),
    }
)
models = {
    "plain": lsm.Model(),
    "covariates": known,
    "covariates, node effects": replace(known, node_effects=True),
}
table = contest("Lazega", lawyers, models, lambda held: baselines.logistic(held, known))
display(table, verdict(table))

# %%
fit = lsm.sample(lawyers, models["covariates, node effects"], **run)
lsm.results.parameter(fit, "coefficient").set_index("covariate")

# %% [markdown]
# A score says which model is better, not whether any is good. For that, draw networks from the fit
# and see whether the real one could be among them.

# %%
check = checks.posterior_predictive(fit, draws=10 if quick else 200)
lsm.plot.posterior_predictive(check)
inside = check.query("observed > 0").eval("lower <= observed <= upper")
Markdown(f"The 90% bands hold {inside.sum()} of the {len(inside)} counts that are not zero.")

# %% [markdown]
# ## The Aarhus department: layers and absent nodes
#
# Magnani, Micenkova and Rossi (2013) recorded five relations among 61 employees. Many have no
# Facebook friend or co-author there, and we take someone with no tie in a layer to be absent from
# it. Should the layers share one map, share it with a scale for each, or have a map each?

# %%
ties = pd.read_csv(data / "CS-Aarhus_multiplex.edges", sep=" ", names=["layer", "i", "j", "tie"])
ties["layer"] = ties["layer"].map(
    dict(enumerate(["lunch", "Facebook", "papers", "leisure", "work"], 1))
)
aarhus = lsm.network(ties, source="i", target="j", layer="layer", weight=False, absent="unlisted")
models = {
    "a map each": lsm.Model(positions="per-layer"),
    "one map": lsm.Model(),
    "one map, scaled": lsm.Model(distance_coefficients=True),
    "one map, scaled, node effects": lsm.Model(distance_coefficients=True, node_effects=True),
}
table = contest("Aarhus", aarhus, models, baselines.logistic)
display(table, verdict(table))

# %% [markdown]
# Here too the baseline sees the same pair in the other layers. The model says something else: a
# layer's coefficient is how much distance matters in it, relative to the first. This posterior has
# several modes, so heed any warning.

# %%
fit = lsm.sample(aarhus, models["one map, scaled, node effects"], **run)
lsm.results.parameter(fit, "distance_coefficient").set_index("layer")

# %% [markdown]
# ## Erasmus exchanges: choosing a family
#
# The weights count the people who went from one of 35 countries to another (European Commission,
# converted by Vladimir Batagelj). Nearly every pair has a flow, so AUC says nothing here, and size
# matters most, so every model has sender and receiver effects. The baseline is a gravity model:
# those effects alone, fitted to the log flows by least squares.

# %%
with warnings.catch_warnings(action="ignore"):  # of the flows within a country, which are dropped
    erasmus = lsm.network(data / "ErasmusFlows.net")
models = {name: lsm.Model(name, node_effects=True) for name in ("poisson", "negative-binomial")}
table = contest(
    "Erasmus, counts", erasmus, models, lambda held: baselines.gravity(held, counts=True)
)
display(table.drop(columns="auc"), verdict(table))

# %% [markdown]
# The flows can also be taken as amounts, here in thousands. Densities cannot be compared with
# probabilities, so this is a contest of its own. Two of these families leave zeros out, so we mark
# the few zeros as missing for all three.

# %%
flows = erasmus.to_xarray()
amounts = lsm.network(flows.where(flows > 0) / 1000)
families = ["normal", "truncated-normal", "log-normal"]
models = {name: lsm.Model(name, node_effects=True) for name in families}
table = contest(
    "Erasmus, amounts", amounts, models, lambda held: baselines.gravity(held, counts=False)
)
display(table.drop(columns="auc"), verdict(table))

# %%
fit = lsm.sample(amounts, models["log-normal"], **run)
lsm.plot.positions(fit, edges=False, uncertainty=None, ax=plt.subplots(figsize=(7, 7))[1])
lsm.plot.posterior_predictive(fit)
# %% [markdown]
# ## Davis's women: two kinds of node, and the dimension
#
# Davis, Gardner and Gardner (1941) listed which of 14 events each of 18 women attended. Women and
# events share one space. How many dimensions do so few ties support?

# %%
davis = lsm.network(data / "davis.csv", bipartite=True)
models = {f"dim {dim}": lsm.Model(dim=dim) for dim in (1, 2, 3)}
models["dim 1, node effects"] = lsm.Model(dim=1, node_effects=True)
models["dim 2, node effects"] = lsm.Model(dim=2, node_effects=True)
table = contest("Davis", davis, models, baselines.logistic)
display(table, verdict(table))

# %% [markdown]
# ## A Kenyan household: forecasts
#
# Kiti et al. (2016) recorded contacts among 29 people on three days. We fit the hours up to 17 and
# forecast the three evening hours of each day. The positions walk on. Each day keeps its last
# intercept, or is given its mean so far. The baseline is the share of all earlier hours in which
# the pair met, counting one more hour at the household's average.

# %%
kenya = lsm.datasets.kenya().to_xarray()
past, evening = kenya.sel(time=slice(17)), [18, 19, 20]
fit = lsm.sample(lsm.network(past), **run)
usual = fit.posterior["intercept"].mean(["chain", "draw", "time"])
share = (past.sum(["layer", "time"]) + past.mean()) / (past[0, 0].size + 1)
forecasts = {
    "last intercept": lsm.predict(fit, times=evening),
    "mean intercept": lsm.predict(fit, times=evening, intercept=usual),
    "baseline": share,
}
table = contest.of_forecasts("Kenya, evenings", kenya.sel(time=evening), forecasts)
display(table, verdict(table))

# %% [markdown]
# Or count the hours, out of 14, in which a pair met on a day. That is a binomial weight, and the
# third day can be forecast from the first two. The baseline is their mean.

# %%
hours = kenya.sum("time").rename(layer="time")
fit = lsm.sample(lsm.network(hours.sel(time=[1, 2])), lsm.Model("binomial", trials=14), **run)
forecasts = {"binomial": lsm.predict(fit, times=3), "baseline": hours.sel(time=[1, 2]).mean("time")}
pairs = np.triu_indices(len(hours), 1)
third = hours.sel(time=3).values[pairs]
errors = {name: each.squeeze().values[pairs] - third for name, each in forecasts.items()}
(pd.DataFrame(errors).pow(2).mean() ** 0.5).to_frame("root mean square error, in hours")

# %% [markdown]
# ## The tally
#
# The positions gain most where each pair is seen once and the network has a geography. Where a pair
# is seen again and again, in waves, layers or hours, its own record is hard to beat.
#
# Below is each study's best model beside its baseline. The best was chosen on the same held-out
# dyads, which flatters it a little, and the standard errors treat dyads as independent, which they
# are not.

# %%
tally = contest.tally()
display(tally)

# %% tags=["nbval-check-output"]
print("Contests:", len(tally))
print(
    "Every score is finite:", bool(np.isfinite(tally[["log score", "baseline's"]]).all(axis=None))
)
