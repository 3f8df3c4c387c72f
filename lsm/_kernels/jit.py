"""Numba's options, set once, and its disk cache made safe against edits."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.codegen import get_host_cpu_features
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

# Vectors wider than the processor's would spill out of its registers. Tests set the variable.
VECTOR_BYTES = int(
    os.environ.get("LSM_VECTOR_BYTES") or (64 if "+avx512f" in get_host_cpu_features() else 32)
)
LANES = VECTOR_BYTES // 8  # doubles in a vector
PADDING = 16  # rows are padded to the widest vector of floats, so a checkpoint suits any processor
_CACHE_LINE = 64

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
    """Like `inline`, but sums may be regrouped (once, when compiling) so that they vectorise."""
    options = {**_INTERNAL, "fastmath": {"contract", "reassoc"}}
    return numba.njit(forceinline=True, **options)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls; it releases the GIL and is cached on disk."""
    return _cached(numba.njit, function, "", nogil=True, no_cfunc_wrapper=True)


def c_function(function: Callable[..., Any], signature: Any, variant: str) -> Any:
    """Compile one variant of a function now, to be called by its address."""
    return _cached(lambda **options: numba.cfunc(signature, **options), function, variant)


def _cached(compiler: Any, function: Callable[..., Any], variant: str, **options: Any) -> Any:
    # Numba names cache files after the function and watches only that function's own file.
    stamp = hashlib.sha256(f"{_source_digest()}{variant}{VECTOR_BYTES}".encode()).hexdigest()[:12]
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
    buffer = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)
