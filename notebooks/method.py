# %% [markdown]
# # The method
#
# A **latent space model** gives each node a position, and makes near nodes likelier to be tied. A
# Gibbs sampler for it has two parts: a **move** proposes a new position for one node, and a
# **scan** says which nodes move next. The paper's idea is a new scan. This notebook checks the
# scans against a known answer, writes their transition kernels out exactly on a toy, and states
# the paper's two propositions.

# %%
import itertools
import math
import os
from fractions import Fraction
from functools import reduce

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Markdown
from scipy import stats

import lsm
from lsm import samplers
from lsm.paper.metrics import bulk_ess
from lsm.paper.output import Output
from lsm.paper.style import COLOURS

# %% tags=["parameters"]
scale = os.environ.get("LSM_SCALE", "reduced")  # test, reduced or full
count = 3  # the one observation in the first example
draws = None  # None takes the scale's count

# %%
draws = draws or Output("method", scale).pick(test=50_000, reduced=200_000, full=200_000)

# %% [markdown]
# ## The model, and a known answer
#
# $$y_{ij} \sim \mathrm{Poisson}(e^{\eta_{ij}}), \qquad
# \eta_{ij} = \alpha - \lVert x_i - x_j \rVert^2, \qquad x_i \sim N(0, I_2), \qquad
# \alpha \sim N(0, 1).$$
#
# Take two nodes and one count. Before the data, their squared distance $s$ is exponential with
# mean 4, so the posterior of $(\alpha, s)$ has two dimensions and fits on a grid.

# %%
alpha, s = np.meshgrid(np.linspace(-5, 6, 551), np.arange(0.005, 12, 0.01))
weight = stats.norm.pdf(alpha) * stats.expon.pdf(s, scale=4)
weight *= stats.poisson.pmf(count, np.exp(alpha - s))
weight /= weight.sum()
exact = {"intercept": np.sum(weight * alpha), "squared distance": np.sum(weight * s)}

# %% [markdown]
# ## The scans
#
# | scan | at each iteration, it updates the intercept and |
# |---|---|
# | GS | every node, in order |
# | RSG | a fixed number of nodes, drawn with replacement |
# | MRSG | each node $i$ with probability $q_i$, drawing again if none is chosen |
# | AMRSG | the same, and every $u$ iterations sets $q_i = 1 / (1 + e^{\bar a_i - a^* + c})$ |
# | B-MRSG, B-AMRSG | whole blocks of nodes, by the same rules |
#
# Here $\bar a_i$ is the node's recent acceptance rate and $a^*$ its target, so AMRSG spends more
# updates on nodes whose moves are often refused. Each scan must find the answer on the grid.

# %%
pair = lsm.network(np.array([[0, count], [count, 0]]))
model = lsm.Model(family="poisson", position_var=1.0, intercept_sd=1.0)
scans = {
    "GS": samplers.GS(),
    "RSG": samplers.RSG(),
    "MRSG 0.5": samplers.MRSG(q=0.5),
    "AMRSG": samplers.AMRSG(),
}
one_quiet_chain = {"chains": 1, "seed": 1, "progress": False, "check": False}
found = {}
for name, scan in scans.items():
    fit = lsm.sample(pair, model, scan, draws=draws, warmup=5_000, **one_quiet_chain)
    x = fit["posterior"]["position"].values[0, :, :, 0, 0]
    found[name, "intercept"] = fit["posterior"]["intercept"].values.ravel()
    found[name, "squared distance"] = np.sum((x[:, 0] - x[:, 1]) ** 2, axis=1)

figure, axes = plt.subplots(1, 2, figsize=(7, 2.5))
axes[0].plot(alpha[0], weight.sum(axis=0) / 0.02, color="#CCCCCC", lw=5, label="exact")
axes[1].plot(s[:, 0], weight.sum(axis=1) / 0.01, color="#CCCCCC", lw=5)
for ax, quantity, span in zip(axes, exact, [(-2, 3.5), (0, 3.5)], strict=True):
    for name in scans:
        heights, edges = np.histogram(found[name, quantity], 40, span, density=True)
        ax.plot((edges[1:] + edges[:-1]) / 2, heights, color=COLOURS[name], lw=0.8, label=name)
    ax.set(xlabel=quantity.capitalize(), xlim=span, ylabel="Posterior density")
axes[1].legend(*axes[0].get_legend_handles_labels())
plt.show()

# %% tags=["nbval-check-output"]
for (name, quantity), values in found.items():
    error = values.std() / np.sqrt(bulk_ess(values[:, None])[0])
    close = abs(values.mean() - exact[quantity]) < 4 * error
    print(f"{name:9} mean {quantity} is {exact[quantity]:.3f}, within Monte Carlo error: {close}")

# %% [markdown]
# ## The kernel of MRSG, exactly
#
# To see a whole transition kernel we need a finite state space. Put three nodes on the points
# $\{-1, 0, 1\}$, and observe that only the first two are tied. With odds $4 \cdot 2^{-d^2}$ for a
# tie and a prior proportional to $2^{-x^2}$, every probability is a fraction, so the equalities
# below hold with no rounding at all.

# %%
POINTS, TIES = (-1, 0, 1), {(0, 1): True, (0, 2): False, (1, 2): False}
states = list(itertools.product(POINTS, repeat=3))
identity = np.eye(len(states), dtype=int).astype(object)


def density(x):
    value = Fraction(1, 2 ** sum(point**2 for point in x))
    for (i, j), tied in TIES.items():
        odds = Fraction(4, 2 ** ((x[i] - x[j]) ** 2))
        value *= (odds if tied else 1) / (1 + odds)
    return value


def move(node):
    """The Metropolis kernel that proposes one of the other two points for this node."""
    kernel = 0 * identity
    for (a, x), (b, y) in itertools.permutations(enumerate(states), 2):
        if [i for i in range(3) if x[i] != y[i]] == [node]:
            kernel[a, b] = Fraction(1, 2) * min(1, density(y) / density(x))
    return kernel + np.diag(1 - kernel.sum(axis=1))


pi = np.array([density(x) for x in states])
pi /= pi.sum()
P = [move(node) for node in range(3)]
GS = P[0] @ P[1] @ P[2]

# %% [markdown]
# MRSG picks a non-empty set $S$ of nodes and moves them in order. Its kernel is a **mixture** over
# those sets,
#
# $$P_q = \sum_{S \neq \emptyset} w_q(S) \prod_{i \in S} P_i, \qquad
# w_q(S) = \frac{\prod_{i \in S} q_i \prod_{i \notin S} (1 - q_i)}{1 - \prod_i (1 - q_i)}.$$
#
# Each $P_i$ leaves the posterior $\pi$ invariant, so each product does, and so does the mixture.


# %%
def weights(q):
    sets = [S for size in (1, 2, 3) for S in itertools.combinations(range(3), size)]
    none = math.prod(1 - x for x in q)
    return {S: math.prod(q[i] if i in S else 1 - q[i] for i in range(3)) / (1 - none) for S in sets}


def mrsg(q):
    return sum(w * reduce(np.matmul, [P[i] for i in S]) for S, w in weights(q).items())


q = [Fraction(1, 4), Fraction(1, 2), Fraction(3, 4)]
MRSG = mrsg(q)
pd.DataFrame({f"{ {i + 1 for i in S} }": [str(w)] for S, w in weights(q).items()}, index=["weight"])

# %% [markdown]
# The algorithm itself never lists the sets: it tosses a coin for each node in turn, and starts
# again if no coin came up. That gives a second formula for the kernel, which must agree.

# %% tags=["nbval-check-output"]
coin_by_coin = reduce(np.matmul, [q[i] * P[i] + (1 - q[i]) * identity for i in range(3)])
none = math.prod(1 - x for x in q)
print(
    "The mixture is the algorithm:", np.all((coin_by_coin - none * identity) / (1 - none) == MRSG)
)
print("It leaves the posterior invariant:", np.all(pi @ MRSG == pi))
print("It is reversible:", np.all(pi[:, None] * MRSG == (pi[:, None] * MRSG).T))

# %% [markdown]
# ## The two propositions
#
# The paper refers to an appendix for both proofs, but the appendix does not contain them. The
# arguments here are ours.
#
# **Proposition 1.** *Let $q \in [\epsilon, 1]^N$ with $\epsilon > 0$. If GS is uniformly ergodic,
# so is MRSG($q$).*
#
# The set of all nodes has weight at least $\epsilon^N$, and its term in the mixture is GS. So
# $P_q \geq \epsilon^N P_{GS}$. Uniform ergodicity means that $P_{GS}^m(x, \cdot) \geq \delta \nu$
# for some $m$, $\delta > 0$ and distribution $\nu$, from every $x$. Then
# $P_q^m(x, \cdot) \geq \epsilon^{Nm} \delta \nu$, which is the same property for MRSG.

# %% tags=["nbval-check-output"]
print(
    "Every entry of MRSG is at least min(q)^3 times that of GS:", np.all(min(q) ** 3 * GS <= MRSG)
)

# %% [markdown]
# **Proposition 2.** *Let $q^{(h)} \in [\epsilon, 1]^N$ at every iteration $h$. Suppose that (a)
# $|q^{(h)} - q^{(h-1)}| \to 0$ in probability, and (b) the scan is uniformly ergodic for some
# fixed $q \in [\epsilon, 1]^N$. Then the distribution of the adaptive chain tends to $\pi$ in total
# variation.* (The paper writes RSG and ARSG in this statement, and MRSG and AMRSG around it.)
#
# The logistic rule also keeps $q$ below $1 - \epsilon$, so every set has weight at least
# $\epsilon^N$. Then $P_{q'} \geq \epsilon^N P_q$ for any two settings, and the bound that (b) gives
# for one serves all at once. The weights are smooth in $q$, so by (a) successive kernels become
# alike. One rate for all kernels and vanishing adaptation together make an adaptive chain
# converge; the paper cites Roberts and Rosenthal (2007) for this.
#
# Condition (a) matters. Below, $q$ never settles: the scan prefers whichever nodes are now at the
# centre. Every fixed $q$ would give the right answer, but this chain does not.

# %%
eager, lazy = Fraction(9, 10), Fraction(1, 10)
choice = [tuple(eager if point == 0 else lazy for point in x) for x in states]
by_choice = {q: mrsg(q) for q in set(choice)}
restless = np.array([by_choice[q][a] for a, q in enumerate(choice)])

kernels = {
    "GS": GS,
    "MRSG 0.5": mrsg([Fraction(1, 2)] * 3),
    "MRSG 0.25": mrsg([Fraction(1, 4)] * 3),
    "q follows the state": restless,
}
figure, ax = plt.subplots(figsize=(6, 3))
gaps = {}
for name, kernel in kernels.items():
    powers = itertools.accumulate([kernel.astype(float)] * 60, np.matmul)
    gaps[name] = [np.abs(power - pi.astype(float)).sum(axis=1).max() / 2 for power in powers]
    ax.semilogy(range(1, 61), gaps[name], label=name, color=COLOURS.get(name, "#AA3377"))
ax.set(xlabel="Iteration", ylabel="Total variation from the posterior", ylim=(1e-8, 1))
ax.set_title("From the worst start")
figure.legend(loc="outside right center")
plt.show()
needed = {name: 1 + int(np.argmax(np.array(gap) < 1e-3)) for name, gap in gaps.items()}
Markdown(
    f"To come within 0.001 of the posterior, GS needs {needed['GS']} iterations, MRSG 0.5 needs "
    f"{needed['MRSG 0.5']} and MRSG 0.25 needs {needed['MRSG 0.25']}. The restless scan stays "
    f"{gaps['q follows the state'][-1]:.2f} away for ever."
)

# %% tags=["nbval-check-output"]
print("The restless scan leaves the posterior invariant:", np.all(pi @ restless == pi))

# %% [markdown]
# ## What this means in practice
#
# - The paper's rule for $q$, taken as written, does not satisfy (a): a mean over a window of fixed
#   length keeps jittering. `AMRSG(diminishing=True)` damps it. The default, `adapt="warmup"`,
#   freezes everything after warm-up, which leaves a fixed mixture that needs only invariance.
# - Both propositions assume fixed moves and a uniformly ergodic scan. Random-walk moves on an
#   unbounded space are not uniformly ergodic, so the propositions explain the design but do not
#   cover the sampler that is run. [Timing](timing.ipynb) measures the bias of adapting for ever.
# - Neither says that a partial scan is *faster*. That is a matter for
#   [simulation](simulation.ipynb).
