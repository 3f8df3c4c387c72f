"""The joint-distribution test that every sampler and family must pass.

Draw parameters from the prior and a network from them: the parameters are then an exact draw from
that network's posterior. A correct sampler started there leaves the joint distribution of
parameters and network unchanged, however slowly it mixes. So for any statistic, the difference
between after and before has mean zero, and independent replicates give an exact z-test. This is
Geweke's test in the two-sample form of Gandy and Scott.

The sampler is tuned once, on an unrelated network, and then frozen.
"""

from dataclasses import dataclass, field

import naive
import numpy as np

import lsm
from lsm._run.chain import Job
from lsm._run.data import prepare
from lsm._run.fit import empty_traces
from lsm._run.plan import Plan
from lsm._run.start import Start
from lsm._sample import make_chains

LIMIT = 4.5  # passed by chance with probability 1 - 7e-6 for each statistic
WARMUP = 512
LEARNED = {"position_var": lsm.InverseGamma(5, 3), "step_var": lsm.InverseGamma(5, 1)}


@dataclass(frozen=True)
class Case:
    sampler: object
    model: dict = field(default_factory=dict)
    layers: int = 1
    times: int = 1
    directed: bool = False
    missing: bool = False
    nodes: int = 6
    iterations: int = 25
    replicates: int = 2000


def z_scores(case, sabotage=None):
    """The z-score of each statistic. `sabotage` may tamper with the tuned chain."""
    rng = np.random.default_rng(0)
    model = lsm.Model(**{"position_var": 0.7, "step_var": 0.2, "intercept_sd": 1.0} | case.model)
    chain, observed = _tuned_chain(case, model, rng)
    if sabotage:
        sabotage(chain)
    before = _draw_prior(case, model, rng)
    eta = naive.predictor(model, before["position"], before["intercept"])
    y = np.where(observed, naive.by_layer(naive.DRAW, model, eta, rng=rng), np.nan)

    after = {name: np.empty_like(value) for name, value in before.items()}
    for replicate in range(case.replicates):
        _replace_data(chain.job.data, y[replicate])
        position, intercept, variance = (value[replicate] for value in before.values())
        chain.place(chain.job.data.kernel_positions(position), intercept, variance)
        final = chain.stages[-1]
        final.run(final.length - case.iterations, final.length)
        after["position"][replicate] = chain.trace.position[0]
        after["intercept"][replicate] = chain.trace.intercept[0]
        after["variance"][replicate] = chain.trace.stats[0, :2]

    old, new = _statistics(model, y, **before), _statistics(model, y, **after)
    for name in ("intercept 0", "distance", "spread"):
        assert np.corrcoef(old[name], new[name])[0, 1] < 0.97, f"{name} hardly moves"
    changes = {name: new[name] - old[name] for name in old}
    return {name: d.mean() / d.std() * np.sqrt(len(d)) for name, d in changes.items()}


def worst(scores):
    return max(map(abs, scores.values()))


def _tuned_chain(case, model, rng):
    size = {"nodes": case.nodes, "layers": case.layers, "times": case.times}
    pilot = lsm.simulate(model, intercept=1.0, directed=case.directed, seed=rng, **size)
    if case.missing:
        y = pilot.to_xarray().values
        y[0, 1] = y[1, 0] = y[2, :, 0, 0] = y[:, 2, 0, 0] = np.nan
        pilot = lsm.network(y, directed=case.directed)
    plan = Plan(draws=1, warmup=WARMUP, thin=case.iterations, chains=1, seed=1)
    job = Job(pilot, model, case.sampler, plan, Start("prior"), prepare(pilot, model))
    (chain,) = make_chains(job, empty_traces(job))
    chain.compile()
    while chain.step < chain.n_steps:
        chain.advance(10**6)
    return chain, ~np.isnan(naive.dense(pilot))


def _draw_prior(case, model, rng):
    count = case.replicates
    variance = np.column_stack(
        [
            np.full(count, v) if isinstance(v, float) else v.scale / rng.gamma(v.shape, size=count)
            for v in (model.position_var, model.step_var)
        ]
    )
    groups = 1 if model.positions == "shared" else case.layers
    sd = np.sqrt(variance[:, np.minimum(np.arange(case.times), 1)])[:, None, None, :, None]
    steps = sd * rng.normal(size=(count, case.nodes, groups, case.times, model.dim))
    intercept = rng.normal(0, model.intercept_sd, (count, case.layers, case.times))
    return {"position": steps.cumsum(axis=3), "intercept": intercept, "variance": variance}


def _replace_data(data, y):
    matrices = y.transpose(2, 3, 0, 1)
    both = [matrices, matrices.swapaxes(2, 3)]
    directed = data.weights.shape[2] == 2
    data.weights[..., : len(y), : len(y)] = np.stack(both if directed else [np.fmax(*both)], axis=2)
    data.totals[...] = np.nansum(y, axis=(0, 1))


def _statistics(model, y, position, intercept, variance):
    def mean_square(values):
        return (values**2).reshape(len(values), -1).mean(axis=1)

    centroid = position.mean(axis=1, keepdims=True)
    spread = np.log(mean_square(position - centroid))
    found = {
        "loglik": naive.log_likelihood(y, model, position, intercept),
        "intercept 0": intercept[:, 0, 0],
        "last intercept": intercept[:, -1, -1],
        "intercept squared": mean_square(intercept),
        "spread": spread,
        "spread squared": spread**2,
        "intercept by spread": intercept.mean(axis=(1, 2)) * spread,
        "first centroid": mean_square(centroid[:, :, :, 0]),
        "coordinate": position[:, 0, 0, 0, 0],
        "last unit": mean_square(position[:, -1, -1, -1]),
        "distance": np.sqrt(mean_square(position[:, 0] - position[:, 1])),
    }
    sizes = [mean_square(position[:, :, :, 0])]
    if position.shape[3] > 1:
        sizes.append(mean_square(np.diff(position, axis=3)))
        found["steps"] = np.log(sizes[1])
        found["centroid steps"] = mean_square(np.diff(centroid, axis=3))
    for place, (name, size) in enumerate(zip(("position_var", "step_var"), sizes, strict=False)):
        if not isinstance(getattr(model, name), float):
            found[name] = np.log(variance[:, place])
            found[f"{name} by size"] = np.log(size / variance[:, place]) ** 2
    return found
