"""Matrices and tables of dyadic values, copied into a `Term`."""

import math
import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from lsm._kernels.jit import Array
from lsm._labels import node_labels, plain, slice_labels
from lsm._network import DIMS, Network, require_memory
from lsm._terms import UNLISTED, Term

_ENDS = [("source", "target"), ("from", "to"), ("sender", "receiver"), ("i", "j"), ("u", "v")]
_TOO_LARGE = "A dyadic covariate is held as a dense matrix; node attributes are not."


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
        labels[:2] = data.index, data.columns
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
    return Term("dyadic", values=values, labels=tuple(map(_checked_labels, labels, DIMS)))


def _in_order(data: xr.DataArray) -> xr.DataArray:
    ends = [dim for dim in data.dims if dim not in DIMS[2:]]
    if len(ends) != 2:
        raise ValueError(
            f"the dimensions are {data.dims}; there must be two for the nodes, and the others "
            "must be named 'layer' and 'time'"
        )
    if ends[0] == "target" or ends[1] == "source":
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
    free = {str(name).strip().lower(): name for name in table if name not in named.values()}
    found = {role: free[role] for role in DIMS[2:] if role in free}
    is_matrix = set(table.columns) == set(table.index)
    for source, target in [] if is_matrix else _ENDS:
        if source in free and target in free:
            found |= {"source": free[source], "target": free[target]}
            break
    else:
        ends = table.iloc[:, :2]
        if table.shape[1] == 3 and ends.select_dtypes(["number", "bool"]).shape[1] == 0:
            found |= dict(zip(DIMS, ends.columns, strict=False))
    columns = found | named
    if not {"source", "target"} <= set(columns):
        return {}
    if "value" not in columns:
        others = [name for name in table if name not in columns.values()]
        if len(others) != 1 and "value" not in free:
            raise ValueError(
                f"the table has the columns {list(table.columns)}; say which holds the values, "
                "with lsm.covariates.dyadic(table, value=...)"
            )
        columns["value"] = free.get("value", others[0])
    return columns


def table_term(table: pd.DataFrame, columns: dict[str, Any], fill: float | None) -> Term:
    places, labels = [], []
    for dim in DIMS:
        place, axis = np.zeros(len(table), np.int64), None
        if dim in columns:
            place, axis = pd.factorize(table[columns[dim]])
            if (place < 0).any():
                raise ValueError(f"row {plain(table.index[np.argmin(place)])!r} has no {dim}")
        places.append(place)
        labels.append(_checked_labels(axis, dim))
    shape = tuple(1 if axis is None else len(axis) for axis in labels)
    require_memory(8 * math.prod(shape), f"A matrix of shape {shape}", _TOO_LARGE)
    given = as_numbers(table[columns["value"]])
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
    return Term("dyadic", values=values, labels=tuple(labels), from_table=True, fill=fill)
