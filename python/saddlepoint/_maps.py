"""Linear maps between flat vectors."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._parts import Flattened, Part, Vector, flat, real


class LinearMap(Part):
    """A linear map between flat vectors.

    Images are flat in row-major order, and a vector field is one such plane for each axis. A map
    of ready parts runs on either backend, and one with code of your own on the CPU.
    """

    @staticmethod
    def of(matrix: Any) -> "LinearMap":
        """A SciPy sparse matrix, a dense one, or any object with `shape`, `matvec` and `rmatvec`.

        A complex one maps all real parts and then all imaginary ones.
        """
        if isinstance(matrix, LinearMap):
            return matrix
        is_operator = hasattr(matrix, "matvec") and hasattr(matrix, "rmatvec")
        if not is_operator and not hasattr(matrix, "tocoo"):
            matrix = np.asarray(matrix)
        if len(matrix.shape) != 2:
            raise TypeError(
                "the operator is no matrix; give a sparse or a dense one, a LinearOperator, "
                "or a LinearMap"
            )
        if is_operator and is_complex(matrix):
            rows, columns = matrix.shape
            both = _OnParts(matrix.matvec), _OnParts(matrix.rmatvec)
            return LinearMap.custom((2 * rows, 2 * columns), *both)
        if is_operator:
            return LinearMap.custom(matrix.shape, matrix.matvec, matrix.rmatvec)
        if is_complex(matrix):
            a, b = LinearMap.of(matrix.real), LinearMap.of(matrix.imag)
            return LinearMap.blocks([[a, b.scaled(-1)], [b, a]])
        if isinstance(matrix, np.ndarray):
            return LinearMap.dense(matrix)
        entries = matrix.tocoo()
        return LinearMap.sparse(entries.shape, entries.row, entries.col, entries.data)

    @staticmethod
    def identity(length: int) -> "LinearMap":
        """The identity on so many values."""
        return LinearMap("identity", length)

    @staticmethod
    def gradient(
        shape: Sequence[int], border: Literal["neumann", "dirichlet"] = "neumann"
    ) -> "LinearMap":
        """Forward differences. Beyond the last pixel, neumann repeats it and dirichlet is zero."""
        return LinearMap("gradient", tuple(shape), border)

    @staticmethod
    def symmetrized_gradient(shape: Sequence[int]) -> "LinearMap":
        """TGV's E: the diagonal of a symmetric tensor, and then √2 times the entries above it."""
        return LinearMap("symmetrized_gradient", tuple(shape))

    @staticmethod
    def mask(kept: ArrayLike) -> "LinearMap":
        """Keeps the values where `kept` is true, and zeroes the others."""
        return LinearMap("mask", flat(kept))

    @staticmethod
    def dense(entries: ArrayLike) -> "LinearMap":
        """A dense matrix."""
        return LinearMap("dense", real(entries))

    @staticmethod
    def sparse(
        shape: tuple[int, int], rows: ArrayLike, columns: ArrayLike, values: ArrayLike
    ) -> "LinearMap":
        """A matrix from the row, the column and the value of each entry. Repeated ones add up."""
        rows, columns, values = (own.ravel() for own in np.broadcast_arrays(rows, columns, values))
        places = (own.astype(np.uintp) for own in (rows, columns))
        return LinearMap("sparse", tuple(shape), *places, flat(values))

    @staticmethod
    def fourier(shape: Sequence[int]) -> "LinearMap":
        """The orthonormal DFT of a complex image: all real parts, and then all imaginary ones."""
        return LinearMap("fourier", tuple(shape))

    @staticmethod
    def centered_fourier(shape: Sequence[int]) -> "LinearMap":
        """The same with the origins of the image and of the frequencies at n // 2."""
        return LinearMap("centered_fourier", tuple(shape))

    @staticmethod
    def cosine(shape: Sequence[int]) -> "LinearMap":
        """The orthonormal discrete cosine transform of type II."""
        return LinearMap("cosine", tuple(shape))

    @staticmethod
    def convolution(
        shape: Sequence[int],
        kernel: ArrayLike,
        boundary: Literal["unknown", "periodic", "reflect"] = "reflect",
    ) -> "LinearMap":
        """Convolution with the kernel as it is, whose origin is at n // 2.

        With the unknown boundary, the input is larger than `shape` by the kernel's size less one.
        """
        return LinearMap("convolution", tuple(shape), real(kernel), boundary)

    @staticmethod
    def radon(size: int, degrees: ArrayLike) -> "LinearMap":
        """The parallel beam of `ct`, from size × size pixels to `size` bins at each angle."""
        return LinearMap("radon", size, flat(degrees))

    @staticmethod
    def blocks(rows: Sequence[Sequence[Any]]) -> "LinearMap":
        """A block matrix, row by row. None is a block of zeros."""
        each = [[None if own is None else LinearMap.of(own) for own in row] for row in rows]
        return LinearMap("blocks", each)

    @staticmethod
    def custom(
        shape: tuple[int, int],
        apply: Callable[[Vector], ArrayLike],
        adjoint: Callable[[Vector], ArrayLike],
    ) -> "LinearMap":
        """Your own code, with the rows and columns of its matrix.

        A solve refuses it if it fails the adjoint test, unless it has ``unchecked_steps=True``.
        """
        rows, columns = map(operator.index, shape)
        return LinearMap("custom", [Flattened(apply), Flattened(adjoint)], [rows, columns])

    def scaled(self, factor: float) -> "LinearMap":
        """This map times a number."""
        return LinearMap("scaled", self, factor)

    def then(self, following: Any) -> "LinearMap":
        """This map, and then another."""
        return LinearMap("then", self, LinearMap.of(following))

    def adjoint(self) -> "LinearMap":
        """Its adjoint."""
        return LinearMap("adjoint", self)

    def mismatched(self, surrogate: Any) -> "LinearMap":
        """This map forwards, and the adjoint of `surrogate` backwards."""
        return LinearMap("mismatched", self, LinearMap.of(surrogate))

    @property
    def shape(self) -> tuple[int, int]:
        """The lengths of the output and of the input, as rows and columns of a matrix."""
        return _native.map_shape(self)

    def apply(self, x: ArrayLike) -> Vector:
        """The map of a vector, on the CPU."""
        return _native.map_apply(self, flat(x))

    def norm(self) -> float:
        """Its norm by power iteration, from below; mostly within 0.1%."""
        return _native.map_norm(self)

    def adjoint_error(self) -> float:
        """The adjoint test on random vectors, which is near 1e-15 for a true adjoint."""
        return _native.map_adjoint_error(self)


def is_complex(matrix: Any) -> bool:
    """Whether a matrix or an operator says that it is."""
    return np.dtype(getattr(matrix, "dtype", None)).kind == "c"


def of_pairs(matrix: Any, shape: Sequence[int], samples: int) -> LinearMap:
    """A map from complex values to complex ones, with the two parts of each side by side."""
    own = LinearMap.of(matrix)
    if not isinstance(matrix, LinearMap) and not is_complex(matrix):
        own = LinearMap.blocks([[own, None], [None, own]])
    return _parted(math.prod(shape)).then(own).then(_parted(samples).adjoint())


def _parted(count: int) -> LinearMap:
    places = np.arange(2 * count)
    return LinearMap.sparse((2 * count, 2 * count), places, places.reshape(-1, 2).T.ravel(), 1.0)


class _OnParts:
    """A complex function as one of the real parts and then the imaginary ones."""

    def __init__(self, function: Callable[[Any], ArrayLike]) -> None:
        self._function = function

    def __call__(self, parts: Vector) -> ArrayLike:
        a, b = parts.reshape(2, -1)
        result = np.ravel(self._function(a + 1j * b))
        return np.concatenate([result.real, result.imag])
