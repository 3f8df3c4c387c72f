"""Arrays that whole vectors can be loaded from."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

PADDING = 16  # rows are padded to the widest vector of floats, so a checkpoint suits any processor
_CACHE_LINE = 64


def padded(n_nodes: int, multiple: int = PADDING) -> int:
    """The length that holds `n_nodes` entries in whole vectors."""
    return -(-n_nodes // multiple) * multiple


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    buffer = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % _CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)
