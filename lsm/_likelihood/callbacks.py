"""Python in place of the compiled `total` and `gradient`."""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from lsm._likelihood.functions import Likelihood
from lsm._vector.arrays import Array


class Callbacks:
    """The methods take the C functions' arguments, but for the descriptor."""

    def __init__(self, total: Callable[..., float], gradient: Callable[..., float]) -> None:
        self.error: BaseException | None = None
        self.functions = {"total": self._exposed(total), "gradient": self._exposed(gradient)}

    def within(self, likelihood: Likelihood) -> Likelihood:
        addresses = {
            name: ctypes.cast(callback, ctypes.c_void_p).value or 0
            for name, callback in self.functions.items()
        }
        return likelihood._replace(**addresses)

    def raise_any_error(self) -> None:
        if self.error is not None:
            raise self.error

    def _exposed(self, method: Callable[..., float]) -> Any:
        def guarded(descriptor: int, *arguments: int) -> float:
            try:
                return method(*arguments)
            except BaseException as error:  # it cannot pass through compiled code
                self.error = error
                return np.nan

        n_arguments = method.__code__.co_argcount  # the descriptor takes the place of self
        return ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_ssize_t] * n_arguments)(guarded)


def array_at(address: int, *shape: int) -> Array:
    size = math.prod(shape)
    return np.frombuffer((ctypes.c_double * size).from_address(address)).reshape(shape)
