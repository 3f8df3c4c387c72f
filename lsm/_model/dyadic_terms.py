"""Matrices and tables of dyadic values, copied into a `Term`."""

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from lsm._model.terms import UNLISTED, Term
from lsm._network.labels import node_labels, plain, slice_labels
from lsm._network.memory import require_memory
from lsm._network.network import DIMS, Network
from lsm._read.columns import endpoints, names_all, usual
from lsm._vector.arrays import Array

_TOO_LARGE = "A dyadic covariate is held as a dense matrix; node attributes are not."


@dataclass(frozen=True, eq=False, repr=False)
class NumberedTerm(Term):
    """Its labels may be only the row numbers that pandas gave."""


@dataclass(frozen=True, eq=False, repr=False)
class UnorientedTerm(Term):
    """From a table whose column names do not say which is the source."""


def as_numbers(data: Any, advice: str = "") -> Array:
    """A float copy, with NaN wherever a value is masked, unknown or infinite."""
    try:
        if isinstance(data, pd.Series | pd.DataFrame):
            data = data.astype(object).where(data.notna(), np.nan) if _has_gaps(data) else data
            data = data.to_numpy()
        if np.asarray(data).dtype.kind in "cmM":
            raise TypeError(f"they are {np.asarray(data).dtype}")
        values = np.array(np.ma.asarray(data, dtype=float).filled(np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise TypeError(f"the values must be real numbers ({error}){advice}") from None
    values[~np.isfinite(values)] = np.nan
    return np.add(values, 0.0, out=values)  # no -0.0, so that equal values have one digest


def _has_gaps(data: pd.Series | pd.DataFrame) -> bool:
    return bool(data.isna().to_numpy().any())


def matrix_term(data: Any) -> Term:
    labels: list[Any] = [None] * 4
    form = Term
    if isinstance(data, str | os.PathLike) or hasattr(data, "adj"):
        raise TypeError(
            f"{data!r} is not a matrix or table. For a column of node_data write ('match', name), "
            "('absdiff', name) or ('sum', name); read a file or a graph with lsm.network(...)"
        )
    if isinstance(data, Network):
        data = data.to_xarray()
    if isinstance(data, xr.DataArray) and data.ndim >= 2:
        data = _in_order(data)
        labels = [data.indexes.get(dim) for dim in data.dims]
        labels[2:] = [axis if axis is None or len(axis) > 1 else None for axis in labels[2:]]
        data = data.values
    elif isinstance(data, pd.DataFrame):
        if endpoints([data.index.name, data.columns.name]) == (1, 0):
            data = data.T
        labels[:2] = data.index, data.columns
        if all(isinstance(axis, pd.RangeIndex) and axis.name is None for axis in data.axes):
            form = NumberedTerm
    elif sparse.issparse(data):
        require_memory(16 * math.prod(data.shape), f"A matrix of shape {data.shape}", _TOO_LARGE)
        data = data.toarray()
    if isinstance(data, dict | pd.Series) or not 2 <= (values := as_numbers(data)).ndim <= 4:
        raise ValueError(
            f"the values have shape {np.shape(data)}; give a matrix (node, node[, layer[, time]]), "
            "or for one value per node write ('match', values), ('absdiff', values) or "
            "('sum', values)"
        )
    values = values.reshape(values.shape + (1,) * (4 - values.ndim))
    return form("dyadic", values=values, labels=tuple(map(_checked_labels, labels, DIMS)))


def _in_order(data: xr.DataArray) -> xr.DataArray:
    ends = [dim for dim in data.dims if dim not in DIMS[2:]]
    if len(ends) != 2:
        raise ValueError(
            f"the dimensions are {data.dims}; there must be two for the nodes, and the others "
            "must be named 'layer' and 'time'"
        )
    if ends[0] == "target" or ends[1] == "source" or endpoints(ends) == (1, 0):
        ends.reverse()
    data = data.expand_dims([dim for dim in DIMS[2:] if dim not in data.dims])
    return data.transpose(*ends, *DIMS[2:])


def _checked_labels(labels: Any, dim: str) -> pd.Index | None:
    if labels is None:
        return None
    return node_labels(labels) if dim in DIMS[:2] else slice_labels(labels, dim)


def table_columns(table: pd.DataFrame, named: dict[str, Any]) -> dict[str, Any]:
    """The column of each role; nothing if the frame is a matrix."""
    for role, column in named.items():
        if column not in table.columns:
            raise ValueError(f"{role}={column!r} is not among the columns {list(table.columns)}")
    columns = dict(named)

    def free() -> list[Any]:
        return [name for name in table if name not in columns.values()]

    if not names_all(["", *table.columns], table.index):
        ends = endpoints(list(table.columns))
        if (
            table.shape[1] == 3
            and table.iloc[:, :2].select_dtypes(["number", "bool"]).shape[1] == 0
        ):
            ends = ends or (0, 1)
        columns = dict(zip(DIMS, table.columns[list(ends or ())], strict=False)) | named
    if not {"source", "target"} <= set(columns):
        return {}
    for role in DIMS[2:]:
        spare = len(free()) - ("value" not in columns)
        if role not in columns and spare > 0 and len(found := usual(role, free())) == 1:
            columns[role] = free()[found[0]]
    if "value" not in columns and free():
        if len(free()) > 1:
            raise ValueError(
                f"the table has the columns {list(table.columns)}; say which holds the values, "
                "with lsm.covariates.dyadic(table, value=...)"
            )
        columns["value"] = free()[0]
    return columns


def table_term(
    table: pd.DataFrame, columns: dict[str, Any], fill: float | None, *, oriented: bool = True
) -> Term:
    places, labels = [], []
    for dim in DIMS:
        place = np.zeros(len(table), np.int64)
        axis = None
        if dim in columns:
            place, axis = pd.factorize(table[columns[dim]])
            if (place < 0).any():
                raise ValueError(f"row {plain(table.index[np.argmin(place)])!r} has no {dim}")
        places.append(place)
        labels.append(_checked_labels(axis, dim))
    shape = tuple(1 if axis is None else len(axis) for axis in labels)
    require_memory(8 * math.prod(shape), f"A matrix of shape {shape}", _TOO_LARGE)
    given = as_numbers(table[columns["value"]]) if "value" in columns else np.ones(len(table))
    values = np.full(shape, UNLISTED)
    values[tuple(places)] = given
    kept = values[tuple(places)]
    if (clash := (kept != given) & ~(np.isnan(kept) & np.isnan(given))).any():
        row = int(np.argmax(clash))
        pair = tuple(plain(table[columns[dim]].iloc[row]) for dim in DIMS[:2])
        raise ValueError(
            f"the table gives {pair} both {given[row]:g} and {kept[row]:g}; keep one row per dyad, "
            "or name its layer= or time= column with lsm.covariates.dyadic"
        )
    form = Term if oriented else UnorientedTerm
    return form("dyadic", values=values, labels=tuple(labels), from_table=True, fill=fill)
