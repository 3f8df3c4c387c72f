"""Numba's options, set once, and its disk cache made safe against edits."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

VECTOR_BYTES = 64
PADDING = 16  # float32 lanes in a vector; rows are padded to a multiple of it

# Kernels allocate nothing, so they can do without reference counts, whose atomic updates would
# cost more than a short row. NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into each of its callers."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def internal(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return numba.njit(**_INTERNAL)(function)


def summing(function: Callable[..., Any]) -> Any:
    """Like `internal`, but sums may be regrouped (once, when compiling) so that they vectorise."""
    options = {**_INTERNAL, "fastmath": {"contract", "reassoc"}}
    return numba.njit(**options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls; it releases the GIL and is cached on disk."""
    return _cached(numba.njit, function, "", nogil=True, no_cfunc_wrapper=True)


def c_function(function: Callable[..., Any], signature: Any, variant: str) -> Any:
    """Compile one variant of a function now, to be called by its address."""
    return _cached(lambda **options: numba.cfunc(signature, **options), function, variant)


def _cached(compiler: Any, function: Callable[..., Any], variant: str, **options: Any) -> Any:
    # Numba names cache files after the function and watches only that function's own file.
    stamp = hashlib.sha256((_source_digest() + variant).encode()).hexdigest()[:12]
    function.__qualname__ = f"{function.__name__.strip('<>')}_{stamp}"
    try:
        return compiler(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return compiler(**_OPTIONS, **options)(function)  # no folder is writable


@cache
def _source_digest() -> str:
    folder = Path(__file__).parent
    sources = [*sorted(folder.rglob("*.py")), folder.parent / "_families.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


def padded(n_nodes: int, multiple: int = PADDING) -> int:
    """The length that holds `n_nodes` entries in whole vectors."""
    return -(-n_nodes // multiple) * multiple


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -buffer.ctypes.data % VECTOR_BYTES
    return buffer[start : start + size].view(dtype).reshape(shape)
