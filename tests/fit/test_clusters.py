from itertools import permutations

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from lsm._fit.clusters import membership, relabel


def mixture_draws(sizes, chains=3, draws=40, spread=4.0, seed=0):
    """Positions, weights, means and variances with consistent labels, each draw turned its way."""
    rng, k = np.random.default_rng(seed), len(sizes)
    centres = spread * np.exp(2j * np.pi * np.arange(k) / k)

    def noise(*shape):
        return rng.normal(size=shape) + 1j * rng.normal(size=shape)

    turn = np.exp(2j * np.pi * rng.random((chains, draws, 1)))
    x = np.repeat(centres, sizes) + 0.3 * noise(sum(sizes)) + 0.1 * noise(chains, draws, sum(sizes))
    mean = centres + 0.1 * noise(chains, draws, k)
    x, mean = (np.stack([(z * turn).real, (z * turn).imag], axis=-1) for z in (x, mean))
    weight = rng.dirichlet(20.0 * np.array(sizes), (chains, draws))
    return x, weight, mean, rng.uniform(0.1, 0.2, (chains, draws, k))


def shuffled(weight, mean, var):
    order = np.random.default_rng(1).random(weight.shape).argsort(axis=2)
    take = np.take_along_axis
    return take(weight, order, 2), take(mean, order[..., None], 2), take(var, order, 2)


def test_membership_is_bayes_rule():
    x, weight, mean, var = (each[0, 0] for each in mixture_draws([4, 3, 2], spread=0.5))
    joint = [weight[k] * multivariate_normal(mean[k], var[k]).pdf(x) for k in range(3)]
    np.testing.assert_allclose(membership(x, weight, mean, var), joint / np.sum(joint, axis=0))


@pytest.mark.parametrize(
    "sizes", [[9, 5], [12, 8, 5], [*range(20, 4, -2)], [5000, 12, 6, 3]], ids=str
)
def test_shuffled_labels_are_restored_heaviest_first(sizes):
    x, *original = mixture_draws(sizes)
    mixture = shuffled(*original)
    relabel(x, *mixture)
    for found, expected in zip(mixture, original, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_no_draw_of_overlapping_clusters_has_a_better_permutation():
    x, *original = mixture_draws([12, 8, 5], spread=0.15)
    mixture = shuffled(*original)
    relabel(x, *mixture)
    probability = membership(x, *mixture)
    log_target = np.log(probability.mean(axis=(0, 1)))
    gain = [(probability[:, :, p] * log_target).sum(axis=(2, 3)) for p in permutations(range(3))]
    assert (gain[0] >= np.max(gain, axis=0) - 1e-4).all()
