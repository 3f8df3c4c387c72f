"""The Network itself, and its round trip through a netCDF file."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import lsm
from lsm._fit.storage import network_groups, network_of


def example(**changes):
    absent = np.zeros((4, 1, 2), bool)
    absent[3, 0, 1] = True
    fields = {
        "edge_index": [[2, 1, 0, 1], [1, 0, 0, 0], [0, 3, 0, 0]],
        "edge_weight": [2, 5, 0],
        "nodes": ["007", "NA", "Zoë", "d"],
        "times": pd.to_datetime(["2024-01-31", "2024-02-01"]),
        "missing_index": [[0, 2, 0, 0]],
        "absent": absent,
    }
    return lsm.Network.from_indices(**(fields | changes))


def test_edges_are_sorted_oriented_and_non_zero():
    net = example()
    assert net.edge_index.tolist() == [[0, 1, 0, 0], [1, 2, 0, 1]]
    assert list(net.edges) == ["source", "target", "layer", "time", "weight"]
    assert net.edges.iloc[0].tolist() == ["007", "NA", 0, pd.Timestamp("2024-01-31"), 5]


@pytest.mark.parametrize(("directed", "missing", "observed"), [(False, 4, 8), (True, 7, 17)])
def test_missing_dyads_and_absent_nodes_are_nan(directed, missing, observed):
    net = example(directed=directed)
    dense = net.to_xarray()
    assert (len(net.missing), net.n_dyads) == (missing, observed)
    assert int(dense.isnull().sum()) == missing * (1 if directed else 2)
    for row in net.missing.to_dict("records"):
        assert dense.sel(row).isnull()
    assert lsm.network(dense) == net


def test_a_network_cannot_be_changed():
    net = example(node_data=pd.DataFrame({"age": [1, 2, 3, 4]}))
    with pytest.raises(dataclasses.FrozenInstanceError):
        net.directed = True
    with pytest.raises(ValueError, match="read-only"):
        net.edge_weight[0] = 9
    edges, data = net.edges, net.node_data
    edges.loc[0, "weight"] = data.loc["007", "age"] = 9
    assert (net.edges.weight[0], net.node_data.age["007"]) == (5, 1)
    assert pickle.loads(pickle.dumps(net)) == net != example()


def test_summary():
    assert repr(example()).splitlines() == [
        "Network (undirected)",
        "  nodes     4 (007, NA, Zoë, d)",
        "  layers    1 (0)",
        "  times     2 (2024-01-31, 2024-02-01)",
        "  edges     2 (weights 2 to 5)",
        "  density   0.25",
        "  isolates  1",
        "  missing   1 (dyads)",
        "  absent    1 (nodes, in some layer or time)",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edge_index": [[0, 1, 0, 0], [1, 0, 0, 0], [0, 3, 0, 0]]}, "given twice"),
        ({"edge_index": [[0, 0, 0, 0], [1, 0, 0, 0], [0, 3, 0, 0]]}, "to itself"),
        ({"edge_index": [[0, 4, 0, 0], [1, 0, 0, 0], [0, 3, 0, 0]]}, "outside"),
        ({"edge_index": [[0, 3, 0, 1], [1, 0, 0, 0], [0, 3, 0, 0]]}, "absent"),
        ({"edge_weight": [1, np.inf, 1]}, "finite"),
        ({"nodes": [1, "1", 2, 3]}, "1 and '1'"),
        ({"nodes": [1, 1, 2, 3]}, "occurs twice"),
        ({"n_rows": 2}, "one side"),
    ],
)
def test_inconsistent_indices_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        example(**changes)


def test_a_dense_array_too_large_is_refused_with_its_size():
    net = lsm.Network.from_indices([[0, 1, 0, 0]], [1], nodes=range(2_000_000))
    with pytest.raises(ValueError, match="36,000.0 GB"):
        net.to_xarray()


NODE_DATA = pd.DataFrame(
    {
        "a/b": ["x", None, "", "ü"],
        "age": pd.Categorical(["old", "young", None, "old"], ["young", "old"], ordered=True),
        "count": pd.array([1, None, 3, 4], "Int64"),
        "height": [1.5, np.nan, 2.0, 1.0],
        "flag": [True, False, True, True],
        "born": pd.to_datetime(["2000-01-01", None, "1990-05-05", "1980-01-01"]),
        "mixed": [1, "a", None, 2.5],
    }
)
TRUTH = xr.Dataset({"position": (("node", "coordinate"), np.eye(4, 2)), "position_var": 0.5})


@pytest.mark.parametrize(
    "changes",
    [
        {"node_data": NODE_DATA},
        {"truth": TRUTH, "directed": True},
        {"edge_index": [], "edge_weight": []},
        {"nodes": [5, 3, 2**60, -1], "layers": ["work"], "times": [0.5, 1.0]},
        {"times": pd.to_timedelta(["1h", "2h"])},
        {"times": pd.date_range("2024-03-31", periods=2, tz="Europe/Rome")},
        {"times": pd.to_datetime(["2024-01-01 00:00:00.000000001", "2025-01-01 00:00:00.0"])},
        {"edge_index": [[0, 3, 0, 0]], "edge_weight": [1], "n_rows": 2},
    ],
)
def test_a_network_survives_netcdf(tmp_path, changes):
    net = example(**changes)
    xr.DataTree.from_dict(network_groups(net)).to_netcdf(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc") as tree:
        reopened = network_of(tree)
    assert reopened == net
    pd.testing.assert_frame_equal(reopened.edges, net.edges)
    assert reopened.truth.identical(TRUTH) if "truth" in changes else reopened.truth is None


def test_a_tree_that_is_no_fit_is_refused():
    with pytest.raises(ValueError, match="holds no network"):
        network_of(xr.DataTree())
