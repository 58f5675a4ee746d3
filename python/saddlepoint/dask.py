"""Denoising and deblurring of Dask arrays in overlapping chunks, and CT in slices or slabs.

Needs the extra: ``pip install "saddlepoint[dask]"``.
"""

import functools
from collections.abc import Sequence
from typing import Any, Unpack

try:
    import dask.array as da
except ImportError as error:
    raise ImportError("saddlepoint.dask needs Dask; install saddlepoint[dask]") from error
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arrays import as_floats, float_type
from ._call import restore
from ._docstrings import documented
from ._options import DaskCtOptions, DaskDeblurOptions, DaskDenoiseOptions, DenoiseOptions
from ._records import Model
from ._scan import Scan
from ._slabs import in_slabs
from ._slices import in_slices
from ._survey import is_left_out, survey
from ._workers import on_own_device

__all__ = ["ct", "deblur", "denoise"]

# A chunk is steered as the whole is if it starts at a multiple of this.
_PLACE = 16


@documented
def denoise(
    array: da.Array,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    overlap: int | Sequence[int] | None = None,
    **options: Unpack[DaskDenoiseOptions],
) -> da.Array:
    """Remove noise from a Dask array, as `saddlepoint.denoise` does from a NumPy array.

    Nothing is solved until the result is computed. But the overlap depends on the weights and on
    the range of the data, so the array is read once now, unless both `alpha` and `data_range` are
    given.

    Parameters
    ----------
    array : dask.array.Array
        In any chunks. Those thinner than the overlap are merged, and so are all channels.
    channel_axis : int, optional
        The axis that holds colours or other channels.
    overlap : int or sequence of int, optional
        How far chunks reach into their neighbours, along every spatial axis or along each. By
        default, so far that the result is within 1e-3 of the range of one solved whole.

    Returns
    -------
    dask.array.Array
        Lazy, with the same shape and chunks.
    """
    given = {"model": model, "alpha": alpha, "channel_axis": channel_axis}
    return _in_chunks("denoise", array, overlap, {**given, **options})


@documented
def deblur(
    array: da.Array,
    psf: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    overlap: int | Sequence[int] | None = None,
    **options: Unpack[DaskDeblurOptions],
) -> da.Array:
    """Undo a blur in a Dask array, as `saddlepoint.deblur` does in a NumPy array.

    The parameters and the result are as for `denoise`. A periodic border ties opposite sides
    together, so it allows chunks along time only.
    """
    kernel = None if psf is None else np.asarray(psf)
    given = {"psf": kernel, "model": model, "alpha": alpha, "channel_axis": channel_axis}
    return _in_chunks("deblur", array, overlap, {**given, **options})


@documented
def ct(
    array: da.Array,
    angles: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    **options: Unpack[DaskCtOptions],
) -> da.Array:
    """Reconstruct a Dask array of sinograms, as `saddlepoint.ct` does a NumPy array.

    A few slices are read now, from which all get one axis of rotation and one weight. A `cone` or
    a `volume` is solved in slabs that overlap.

    Parameters
    ----------
    array : dask.array.Array
        Slices × angles × bins, or for a cone angles × rows × bins, unless `axes` says otherwise.
        Chunks are merged to whole slices.

    Returns
    -------
    dask.array.Array
        Lazy, slices × size × size, in chunks as thick as the array's.
    """
    keywords = {"angles": angles, "model": model, "alpha": alpha, **options}
    _admit("ct", array, keywords)
    is_volume = options.get("cone") is not None or options.get("volume")
    return (in_slabs if is_volume else in_slices)(Scan.of(array, keywords))


def _admit(task: str, array: da.Array, options: dict[str, Any]) -> None:
    if not isinstance(array, da.Array):
        raise TypeError(f"this takes a Dask array; for any other, call saddlepoint.{task}")
    whole_only = {
        "report",
        *DenoiseOptions.__optional_keys__,
    } - DaskDenoiseOptions.__optional_keys__ | {"align", "merge"}
    if refused := sorted(whole_only & options.keys()):
        raise TypeError(f"{refused[0]} belongs to a single solve, not to chunks; leave it out")
    if np.isnan(array.shape).any():
        raise ValueError("the array's chunk sizes are unknown; call compute_chunk_sizes() first")


def _in_chunks(
    task: str, array: da.Array, overlap: int | Sequence[int] | None, options: dict[str, Any]
) -> da.Array:
    _admit(task, array, options)
    dtype, chunks = float_type(options.get("precision")), array.chunks
    # Slicing can leave empty chunks, which have neither a least value nor a solution.
    array = array.rechunk(tuple(tuple(filter(None, sizes)) or (0,) for sizes in chunks))
    settled = survey(task, array, options)
    axes = settled.keywords["axes"]

    # Frames that are coupled need their neighbours, as pixels do.
    is_film = settled.keywords.get("average_frames") or settled.keywords.get("time_weight")
    joined = "tzyx" if is_film else "zyx"
    cut = [at for at, axis in enumerate(axes) if axis in joined and array.numblocks[at] > 1]
    if cut and options.get("boundary") == "periodic":
        raise ValueError(
            "a periodic blur cannot be solved in chunks; "
            "use another boundary, or one chunk along each spatial axis"
        )
    reach = settled.overlap if overlap is None else _along_axes(overlap, axes)
    if is_film and (overlap is not None or reach is None):
        # No overlap is known along time, which therefore stays whole.
        cut = [index for index in cut if axes[index] != "t"]
    if reach is None and cut:
        raise ValueError(
            f"no overlap is known to hide the seams under {options.get('noise')} noise; "
            "give an overlap, or use one chunk along each spatial axis"
        )
    grain = _PLACE if "_context" in settled.keywords else 1
    grains = [1 if axis == "t" else grain for axis in axes]
    reach = [-(-length // step) * step for length, step in zip(reach or (), grains, strict=False)]
    # A chunk that would reach across the whole array might as well be all of it.
    depth = {index: reach[index] for index in cut if reach[index] < array.shape[index]}
    whole: dict[int, Any] = {
        index: -1 for index, axis in enumerate(axes) if axis in f"c{joined}" and index not in depth
    }
    whole |= {at: _aligned(array.chunks[at], depth[at]) for at in depth if grains[at] > 1}
    restored = da.map_overlap(
        functools.partial(_solve, task, settled.keywords, tuple(settled.fields)),
        *(each.rechunk(whole) for each in (array, *settled.fields.values())),
        depth=depth,
        boundary="none",
        meta=np.empty((0,) * array.ndim, dtype),
        token=f"saddlepoint-{task}",
    )
    result: da.Array = restored.rechunk(chunks)
    return result


def _aligned(sizes: Sequence[int], least: int) -> tuple[int, ...]:
    """Much the same chunks, which start at whole places and are not thinner than `least`."""
    starts, length = [0], sum(sizes)
    for start in np.cumsum(sizes[:-1]) // _PLACE * _PLACE:
        if min(start - starts[-1], length - start) >= max(least, 1):
            starts.append(start)
    return tuple(np.diff([*starts, length]).tolist())


def _along_axes(overlap: int | Sequence[int], axes: str) -> list[int]:
    spatial = [axis for axis in axes if axis in "zyx"]
    given = np.asarray(overlap)
    if given.dtype.kind not in "iu" or given.shape not in ((), (len(spatial),)) or given.min() < 0:
        raise ValueError(
            f"the overlap is {overlap}; give a number of pixels, or one for each of {spatial}"
        )
    by_axis = dict(zip(spatial, np.broadcast_to(given, len(spatial)).tolist(), strict=True))
    return [by_axis.get(axis, 0) for axis in axes]


def _solve(
    task: str,
    keywords: dict[str, Any],
    names: tuple[str, ...],
    chunk: NDArray[Any],
    *fields: NDArray[Any],
) -> Any:
    keywords = keywords | dict(zip(names, fields, strict=True))
    if "weight_map" in names and "c" in keywords["axes"]:
        keywords["weight_map"] = keywords["weight_map"].take(0, keywords["axes"].index("c"))
    if is_left_out(chunk, keywords).all():
        dtype = float_type(keywords.get("precision"))
        return as_floats("the input", chunk, dtype, keywords.get("preserve_range", False))
    return restore(task, chunk, False, **on_own_device(keywords))
