"""Shared by the tests of input."""

import pytest

# An ordinary input must be read without a word.
no_stray_warnings = pytest.mark.filterwarnings("error::UserWarning")


def ties(net):
    """{(source, target): weight}, with the layer and the time in the key if there are several."""
    columns = ["source", "target"] + ["layer"] * (net.shape[1] > 1) + ["time"] * (net.shape[2] > 1)
    return net.edges.set_index(columns).weight.to_dict()


def saved(folder, content, name="network.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
