"""Covariates for `Model(covariates={"name": ...})`.

A node attribute is the name of a column of the network's `node_data`, a Series or dict by node
label, or a list in the order of the nodes. `("match", "office")` is short for `match("office")`,
and a matrix, table or network is short for `dyadic(...)` of it.
"""

from lsm._model.term_constructors import absdiff, dyadic, match, sum

__all__ = ["absdiff", "dyadic", "match", "sum"]
