"""Numba's options, set once, and its disk cache made safe against edits."""

import ast
import hashlib
import os
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core.codegen import get_host_cpu_features

from lsm._vector.linking import Compact, LinkOnly, Whole

# Vectors wider than the processor's would spill out of its registers. Tests set the variable.
_FEATURES = numba.core.config.CPU_FEATURES  # NUMBA_CPU_FEATURES, which may be empty
_HAS_AVX512 = "+avx512f" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)
VECTOR_BYTES = int(os.environ.get("LSM_VECTOR_BYTES") or (64 if _HAS_AVX512 else 32))
LANES = VECTOR_BYTES // 8  # doubles in a vector

_ROOT = Path(__file__).parents[2]

# Kernels allocate nothing, so they can do without reference counts, whose atomic updates would
# cost more than a short row. NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_INTERNAL = _OPTIONS | {
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": LinkOnly,
}
# For `numba.extending.overload`, which chooses a function's body by the types of its arguments.
OVERLOAD: dict[str, Any] = {
    "strict": False,
    "jit_options": {
        "forceinline": True,
        "_nrt": False,
        "no_cfunc_wrapper": True,
        "pipeline_class": LinkOnly,
    },
}


def inline(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a small function into each of its callers."""
    return numba.njit(forceinline=True, **_INTERNAL | options)(function)


def macro(function: Callable[..., Any]) -> Any:
    """Like `inline`, but pasted in before typing. Only so can it return a view of an address."""
    return numba.njit(inline="always", **_INTERNAL)(function)


def internal(function: Callable[..., Any]) -> Any:
    """Compile a function that only other kernels call."""
    return numba.njit(**_INTERNAL)(function)


def summing(function: Callable[..., Any]) -> Any:
    """Like `inline`, but sums may be regrouped (once, when compiling) so that they vectorise."""
    return inline(function, fastmath={"contract", "reassoc"})


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile a function that Python calls; it releases the GIL and is cached on disk."""
    return _cached(numba.njit, function, "", nogil=True, no_cfunc_wrapper=True, **options)


def large_kernel(function: Callable[..., Any]) -> Any:
    """A `kernel` that is optimised less, since most of its time goes to functions that it calls."""
    return kernel(function, pipeline_class=Compact)


def c_function(function: Callable[..., Any], signature: Any, variant: str, *modules: str) -> Any:
    """Compile one variant of a function now, to be called by its address.

    `modules` hold what the variant compiles in without importing it.
    """
    return _cached(partial(numba.cfunc, signature), function, variant, *modules)


def _cached(
    compiler: Any, function: Callable[..., Any], variant: str, *modules: str, **options: Any
) -> Any:
    # Numba names cache files after the function and watches only that function's own file.
    sources = b"".join(map(_source, kernel_sources(function.__module__, *modules)))
    stamp = hashlib.sha256(sources + f"{variant}{VECTOR_BYTES}".encode()).hexdigest()[:12]
    function.__qualname__ = f"{function.__name__.strip('<>')}_{stamp}"
    options = {"pipeline_class": Whole} | options
    try:
        return compiler(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError as error:
        if "cannot cache" not in str(error):
            raise
        return compiler(**_OPTIONS, **options)(function)  # no folder is writable


def kernel_sources(*modules: str) -> list[Path]:
    """The files of some modules, and of all that they import from this package."""
    found: set[Path] = set()
    waiting = list(modules)
    while waiting:
        path = _ROOT.joinpath(*waiting.pop().split(".")).with_suffix(".py")
        if path not in found and path.is_file():
            found.add(path)
            waiting += _imports(path)
    return sorted(found)


@cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


@cache
def _imports(path: Path) -> list[str]:
    """Every dotted name that could be a module imported by the file."""
    return [
        name
        for line in ast.parse(_source(path)).body
        if isinstance(line, ast.ImportFrom) and line.module and line.module.startswith("lsm")
        for name in (line.module, *(f"{line.module}.{each.name}" for each in line.names))
    ]
