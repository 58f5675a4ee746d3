"""What the parts of a problem share: each is the name of a library call, and its arguments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]


class Part:
    """It never changes. Its sizes and numbers are checked when it is used."""

    def __init__(self, name: str, *arguments: Any) -> None:
        self._name, self._arguments = name, arguments

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._name}>"


def real(values: ArrayLike) -> Vector:
    """A copy in float64."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise TypeError(
            f"an array holds {array.dtype}; give real numbers, with the real parts of complex "
            "ones before the imaginary ones"
        )
    return np.array(array, np.float64, order="C")


def flat(values: ArrayLike) -> Vector:
    """The same in row-major order."""
    return real(values).ravel()


class Flattened:
    """A function of the user's, whose result is made what the library takes."""

    def __init__(self, function: Callable[..., ArrayLike]) -> None:
        self._function = function

    def __call__(self, *arguments: Vector) -> Vector:
        return flat(self._function(*arguments))
