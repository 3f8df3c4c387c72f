"""What warm-up leaves for the draws."""

import networkx as nx
import numpy as np

import lsm
from lsm._chain.chain import Job
from lsm._chain.plan import Plan
from lsm._chain.start import Start
from lsm._fit.build import empty_traces
from lsm._hmc import constants
from lsm._hmc.trajectory import STAGES
from lsm._likelihood.data import prepare
from lsm._model.problem import bind
from lsm._run.sample import method_for


def test_an_idle_role_is_heavy_enough_to_take_over_from_a_busy_one():
    graph = nx.stochastic_block_model([40, 40], [[0.01, 0.5], [0.5, 0.01]], seed=1)
    problem = bind(lsm.network(graph), lsm.Model(shrinkage=True, node_effects=True, roles=2))
    plan = Plan(draws=1, warmup=300, thin=1, chains=1, seed=1)
    job = Job(lsm.samplers.HMC(), plan, Start("prior"), prepare(problem))
    (chain,) = method_for(job.sampler, problem).chains(job, empty_traces(job))
    chain.compile()
    while chain.step < chain.n_steps:
        chain.advance(10**6)
    ladder, roles = chain.engine.ladder, problem.packing.span("role_var")
    idle, busy = np.sort(abs(ladder.replicas.theta[0, roles]))
    assert idle < busy / 2
    masses = ladder.masses.theta[0, roles]
    assert masses.min() >= 0.999 * constants.PEER_SHARE * masses.max()


def test_an_open_run_in_many_coordinates_takes_long_trajectories():
    network = lsm.network(nx.florentine_families_graph())
    run = {"chains": 2, "seed": 1, "progress": False, "check": False}
    gradients = [
        lsm.sample(network, lsm.Model(dim=5), **run, **length)["sample_stats"]["n_steps"].mean()
        for length in ({}, {"draws": 500})
    ]
    assert gradients[0] > 0.9 * STAGES * constants.LONG_STEPS > gradients[1]
