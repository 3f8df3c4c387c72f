"""Real files, read as their publishers describe them."""

import numpy as np
import pytest

import lsm


def size(net):
    return len(net.nodes), len(net.edges), net.directed


def test_sfhh_contacts(data_dir):
    path = data_dir / "SFHH_tij.dat.gz"
    with pytest.raises(ValueError, match="source= and target="):
        lsm.network(path)  # Not (i, j, weight): the first column is the time.
    pairs = lsm.network(path, source=1, target=2, weight=False, repeats="sum")
    assert size(pairs) == (403, 9565, False)
    hourly = lsm.network(path, source=1, target=2, time=0, bin=3600, repeats="sum")
    assert set(np.diff(hourly.times)) == {3600}
    assert hourly.edges.weight.sum() == pairs.edges.weight.sum() == 70261


def test_erasmus_pajek(data_dir):
    with pytest.warns(UserWarning, match=r"Dropped \d+ self-loops") as caught:
        net = lsm.network(data_dir / "ErasmusFlows.net")
    loops = int(str(caught[0].message).split()[1])
    assert size(net) == (35, 1223 - loops, True)
    assert net.to_xarray().sel(source="Austria", target="Belgium").item() == 6825


def test_aarhus_layers(data_dir):
    net = lsm.network(data_dir / "CS-Aarhus_multiplex.edges", layer=0, source=1, target=2, weight=3)
    assert size(net) == (61, 620, False)
    assert net.layers.tolist() == [1, 2, 3, 4, 5]


def test_email_with_departments(data_dir):
    nodes = data_dir / "email-Eu-core-department-labels.txt"
    with pytest.warns(UserWarning, match="Dropped 642 self-loops"):
        net = lsm.network(data_dir / "email-Eu-core.txt", directed=True, nodes=nodes)
    assert size(net) == (1005, 25571 - 642, True)
    assert net.node_data["1"].nunique() == 42
    assert net.node_data["1"][2] == 21


def test_facebook(data_dir):
    assert size(lsm.network(data_dir / "facebook_combined.txt")) == (4039, 88234, False)


def test_condmat_matrix_market(data_dir):
    with pytest.warns(UserWarning, match="Dropped 58 self-loops"):
        assert size(lsm.network(data_dir / "ca-CondMat.mtx")) == (23133, 93497 - 58, False)


def test_polblogs_gml_with_repeats(data_dir):
    with pytest.warns(UserWarning, match="Dropped 3 self-loops.*Merged 65 repeated rows"):
        net = lsm.network(data_dir / "polblogs.zip")
    assert size(net) == (1490, 19025 - 3, True)
    assert "isolates  266" in repr(net)
    assert net.node_data.loc["100monkeystyping.com", "value"] == 0


def test_davis_bipartite(data_dir):
    net = lsm.network(data_dir / "davis.csv", bipartite=True)
    assert net.to_xarray().shape == (18, 14, 1, 1)
    assert len(net.edges) == 89
    assert net.node_data.side[["EVELYN", "14"]].tolist() == ["row", "column"]


def test_lazega_matrix_with_attributes(data_dir):
    net = lsm.network(data_dir / "ELwork.dat", nodes=data_dir / "ELattr.dat")
    assert size(net) == (71, 378, False)
    assert net.node_data.loc["01"].tolist() == [1, 1, 1, 31, 64, 1, 1]


def test_sampson_dl(data_dir):
    net = lsm.network(data_dir / "SAMPSON.DAT")
    assert (net.shape, net.directed, net.nodes[0]) == ((18, 10, 1), True, "ROMUL_10")
    waves = ["SAMPLK1", "SAMPLK2", "SAMPLK3"]
    liking = lsm.network([net.to_xarray().sel(layer=wave) for wave in waves], weight=False)
    assert liking.edges.groupby("time").weight.sum().tolist() == [55, 57, 56]


def test_game_of_thrones_changing_cast(data_dir):
    paths = [data_dir / f"got-s{season}-edges.csv" for season in (1, 2, 3)]
    seasons = [lsm.network(path, repeats="sum") for path in paths]
    net = lsm.network(paths, absent="unlisted", repeats="sum")
    assert set(net.nodes) == set().union(*(season.nodes for season in seasons))
    assert (~net.absent).sum(axis=0).tolist() == [[len(season.nodes) for season in seasons]]
    assert net.to_xarray().sel(source="NED", target="ROBERT", time=0).item() == 192
