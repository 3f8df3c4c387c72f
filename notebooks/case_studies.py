# %% [markdown]
# # Case studies
#
# Every model here is one formula. The *dyad*, or possible tie, from $i$ to $j$, in layer $l$ at
# time $t$, is drawn from some family with the linear predictor
#
# $$\eta_{ijlt} = \alpha_{lt} - \sum_k w_{lk} (x_{itk} - x_{jtk})^2
#   + \beta^\top c_{ijlt} + a_{ilt} + b_{jlt} + u_{ij} + r_{ij}. \tag{1}$$
#
# The model of Casarin and Peruzzi's *A Multiple Random Scan Strategy for Latent Space Models* ("the
# paper") has the first two terms: an intercept, and a squared distance in two coordinates of equal
# weight. The rest are covariates $c$, effects $a$ and $b$ of the two nodes, an effect $u$ of the
# pair, and a product $r$ of the two nodes' *roles*. `Model.suggest` picks the family, the parts and
# the number of coordinates by [a few rules](../docs/models.md#a-suggested-model). **Does that
# predict dyads which the fit has not seen better than the paper's model does, and better than
# methods without a latent space?**

# %%
import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pooch
import xarray as xr
from IPython.display import Markdown, display
from matplotlib.colors import PowerNorm
from sklearn.metrics import average_precision_score, roc_auc_score

import lsm
from lsm import checks, datasets
from paper.large_figures import community_map
from paper.output import Output
from paper.peers.stack import non_ties, remove_ties, stack
from paper.runner import over_seeds

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # "test" tries one model a study, briefly
data = os.environ.get("LSM_DATA_DIR")  # a folder with the files, or nothing to download them once
seed = 1
chains = {"test": 1, "reduced": 2, "full": 4}  # for each scale, or one number
folds = {"test": 1, "reduced": 2, "full": 5}  # how many of the five are used
splits = {"test": 1, "reduced": 2, "full": 10}  # of the air routes and of the food web
seal_networks = ["USAir"]  # also PB, NS, Yeast and Power, which are larger and take much longer

# %%
chains, folds, splits = Output("case_studies", scale).sizes(chains, folds, splits)
if data:
    os.environ["LSM_DATA_DIR"] = str(data)
warnings.formatwarning = lambda message, *_: f"{message}\n"
pd.set_option("display.precision", 3)
quick = scale == "test"
run = {"chains": chains, "progress": False}
if quick:
    run |= {"draws": 30, "warmup": 30, "init": "prior", "check": False}
print(f"Scale {scale}: {chains} chains a fit, in {folds} of 5 folds.")

# %% [markdown]
# ## The contest
#
# We cut the dyads into five folds, hide a fold, and predict it from the rest. In a directed
# network, the reverse of a hidden arc may stay in view. The *log score* is the mean log probability
# of a hidden dyad. The *AUC* is the chance that a hidden tie is ranked above a hidden non-tie. The
# *average precision* is the share of ties among the dyads that rank at least as high as a typical
# hidden tie. Higher is better for all three.
#
# Each fit runs until it passes the convergence check or has spent its budget. `converged` is the
# share that pass, and the scores of the others are rough. Under each table we say whether the
# paper's model, the suggested model and the baseline are clearly behind the best row, and give that
# gap in the log score with its standard error.
#
# For ties, the baseline is a logistic regression on both ends' degrees, their shared partners, the
# tie in the other direction and the pair's ties in other layers and times. It is simple, but hard
# to beat.

# %%
tables = {}


def contest(study, network, models, held=None):
    """Rank `models` and the baseline, which gets the suggested model's covariates."""
    held = held or checks.folds(network, 5, both_arcs=False, seed=seed)[:folds]
    baselines = {"baseline": lambda fold: checks.baseline(fold, model=models["suggested"])}
    tried = {"suggested": models["suggested"]} if quick else models
    tables[study] = table = checks.cross_validate(
        network, tried, folds=held, baselines=baselines, seed=seed, **run | {"check": False}
    )
    best = table.index[0]
    lines = [f"The best is *{best}*."]
    for name in table.index[1:].intersection(["suggested", "baseline", "paper's"], sort=False):
        gap, se = -table.loc[name, "difference"], table.loc[name, "difference_se"]
        outcome = "is behind it" if gap > 2 * se else "cannot be told from it"
        lines.append(f"- *{name}* **{outcome}**: {gap:.3f} ± {se:.3f} a dyad.")
    display(table.round(3), Markdown("\n\n".join(lines)))


# %% [markdown]
# ## Sampson's monks: direction, time and clusters
#
# Sampson (1969) asked 18 novices, three times, whom they liked most. He saw three factions, so we
# also try a prior of three tight clusters.

# %%
monks = datasets.sampson()
factions = lsm.Model(clusters=3, position_var=lsm.InverseGamma(2, 0.2), node_effects=True)
models = {"paper's": lsm.Model(), "3 clusters": factions, "suggested": lsm.Model.suggest(monks)}
print(models["suggested"])
contest("Sampson", monks, models)

# %% [markdown]
# The baseline knows whether this very monk named that one in another wave, and so do the suggested
# model's pair effects. The clusters offer something else: each monk's probability of belonging to
# each group.

# %% tags=["case_monks_map"]
fit = lsm.sample(monks, factions, seed=seed, **run)
lsm.plot.positions(fit, time=2, uncertainty=None)
membership = lsm.results.membership(fit, time=2)
likeliest = membership.max(axis=1).groupby(membership.idxmax(axis=1))
lines = (f"- {', '.join(group.index)} (each at least {group.min():.2f})" for _, group in likeliest)
Markdown("\n".join(lines))

# %% [markdown]
# **Figure CS.1.** Sampson's monks in the last wave, under the prior of three clusters, with the
# likeliest members of each.

# %% [markdown]
# ## Lazega's lawyers: covariates
#
# Lazega (2001) recorded who worked with whom among the 71 lawyers of a firm, with each one's
# office, practice and status. Covariates take what these explain, and leave the rest to the
# positions. With `dim=0` there are no positions: that is the regression to compare with.

# %%
lawyers = datasets.lazega()
known = {
    "same office": ("match", "office"),
    "same practice": ("match", "practice"),
    "same gender": ("match", "gender"),
    "partners": ("sum", "partner"),
    "decades apart": ("absdiff", "decades"),
}
models = {
    "paper's": lsm.Model(),
    "no positions": lsm.Model.suggest(lawyers, covariates=known, dim=0),
    "suggested": lsm.Model.suggest(lawyers, covariates=known),
}
contest("Lazega", lawyers, models)

# %%
fit = lsm.sample(lawyers, models["suggested"], seed=seed, **run)
lsm.results.parameter(fit, "coefficient").set_index("covariate")

# %% [markdown]
# A score says which model is better, not whether any is good. For that, draw networks from the fit
# and see whether the real one could be among them.

# %% tags=["case_lawyers_check"]
check = checks.posterior_predictive(fit)
lsm.plot.posterior_predictive(check)
inside = check.query("observed > 0").eval("lower <= observed <= upper")
Markdown(f"The 90% bands hold {inside.sum()} of the {len(inside)} counts that are not zero.")

# %% [markdown]
# **Figure CS.2.** Statistics of Lazega's network, against those of networks drawn from the fit.

# %% [markdown]
# ## The Aarhus department: what each part adds
#
# Magnani, Micenkova and Rossi (2013) recorded five relations among 61 employees. Many have no
# Facebook friend or co-author there, and we take someone with no tie in a layer to be absent from
# it. We go from the paper's model to the suggested one, a part at a time.

# %%
aarhus = datasets.aarhus()
parts = {
    "+ node effects": {"node_effects": True},
    "+ up to 8 coordinates": {"dim": 8, "shrinkage": True},
    "+ their weights by layer": {
        "distance_coefficients": "per-coordinate",
        "distance_coefficient_sd": 0.5,
    },
    "+ node effects by layer": {"effects_vary": True},
}
models = {"paper's": (model := lsm.Model())}
for name, part in parts.items():
    models[name] = model = replace(model, **part)
models["suggested"] = lsm.Model.suggest(aarhus)
contest("Aarhus", aarhus, models)

# %% tags=["case_aarhus_steps"]
table = tables["Aarhus"]
steps = table.loc[[name for name in models if name in table.index]]
ax = plt.subplots(figsize=(7, 2.4))[1]
ax.errorbar(steps["log_score"], steps.index, xerr=steps["difference_se"], fmt="o-")
ax.axvline(table.loc["baseline", "log_score"], color="grey", ls="--", label="baseline")
ax.set(xlabel="Held-out log score, with the standard error of its gap to the best")
ax.invert_yaxis()
ax.legend()
gains = steps["log_score"].diff().dropna()
last = [name for name, value in asdict(models["suggested"]).items() if value != asdict(model)[name]]
Markdown(
    f"In this order, the steps add {', '.join(f'{gain:+.3f}' for gain in gains)} a dyad. "
    f"The last one sets `{'` and `'.join(last)}`."
)

# %% [markdown]
# **Figure CS.3.** The held-out log score in Aarhus, as one part after another joins the model.

# %% [markdown]
# ## Air routes: against a graph neural network
#
# SEAL (Zhang and Chen 2018) is a neural network built to predict links. We follow its protocol:
# turn a tenth of the ties into zeros, fit, and rank those ties against as many non-ties. The simple
# rival here is resource allocation, which counts a pair's shared partners, each divided by its
# degree. SEAL's figures are the published ones, from ten other random splits.

# %%
PUBLISHED = {"USAir": 0.9662, "PB": 0.9472, "NS": 0.9885, "Yeast": 0.9791, "Power": 0.8761}


def one_split(network, seed):
    held = checks.hold_out(network, 0.1, non_ties=len(network.edges) // 10, seed=seed)
    train = lsm.network(held.train.edges, nodes=network.nodes)  # what is hidden counts as zero
    pairs = held.table[["source", "target"]]
    graph = nx.from_pandas_edgelist(train.edges)
    graph.add_nodes_from(train.nodes)
    shared = nx.resource_allocation_index(graph, pairs.values.tolist())
    row = {"resource allocation": held.auc([index for *_, index in shared])}
    for name, model in {"paper's": lsm.Model(), "suggested": lsm.Model.suggest(train)}.items():
        fit = lsm.sample(train, model, seed=seed, cores=1, **run | {"check": False})
        row[name] = held.auc(lsm.predict(fit, pairs)["mean"])
    return row


networks = {name: datasets.seal(name) for name in seal_networks}
areas = over_seeds(one_split, splits, {"network": networks}).drop(columns=["run", "host"])
mean, se = (areas.groupby("network", sort=False).agg(how) for how in ("mean", "sem"))
lines = (
    f"- {name}: the suggested model's AUC is {auc:.3f} ± {se.loc[name, 'suggested']:.3f} over "
    f"{splits} splits, against SEAL's {PUBLISHED[name]:.3f}."
    for name, auc in mean["suggested"].items()
)
display(mean.assign(SEAL=PUBLISHED), Markdown("\n".join(lines)))

# %% [markdown]
# SEAL's larger networks take too long for a notebook, so
# [the manual](../docs/prediction.md#link-prediction) has their scores.
#
# ## A food web: what a distance cannot say
#
# Thompson and McIntosh (1998) recorded who eats whom among 112 species in Otago, New Zealand. Our
# copy is from Web of Life, by way of the collection `microgravitas/network-corpus`, and has neither
# names nor directions. Every tie joins one of two sides to the other, as in a table of prey by
# predators. It has more nodes than species, so some presumably stand on both sides. We use the
# sides to draw and to score, but no method is told of them.

# %%
address = (
    "https://raw.githubusercontent.com/microgravitas/network-corpus/"
    "fde56592affbc6e64f433698aaed70307b76a477/networks/foodweb-otago.txt.gz"
)
sha256 = "8072ca074f36d72a81b158c23f63132a491635f8dbf2602b309233fa5b6dc496"
file = Path(data, "corpus/foodweb-otago.txt.gz") if data else pooch.retrieve(address, sha256)
graph = nx.read_edgelist(file, nodetype=int)
web = nx.to_numpy_array(graph, sorted(graph), dtype=bool)
side = pd.Series(nx.bipartite.color(graph)).sort_index().values
within = side[:, None] == side
print(f"{len(graph)} nodes, {len(graph.edges)} ties, {np.sum(web * within) // 2} within a side.")

# %% [markdown]
# Two predators of the same prey must both lie near it, and so near each other. A distance then says
# that they are tied, and they never are. *Roles* are further coordinates $z$ in which like avoids
# like, so that in equation (1)
#
# $$r_{ij} = -z_i^\top z_j. \tag{2}$$
#
# `Model.suggest` sees the need for them in the network's most negative eigenvalues. We fit its
# model with and without them. The rival is a *stack*, after Ghasemian et al. (2020): a forest of
# decision trees that learns to combine simple indices, such as shared partners, paths of three
# steps and random walks. We turn a tenth of the ties into zeros, though never a node's last, and
# each method ranks all the pairs that then have no tie.

# %%
rows, removals = [], []
for split in range(splits):
    rng = np.random.default_rng([seed, split])
    rest = remove_ties(web, rng)
    train, pairs = lsm.network(rest, directed=False), tuple(non_ties(rest).T)
    models = {"no roles": lsm.Model.suggest(train, roles=0), "suggested": lsm.Model.suggest(train)}
    fits = {name: lsm.sample(train, model, seed=seed, **run) for name, model in models.items()}
    chances = {name: lsm.predict(fit).values[:, :, 0, 0] for name, fit in fits.items()}
    scores = {name: chance[pairs] for name, chance in chances.items()} | {"stack": stack(rest, rng)}
    removed, across = web[pairs], ~within[pairs]
    for name, score in scores.items():
        row = {"method": name, "AUC": roc_auc_score(removed, score)}
        row["average precision"] = average_precision_score(removed, score)
        row["the same, across sides"] = average_precision_score(removed[across], score[across])
        rows.append(row)
    removals.append({name: removed[np.argsort(-score)] for name, score in scores.items()})
found = pd.DataFrame(rows).groupby("method", sort=False).mean()
chosen = models["suggested"]
print(f"Suggested: dim={chosen.dim}, roles={chosen.roles}. Means over {splits} splits:")
display(found)

# %% tags=["case_food_web_matrices"]
order = np.lexsort([-rest.sum(axis=1), side])
axes = plt.subplots(1, 3, figsize=(7, 2.4))[1]
for ax, (name, matrix) in zip(axes, ({"ties that remain": rest} | chances).items(), strict=True):
    image = ax.imshow(matrix[order][:, order], cmap="Greys", norm=PowerNorm(0.5, 0, 1))
    for line in (ax.axhline, ax.axvline):
        line(np.sum(side == 0) - 0.5, color="#D55E00", lw=0.6)
    ax.set(title=name.capitalize(), xticks=[], yticks=[])
    ax.spines[:].set_visible(True)
ax.figure.colorbar(image, label="Probability of a tie", ticks=[0, 0.05, 0.25, 0.5, 1], shrink=0.9)
wrong = {name: np.nansum(chance * within) / 2 for name, chance in chances.items()}
Markdown(
    f"Without roles, the fit expects {wrong['no roles']:.0f} ties within a side, where there are "
    f"none. With them, it expects {wrong['suggested']:.0f}."
)

# %% [markdown]
# **Figure CS.4.** The food web in the last split, and each fit's probabilities. Nodes are sorted by
# side and then by degree, and the lines divide the sides.

# %% tags=["case_food_web_stack"]
ax = plt.subplots(figsize=(7, 2.6))[1]
for name, style in zip(scores, (":", "-", "--"), strict=True):
    hits = np.mean([ranked[name][:1000].cumsum() for ranked in removals], axis=0)
    ax.plot(range(1, 1001), hits, style, label=name)
ax.axhline(removed.sum(), color="grey", lw=0.6)
ax.annotate("all the removed ties", (10, removed.sum()), va="bottom", color="grey")
ax.set(xlabel="Pairs examined, likeliest first", ylabel="Removed ties found")
ax.set(xlim=(0, 1000), ylim=(0, 1.1 * removed.sum()))
ax.legend(loc="lower right")
first = pd.DataFrame(
    [{name: x[:100].sum() for name, x in each.items()} for each in removals]
).mean()
Markdown(
    f"Of its 100 likeliest pairs, the suggested model is right about {first['suggested']:.0f}, the "
    f"stack about {first['stack']:.0f}, and the model without roles about {first['no roles']:.0f}."
)

# %% [markdown]
# **Figure CS.5.** How soon each method finds the ties that were removed from the food web, as a
# mean over the splits.
#
# The table's last column shows where the gain comes from. Among the pairs that join the two sides,
# the distance alone does nearly as well, so what the roles add here is mostly to find the sides. If
# you know them, read the network as [bipartite](../docs/input.md#bipartite-networks) instead.
#
# A few splits of one network cannot rank the suggested model and the stack. The manual compares
# them on [networks from many fields](../docs/prediction.md#missing-ties-in-many-fields).

# %% [markdown]
# ## Erasmus exchanges: a regression for flows
#
# The weights count the people who went from one of 35 countries to another (European Commission,
# converted by Vladimir Batagelj). Every hidden pair has a flow, so there are no non-ties to rank.
# The paper's model is Poisson, which is far too sure of such large counts, and the suggested one is
# negative binomial. The baseline is a gravity model: an effect for each sender and receiver, fitted
# to the log flows.

# %%
erasmus = datasets.erasmus()
models = {"paper's": lsm.Model("poisson"), "suggested": lsm.Model.suggest(erasmus)}
contest("Erasmus", erasmus, models)

# %% [markdown]
# A student of migration asks something else: how do flows fall with distance, and rise with a
# common language? Large countries send and receive more in any case, so the **offset** is the flow
# that the two countries' totals alone would give:
#
# $$\log \mathrm{E}\, y_{ij} = \log \frac{y_{i+}\, y_{+j}}{y_{++}} + \alpha
#   + \beta_1 \log \mathrm{km}_{ij} + \beta_2\, \mathrm{language}_{ij} + u_{ij}. \tag{3}$$
#
# The flows $i \to j$ and $j \to i$ share the pair effect $u_{ij}$. That is **reciprocity**: two
# countries can be close for reasons that no covariate holds. Distances are between capitals.

# %%
capitals = {  # degrees north and east
    "Austria": (48.2, 16.4), "Belgium": (50.8, 4.4), "Bulgaria": (42.7, 23.3),
    "Croatia": (45.8, 16.0), "Cyprus": (35.2, 33.4), "Czechia": (50.1, 14.4),
    "Denmark": (55.7, 12.6), "Estonia": (59.4, 24.8), "Finland": (60.2, 24.9),
    "France": (48.9, 2.4), "Germany": (52.5, 13.4), "Greece": (38.0, 23.7),
    "Hungary": (47.5, 19.0), "Iceland": (64.1, -21.9), "Ireland": (53.3, -6.3),
    "Italy": (41.9, 12.5), "Latvia": (56.9, 24.1), "Liechtenstein": (47.1, 9.5),
    "Lithuania": (54.7, 25.3), "Luxembourg": (49.6, 6.1), "Malta": (35.9, 14.5),
    "Netherlands": (52.4, 4.9), "North Macedonia": (42.0, 21.4), "Norway": (59.9, 10.8),
    "Poland": (52.2, 21.0), "Portugal": (38.7, -9.1), "Romania": (44.4, 26.1),
    "Serbia": (44.8, 20.5), "Slovakia": (48.1, 17.1), "Slovenia": (46.1, 14.5),
    "Spain": (40.4, -3.7), "Sweden": (59.3, 18.1), "Türkiye": (39.9, 32.9),
    "United Kingdom": (51.5, -0.1),
}  # fmt: skip
languages = [  # countries that share an official one
    ["Austria", "Belgium", "Germany", "Liechtenstein", "Luxembourg"],
    ["Belgium", "France", "Luxembourg"],
    ["Belgium", "Netherlands"],
    ["Cyprus", "Greece"],
    ["Cyprus", "Türkiye"],
    ["Finland", "Sweden"],
    ["Ireland", "Malta", "United Kingdom"],
]
countries = list(capitals)  # without "Rest of the world"
flows = erasmus.to_xarray().sel(source=countries, target=countries, layer=0, time=0, drop=True)
expected = flows.sum("target") * flows.sum("source") / flows.sum()

north, east = np.radians(list(capitals.values())).T
place = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
km = 6371 * np.arccos((place @ place.T).clip(max=1)) + np.eye(len(place))  # no log of zero
speaks = np.array([np.isin(countries, group) for group in languages])

gravity = lsm.Model(
    "negative-binomial",
    dim=0,
    offset=np.log(expected),
    covariates={"log km": np.log(km), "common language": 1.0 * (speaks.T @ speaks)},
)
models = {"independent flows": gravity, "reciprocity": replace(gravity, pair_effects=True)}
fits = {name: lsm.sample(lsm.network(flows), m, seed=seed, **run) for name, m in models.items()}
slopes = {name: lsm.results.parameter(fit, "coefficient") for name, fit in fits.items()}
slopes = pd.concat({name: table.set_index("covariate") for name, table in slopes.items()})
display(slopes)

# %% [markdown]
# Which of the two to believe? Draw flows from each, with fresh pair effects, and see whether their
# two directions agree as closely as the real ones do.

# %%
lines = []
for name, fit in fits.items():
    band = checks.posterior_predictive(fit, "weight reciprocity").iloc[0]
    holds = "holds" if band["lower"] <= band["observed"] <= band["upper"] else "misses"
    lines.append(
        f"- With {name}, the 90% band of that correlation is {band['lower']:.2f} to "
        f"{band['upper']:.2f}, which {holds} the observed {band['observed']:.2f}."
    )
distance, language = slopes.loc["reciprocity"].loc[["log km", "common language"], "mean"]
wider = slopes.loc["reciprocity", "sd"] / slopes.loc["independent flows", "sd"]
Markdown(
    "\n".join(lines) + f"\n\nWith reciprocity, twice the distance multiplies a flow by "
    f"{2**distance:.2f}, and a common language by {np.exp(language):.1f}. The slopes' standard "
    f"deviations are {wider.min():.2f} to {wider.max():.2f} times those under independent flows."
)

# %% [markdown]
# ## A Kenyan household: a forecast
#
# Kiti et al. (2016) recorded contacts among 29 people on three days. We fit the hours up to 17 and
# forecast the three evening hours of each day. In the paper's model the positions walk on, and each
# day keeps its last intercept. In the suggested model each person returns to a home on the map, and
# the intercepts and node effects revert to their levels. The baseline is the share of earlier hours
# in which the pair met.

# %%
kenya, evening = datasets.kenya(), [18, 19, 20]
models = {"paper's": lsm.Model(), "suggested": lsm.Model.suggest(kenya)}
contest("Kenya, evenings", kenya, models, held=[checks.hold_out(kenya, times=evening)])

# %% [markdown]
# A forecast should also say how unsure it is. Each posterior draw gives one possible evening, and
# we count its contacts.

# %% tags=["case_kenya_forecast"]
contacts = kenya.to_xarray()
fit = lsm.sample(lsm.network(contacts.sel(time=slice(17))), models["suggested"], seed=seed, **run)
rng, upper = np.random.default_rng(seed), contacts["source"] < contacts["target"]
evenings = []
for draw in range(0, fit.posterior.sizes["draw"], 5):
    chance = lsm.predict(fit.isel(chain=[0], draw=[draw]), times=evening, seed=draw)
    evenings.append(((rng.random(chance.shape) < chance) & upper).sum(["source", "target"]))
low, middle, high = xr.concat(evenings, "draw").quantile([0.05, 0.5, 0.95], "draw")
observed = contacts.where(upper).sum(["source", "target"])

axes = plt.subplots(1, 3, figsize=(7, 2.5), sharey=True)[1]
for ax, day in zip(axes, kenya.layers, strict=True):
    ax.fill_between(evening, low.loc[day], high.loc[day], alpha=0.25, lw=0, label="90% interval")
    ax.plot(evening, middle.loc[day], label="forecast")
    ax.plot(kenya.times, observed.loc[day], "k.-", lw=0.5, label="observed")
    ax.set(title=f"Day {day}", xlabel="Hour", xticks=range(8, 21, 2))
axes[0].set_ylabel("Pairs in contact")
ax.figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=3)
inside = (low <= observed) & (observed <= high)
Markdown(
    f"The intervals hold {int(inside.sum())} of the {inside.size} evening counts, and "
    f"{int((observed > middle).sum())} lie above the forecast. The model knows nothing of supper."
)

# %% [markdown]
# **Figure CS.6.** The number of pairs in contact in each hour, and its forecast for the three
# evening hours. Every evening hour is busier than forecast, and the intervals are too narrow to
# allow for that.

# %% [markdown]
# ## Email in a research institution: a map
#
# Yin et al. (2017) published who wrote to whom among 1,005 people, and each one's department. We
# fit two coordinates, and node effects for how widely each one writes. The fit does not see the
# departments. It is one chain: another may arrange them differently, so trust who is close to whom.

# %% tags=["case_email_map"]
email = datasets.email_eu_core(directed=False)
one_chain = {"draws": 250, "warmup": 500} | run | {"chains": 1, "check": False}
fit = lsm.sample(email, lsm.Model(node_effects=True), seed=seed, **one_chain)
xy = fit.posterior["position"].mean(["chain", "draw", "layer", "time"]).values
department = email.node_data["department"]
community_map(email, xy, department, "Department (people)")

gaps = np.linalg.norm(xy[:, None] - xy, axis=-1) + np.diag(np.full(len(xy), np.inf))
alike = np.mean(department.values == department.values[gaps.argmin(axis=1)])
chance = np.sum(department.value_counts(normalize=True) ** 2)
Markdown(
    f"The nearest person on the map is of the same department for {alike:.0%} of the people, "
    f"where chance would give {chance:.0%}."
)

# %% [markdown]
# **Figure CS.7.** Posterior mean positions in the email network, coloured by department.

# %% [markdown]
# ## The tally
#
# The table collects the held-out log scores of the contests above. Their standard errors treat
# dyads as independent, which they are not.

# %%
tally = pd.DataFrame({study: table["log_score"] for study, table in tables.items()}).T
tally = tally.filter(["paper's", "baseline", "suggested"])
wins = tally.drop(columns="suggested").lt(tally["suggested"], axis=0).sum()
display(tally)
Markdown(
    f"Of {len(tally)} contests, the suggested model scores higher than "
    + ", and than ".join(f"the {rival} in {count}" for rival, count in wins.items())
    + ". The verdicts above say which of these leads are clear."
)

# %% tags=["nbval-check-output"]
print("Contests:", len(tally))
print("Every score is finite:", bool(np.isfinite(tally).all(axis=None)))

# %% tags=["nbval-check-output"]
for study in ("Lazega", "Aarhus"):
    auc = tables[study]["auc"]["suggested"]
    print(f"The suggested model's AUC in {study} is over 0.7:", auc > 0.7)
print("It ranks the hidden air routes with an AUC over 0.8:", (mean["suggested"] > 0.8).all())
print("Roles halve the ties expected within a side:", wrong["suggested"] < wrong["no roles"] / 2)
print("Erasmus flows fall with distance:", distance < 0)
print("The map of emails finds the departments better than chance:", alike > chance)
