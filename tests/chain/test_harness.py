import ctypes
from dataclasses import replace

import naive
import numpy as np
import pytest
from harness import LEARNED, LIMIT, Case, worst, z_scores

import lsm
from lsm._hmc.hmc_chain import JUMPS, STEPS
from lsm._likelihood.descriptor import N_CUTS
from lsm._likelihood.evaluator import Evaluator
from lsm._likelihood.functions import compiled
from lsm._likelihood.weights import Weights
from lsm.samplers import AMRSG, ARSG, GS, HMC, MRSG, RSG

pytestmark = pytest.mark.slow

MIXED = {"family": ("poisson", "bernoulli")}
DISPERSED = {"dispersion": lsm.InverseGamma(4, 2)}
DISPERSED_FAMILIES = ["negative-binomial", "normal", "truncated-normal", "log-normal"]
SAMPLERS = {
    "GS": GS(),
    "GS haario": GS(proposal="haario"),
    "GS roberts-rosenthal": GS(proposal="roberts-rosenthal"),
    "RSG": RSG(),
    "ARSG": ARSG(every=20),
    "MRSG": MRSG(q=0.25, head_start=5),
    "AMRSG": AMRSG(every=20),
    "AMRSG diminishing": AMRSG(every=20, shift=1, diminishing=True, proposal="haario"),
    "AMRSG as the authors'": AMRSG(every=20, skipped="last", head_start=40),
    "AMRSG with a rule": AMRSG(every=20, rule=lambda window: 1 / (1 + 9 * window.squared_jump)),
    "B-MRSG": MRSG(blocks=3),
    "B-AMRSG": AMRSG(blocks="core-periphery", every=20),
    "HMC": HMC(),
    "HMC tempered": HMC(tempering=True),
    "HMC plain": HMC(without=("ridge", "time", "jumps", "retention")),
}
MODELS = {
    "bernoulli": {},
    "poisson": {"model": {"family": "poisson"}},
    "cloglog": {"model": {"family": "bernoulli-cloglog", "node_effects": True}},
    "euclidean": {"model": {"distance": "euclidean"} | LEARNED},
    "line": {"model": {"family": "poisson", "distance": "euclidean", "dim": 1}},
    "space": {"model": {"family": "poisson", "dim": 3} | LEARNED},
    "temporal": {"times": 3},
    "temporal learned": {"model": LEARNED, "times": 4},
    "per layer": {"model": MIXED | LEARNED | {"positions": "per-layer"}, "layers": 2, "times": 2},
    "directed missing": {"model": MIXED, "layers": 2, "directed": True, "missing": True},
    "bipartite": {"rows": 3, "nodes": 7},
    "binomial": {"model": {"family": "binomial", "trials": 4}},
    **{name: {"model": {"family": name} | DISPERSED} for name in DISPERSED_FAMILIES},
    "covariates": {"covariates": naive.covariates},
    "sociality": {"model": {"node_effects": True}},
    "distance coefficients": {"model": MIXED | {"distance_coefficients": True}, "layers": 2},
    "clusters": {"model": LEARNED | {"clusters": 3}},
    "fixed clusters per layer": {
        "model": MIXED | {"clusters": 2, "positions": "per-layer", "position_var": 0.3},
        "layers": 2,
        "times": 2,
    },
}
ALL_PARTS = {
    "model": LEARNED
    | DISPERSED
    | {"family": ("poisson", "binomial", "normal"), "clusters": 2}
    | {"node_effects": True, "distance_coefficients": True},
    **{"layers": 3, "times": 2, "nodes": 5},
    **dict.fromkeys(["directed", "missing", "own_trials"], True),
    "covariates": naive.covariates,
}
EVERYTHING = {"model": MIXED | LEARNED, "layers": 2, "times": 3}


@pytest.mark.parametrize("name", SAMPLERS)
def test_every_sampler_keeps_the_joint_distribution(name):
    scores = z_scores(Case(SAMPLERS[name], **EVERYTHING))
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("sampler", [GS(), HMC()], ids=["GS", "HMC"])
@pytest.mark.parametrize("name", MODELS)
def test_every_model_keeps_the_joint_distribution(name, sampler):
    scores = z_scores(Case(sampler, **MODELS[name]))
    assert worst(scores) < LIMIT, scores


UNEVEN = (0, 1, 2, 6)
SHRUNK = {"shrinkage": True, "node_effects": True}
# Models that differ only in their priors share their compiled sums.
FOR_ALL_SAMPLERS = {
    "brownian": {"model": LEARNED | {"dynamics": "brownian"}, "times": UNEVEN},
    "fixed map": {"model": LEARNED | {"dynamics": "fixed", "node_effects": True}, "times": 3},
    "receivers": {"model": {"node_effects": "receiver"}, "directed": True},
    "reverting": {"model": {"intercepts": "mean-reverting", "node_effects": True}, "times": UNEVEN},
    "pooled intercepts": {"model": {"standardize": True, "node_effects": True}, "times": 4},
    "standardised roles": {
        "model": {"standardize": True, "intercepts": "mean-reverting"},
        **{"covariates": naive.role_covariates, "offset": True},
        **{"directed": True, "layers": 2, "times": 2},
    },
    "inner product": {"model": LEARNED | {"distance": "inner-product"}, "times": 2},
    "shrinkage": {"model": SHRUNK | LEARNED | {"clusters": 2}, "times": 2, "iterations": 60},
}
FOR_HMC = {
    "regression": {
        "model": {"dim": 0, "node_effects": True, "pair_effects": True},
        "directed": True,
    },
    "varying effects": {"model": SHRUNK | {"effects_vary": True}, "times": UNEVEN},
    "eigenmodel with arcs": {
        "model": SHRUNK
        | {"distance": "inner-product", "distance_coefficients": "per-coordinate"}
        | {"pair_effects": True, "effects_vary": True, "dynamics": "fixed"},
        **{"directed": True, "missing": True, "layers": 2, "times": 2, "nodes": 5},
    },
    "weights by layer": {
        "model": {"distance_coefficients": "per-coordinate", "pair_effects": True},
        **{"layers": 3, "rows": 3},
    },
    "roles": {"model": SHRUNK | {"roles": 2}},
    "directed roles, correlated effects": {
        "model": {"roles": 1, "node_effects": True, "correlated_effects": True},
        "directed": True,
    },
    "homes": {"model": SHRUNK | {"dynamics": "mean-reverting"}, "times": UNEVEN},
    "ratings and shares": {
        "model": DISPERSED
        | {"family": ("ordinal", "beta", "ordinal"), "node_effects": True}
        | {"levels": [(-1, 0, 1), None, (0, 1, 2, 5)]},
        "layers": 3,
    },
    "hurdles with varying coefficients": {
        "model": DISPERSED
        | {"family": ("hurdle-log-normal", "hurdle-negative-binomial"), "node_effects": True}
        | {"coefficients_vary": True, "intercepts": "mean-reverting"}
        | {"position_var": 0.2, "step_var": 0.05},
        "covariates": lambda *size: naive.covariates(*size, kinds=2),
        **{"layers": 2, "times": 2, "nodes": 5, "replicates": 1200},
    },
    "a hurdle with pair effects": {
        "model": DISPERSED | {"family": "hurdle-normal", "dim": 0, "pair_effects": True},
        **{"directed": True, "replicates": 1200},
    },
}


@pytest.mark.parametrize(
    ("name", "sampler"),
    [
        *((name, "GS") for name in FOR_ALL_SAMPLERS),
        *((name, "HMC") for name in FOR_ALL_SAMPLERS | FOR_HMC),
    ],
)
def test_every_further_part_keeps_the_joint_distribution(name, sampler):
    scores = z_scores(Case(SAMPLERS[sampler], **(FOR_ALL_SAMPLERS | FOR_HMC)[name]))
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize(
    ("name", "field"),
    [("brownian", "step_lengths"), ("reverting", "gaps"), ("varying effects", "gaps")],
)
def test_gaps_of_the_wrong_length_fail(name, field):
    def even_out(chain):
        getattr(chain.job.prior, field)[:] = 0.3

    assert worst(z_scores(Case(HMC(), **(FOR_ALL_SAMPLERS | FOR_HMC)[name]), even_out)) > LIMIT


def narrow_roles(chain):
    blocks = chain.job.prior.blocks
    blocks["variance"][blocks["power"] == 1] = 0.7


def misjudge_correlation(chain):
    chain.job.prior.correlated["shape"] += 2


def forget_a_cutpoint(chain):
    chain.job.data.layer_table[2, N_CUTS] -= 1


@pytest.mark.parametrize(
    ("name", "sabotage"),
    [
        ("roles", narrow_roles),
        ("directed roles, correlated effects", misjudge_correlation),
        ("ratings and shares", forget_a_cutpoint),
    ],
)
def test_a_wrong_further_part_fails(name, sabotage):
    assert worst(z_scores(Case(HMC(), **FOR_HMC[name]), sabotage)) > LIMIT


def with_all_parts(sampler, replicates=2000):
    iterations = 12 if isinstance(sampler, HMC) else 120
    return Case(sampler, **ALL_PARTS, iterations=iterations, replicates=replicates)


@pytest.mark.parametrize("name", ["GS", "ARSG", "B-AMRSG", "HMC", "HMC tempered"])
def test_all_parts_at_once_keep_the_joint_distribution(name):
    scores = z_scores(with_all_parts(SAMPLERS[name]))
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("sampler", [GS(), HMC()], ids=["GS", "HMC"])
@pytest.mark.parametrize("part", ["coefficients", "n_intercepts", "cluster_mean_var"])
def test_a_wrong_prior_on_any_part_fails(part, sampler):
    def widen(chain):
        owner = getattr(chain, "engine", chain)
        if part == "cluster_mean_var":
            owner.prior = owner.prior._replace(cluster_mean_var=30 * owner.prior.cluster_mean_var)
        else:  # the distance coefficients start where the intercepts end
            blocks = owner.prior.blocks
            blocks["variance"][blocks["start"] == getattr(owner.prior.offsets, part)] *= 30

    assert worst(z_scores(with_all_parts(sampler, 700), widen)) > LIMIT


def drop_intercept_prior(chain):
    chain.job.prior.blocks["variance"][0] = 1e6


def miscount_nodes(chain):
    chain.prior = chain.prior._replace(n_nodes=chain.prior.n_nodes - 1)


def swap_families(chain):
    chain.job.data.layer_table[:] = chain.job.data.layer_table[0]


@pytest.mark.parametrize("sampler", [GS(), HMC()], ids=["GS", "HMC"])
@pytest.mark.parametrize("sabotage", [drop_intercept_prior, swap_families])
def test_a_wrong_sampler_fails(sabotage, sampler):
    assert worst(z_scores(Case(sampler, **EVERYTHING), sabotage)) > 2 * LIMIT


def test_a_poor_screening_stage_costs_no_correctness():
    def screen_on_other_weights(chain):
        data = chain.job.data
        chain.decoy = Evaluator(replace(data, storage=Weights(0 * data.storage.weights)))
        single = compiled(data.form, "single_change").ctypes
        other = chain.decoy.likelihood().data
        chain.callback = type(single)(lambda _, *arguments: single(other, *arguments))
        address = ctypes.cast(chain.callback, ctypes.c_void_p).value
        functions = chain.likelihood.functions._replace(single_change=address)
        chain.likelihood = chain.likelihood._replace(functions=functions)

    scores = z_scores(Case(GS(), model={"family": "poisson"}), screen_on_other_weights)
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("clusters", [None, 2], ids=["one Gaussian", "clusters"])
def test_jumps_alone_keep_the_joint_distribution(clusters):
    def only_jumps(chain):
        chain.engine.ladder.log_step_size[:] = -2.5  # trajectories would wash a small error out
        chain.choices[JUMPS] = 30

    scores = z_scores(Case(HMC(), model=LEARNED | {"clusters": clusters}, times=3), only_jumps)
    assert worst(scores) < LIMIT, scores


@pytest.mark.parametrize("model", [LEARNED, SHRUNK], ids=["mirrored", "shrunk"])
def test_branches_that_jump_keep_the_joint_distribution(model):
    def only_branches(chain):
        jumps = chain.engine.jumps
        is_branch = np.diff(jumps.spans).ravel() > 1
        assert is_branch.sum() >= 2
        jumps.cumulative[:] = is_branch.cumsum() / is_branch.sum()
        chain.engine.ladder.log_step_size[:] = -2
        chain.choices[JUMPS] = 20

    # A component of two, and a branch of two that hangs from a triangle.
    ties = [(0, 1), (1, 2), (2, 0), (0, 3), (3, 4), (5, 6), (0, 7), (1, 7), (0, 8)]
    scores = z_scores(Case(HMC(), model=model, nodes=9, pilot=ties), only_branches)
    assert worst(scores) < LIMIT, scores


def test_retained_momenta_keep_the_joint_distribution_under_frequent_rejections():
    def retain(chain):
        chain.retention, chain.choices[STEPS], chain.choices[JUMPS] = 0.95, 1, 0
        chain.engine.ladder.log_step_size[:] += 1.1  # here, momenta that are not reversed score 9

    case = Case(HMC(), model={"family": "poisson"}, iterations=60, replicates=8000)
    scores = z_scores(case, retain)
    assert worst(scores) < LIMIT, scores


def test_resting_hot_rungs_keep_the_joint_distribution():
    def economise(chain):
        chain.hot_every = 3

    scores = z_scores(Case(HMC(tempering=True), **EVERYTHING, iterations=12), economise)
    assert worst(scores) < LIMIT, scores


def test_tempering_at_the_wrong_temperature_fails():
    def heat(chain):
        chain.engine.ladder.inverse_temperature[0] = 0.9

    assert worst(z_scores(Case(HMC(tempering=True), **EVERYTHING), heat)) > 2 * LIMIT


def test_a_slightly_wrong_variance_step_fails():
    assert worst(z_scores(Case(GS(), **EVERYTHING), miscount_nodes)) > 2 * LIMIT
