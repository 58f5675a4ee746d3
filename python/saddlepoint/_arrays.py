"""From the arrays that users have to those that the library takes."""

import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._warnings import warn

FloatType = type[np.float32] | type[np.float64]


def float_type(precision: str | None) -> FloatType:
    """The NumPy type of a `precision`."""
    if precision not in (None, "f32", "f64"):
        raise ValueError(f"there is no precision {precision!r}; choose from f32, f64")
    return np.float64 if precision == "f64" else np.float32


def unit(name: str, dtype: np.dtype[Any], preserve_range: bool) -> int:
    """The stored number that stands for 1."""
    if dtype.kind not in "biuf":
        raise TypeError(f"{name} holds {dtype}; give an array of real numbers")
    return np.iinfo(dtype).max if dtype.kind in "iu" and not preserve_range else 1


def as_floats(
    name: str, values: ArrayLike, dtype: FloatType, preserve_range: bool = False
) -> NDArray[Any]:
    """The values as `dtype`, integers divided by their type's maximum; a view if possible."""
    array = np.asarray(values)
    divisor = unit(name, array.dtype, preserve_range)
    if divisor == 1:
        return _cast(name, array, dtype)
    # Single precision divides narrow integers as exactly as double does, and is faster.
    exact = dtype if array.itemsize <= 2 else np.float64
    scaled: NDArray[Any] = np.divide(
        array, exact(divisor), np.empty_like(array, dtype), dtype=exact
    )
    if array.itemsize == 8 and 0 < np.abs(scaled).max(initial=0) < 2.0**-32:
        warn(
            "units",
            f"{name} holds {array.dtype}, so it is divided by {divisor:.1e}; "
            "pass preserve_range=True to take the numbers as they are",
        )
    return scaled


def warn_of_rounding(values: ArrayLike, dtype: FloatType) -> None:
    """For an image that spans fewer than about a thousand steps of `dtype`, and itself has more."""
    array = np.asarray(values)
    is_wider = array.dtype.kind in "iuf" and array.itemsize >= 4 and array.dtype != np.float32
    if dtype == np.float32 and is_wider and array.size > 0:
        low, high = (float(end.reduce(array, None)) for end in (np.fmin, np.fmax))
        if 2.0**-46 * abs(high) < high - low < 2.0**-13 * abs(high):
            warn("units", "float32 loses the input's detail on its offset; pass precision='f64'")


def as_pairs(name: str, values: ArrayLike, dtype: FloatType) -> NDArray[Any]:
    """Complex values, with a new last axis for the real and the imaginary part."""
    array = np.asarray(values)
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{name} holds {array.dtype}; give an array of complex numbers")
    return _cast(name, array, np.result_type(dtype, np.complex64))[..., None].view(dtype)


def from_pairs(pairs: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `as_pairs`."""
    return pairs.view(np.result_type(pairs.dtype, np.complex64))[..., 0]


def as_mask(values: ArrayLike) -> NDArray[np.bool_]:
    """True where the values are not zero."""
    array = np.asarray(values)
    unit("mask", array.dtype, preserve_range=True)
    # A boolean view of other bytes may hold more than 0 and 1, so even that is converted.
    return np.asarray((array.view(np.uint8) if array.dtype == bool else array) != 0)


def _cast(name: str, array: NDArray[Any], dtype: Any) -> NDArray[Any]:
    try:
        with np.errstate(over="raise"):
            return np.require(array, dtype, "A")
    except FloatingPointError:
        raise ValueError(
            f"{name} holds values too large for {np.dtype(dtype)}; "
            "scale them down, or pass precision='f64'"
        ) from None


def name_axes(ndim: int, channel_axis: int | None, axes: str | None) -> str | None:
    """The `axes` that a `channel_axis` stands for. None leaves them to the library."""
    if channel_axis is None:
        return axes
    if axes is not None:
        raise ValueError("both channel_axis and axes are given; give one of them")
    if not 2 <= ndim <= 5:
        raise ValueError(f"an image with channels has 2 to 5 axes, and this one has {ndim}")
    if not -ndim <= operator.index(channel_axis) < ndim:
        raise np.exceptions.AxisError(channel_axis, ndim, "channel_axis")
    others, place = "tzyx"[5 - ndim :], channel_axis % ndim
    return f"{others[:place]}c{others[place:]}"
