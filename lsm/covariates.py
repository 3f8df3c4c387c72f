"""Covariates for `Model(covariates={"name": ...})`.

A node attribute is the name of a column of the network's `node_data`, a Series or dict by node
label, or a list in the order of the nodes. One that changes over time is a DataFrame or an array of
nodes by times. `("match", "office")` is short for `match("office")`,
and a matrix, table or network is short for `dyadic(...)` of it.
"""

from lsm._model.term_constructors import absdiff, dyadic, match, mix, receiver, sender, sum

__all__ = ["absdiff", "dyadic", "match", "mix", "receiver", "sender", "sum"]
