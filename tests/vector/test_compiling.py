import re
from typing import NamedTuple

import networkx as nx
import numba
import numpy as np
import pytest

import lsm
from lsm._likelihood import second_process
from lsm._model.problem import bind
from lsm._vector import jit
from lsm._vector.linking import Compact
from lsm._vector.records import by_reference
from lsm._vector.sums import sum_of_squares


class Inner(NamedTuple):
    values: np.ndarray
    factor: float


class Outer(NamedTuple):
    count: int
    inner: Inner


def compact(function):
    return numba.njit(pipeline_class=Compact, **jit._OPTIONS)(function)


@jit.internal
def scale(record):
    for place in range(record.count):
        record.inner.values[place] *= record.inner.factor


def test_a_record_that_is_made_anew_in_a_loop_is_read_anew():
    @compact
    def scale_rows(matrix):
        for row in range(len(matrix)):
            scale(by_reference(Outer(row, Inner(matrix[row], row + 1.0))))

    scale_rows(matrix := np.ones((3, 3)))
    assert matrix.tolist() == [[1, 1, 1], [2, 1, 1], [3, 3, 1]]


def test_powers_keep_their_values():
    found = compact(lambda x, n: (x**2, x**3, x**n, 2.0**x, n**2, x**2.0))(-3.0, 3)
    assert found == (9, -27, -27, 0.125, 9, 9)


def test_a_sum_of_squares_is_vector_code_without_unrolling():
    function = compact(lambda values: sum_of_squares(values))
    assert function(np.arange(40.0)) == 20540
    assert re.search(r"fadd [a-z ]*<\d+ x double>", function.inspect_llvm(function.signatures[0]))


@pytest.mark.slow
def test_a_second_process_leaves_the_sums_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    problem = bind(lsm.network(nx.path_graph(4)), lsm.Model())
    with second_process.compiling_sums_meanwhile(problem, 2):
        pass
    assert not list(tmp_path.iterdir())

    monkeypatch.setattr(second_process, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr("threading.Timer.cancel", lambda timer: None)
    with second_process.compiling_sums_meanwhile(problem, 1):
        pass
    assert not list(tmp_path.iterdir())
    with second_process.compiling_sums_meanwhile(problem, 2):
        pass
    names = {re.findall(r"[a-z]+", path.name)[1] for path in tmp_path.rglob("*.nbc")}
    assert names == {"total", "gradient", "change"}
