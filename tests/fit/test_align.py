import numpy as np
import pytest
from scipy.linalg import orthogonal_procrustes

from lsm._fit.align import align


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_alignment_is_scipys_procrustes(dim):
    rng = np.random.default_rng(dim)
    reference, draws = rng.normal(size=(7, 2, dim)), rng.normal(size=(50, 7, 2, dim))
    target = reference.reshape(-1, dim) - reference.mean(axis=(0, 1))
    centred = (draws - draws.mean(axis=(1, 2), keepdims=True)).reshape(50, -1, dim)
    turns = np.array([orthogonal_procrustes(points, target)[0] for points in centred])
    assert set(np.sign(np.linalg.det(turns))) == {-1, 1}  # both rotations and reflections
    align(draws, reference)
    np.testing.assert_allclose(draws.reshape(50, -1, dim), centred @ turns, atol=1e-12)
