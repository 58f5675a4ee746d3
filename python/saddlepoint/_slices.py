"""CT of a Dask array of sinograms, some slices at a time."""

import functools
import json
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ._arrays import float_type
from ._call import restore
from ._survey import plan_of
from ._warnings import warn
from ._workers import on_own_device

# The keywords whose arrays may have an axis of slices.
_BY_SLICE = ("flat", "dark", "valid")


def in_slices(array: da.Array, options: dict[str, Any]) -> da.Array:
    """Settle the axis, the weights and the size on three slices, and reconstruct all with them."""
    axes = (options.pop("axes", None) or "zyx").lower().replace("t", "z")
    if array.ndim != 3 or sorted(axes) != ["x", "y", "z"]:
        raise ValueError(
            f"the array has the shape {array.shape} and the axes '{axes}'; "
            "give slices (z), angles (y) and bins (x)"
        )
    order = [axes.index(axis) for axis in "zyx"]
    array = array.transpose(order)
    array = array.rechunk((tuple(filter(None, array.chunks[0])), -1, -1))
    slices = array.shape[0]
    fields = {
        name: _by_slice(name, np.asarray(options.pop(name)), order, slices)
        for name in _BY_SLICE
        if options.get(name) is not None
    }

    sampled = sorted({slices * quarters // 4 for quarters in (1, 2, 3)})
    given = options.pop("center", None)
    axis = None if given is None else _axis(given, [0, slices - 1], slices)
    own = options | _of_slices(fields, sampled) | _center(axis, sampled)
    plan = plan_of("ct", array[sampled].compute(), own)
    for warning in plan["diagnostics"]:
        warn(warning["kind"], warning["message"])
    carried = ("alpha", "beta", "huber", "steer", "strength", "mend_scan")
    settled = options | {name: plan["weights"][name] for name in carried}
    if plan["context"]:
        settled["_context"] = json.dumps(plan["context"])
    settled |= {name: plan[name] for name in ("size", "extent")}
    if axis is None:
        axis = _axis(plan["centers"] or plan["center"], sampled, slices)
    settled["data_range"] = plan["range"]
    result: da.Array = array.map_blocks(
        functools.partial(_solve, settled, fields, axis),
        da.arange(slices, chunks=array.chunks[:1])[:, None, None],
        chunks=(array.chunks[0], (plan["size"],), (plan["size"],)),
        meta=np.empty((0, 0, 0), float_type(options.get("precision"))),
        token="saddlepoint-ct",
    )
    return result


def _axis(center: Any, where: list[int], slices: int) -> NDArray[Any]:
    """Its bin in each slice, from one for all or from those in the first and last of `where`."""
    bins = np.asarray(center, float).ravel()
    if len(bins) not in (1, 2):
        raise ValueError(f"there are {len(bins)} centres; give one, or the first and the last")
    tilt = (bins[-1] - bins[0]) / max(where[-1] - where[0], 1)
    return np.asarray(bins[0] + tilt * (np.arange(slices) - where[0]))


def _center(axis: NDArray[Any] | None, slices: Any) -> dict[str, Any]:
    return {} if axis is None else {"center": [float(axis[slices[end]]) for end in (0, -1)]}


def _by_slice(name: str, field: NDArray[Any], order: list[int], slices: int) -> NDArray[Any]:
    """With three axes, slices first, unless all slices share it."""
    if field.ndim == 3:
        field = field.transpose(order)
    elif field.ndim == 2 and name != "valid":
        field = (field if order[0] < order[2] else field.T)[:, None]
    if field.ndim == 3 and len(field) != slices:
        raise ValueError(f"{name} has {len(field)} slices, and the array {slices}; give as many")
    return field


def _of_slices(fields: dict[str, NDArray[Any]], slices: Any) -> dict[str, Any]:
    return {name: field[slices] if field.ndim == 3 else field for name, field in fields.items()}


def _solve(
    keywords: dict[str, Any],
    fields: dict[str, NDArray[Any]],
    axis: NDArray[Any],
    chunk: NDArray[Any],
    slices: NDArray[Any],
) -> Any:
    own = on_own_device(keywords) | _of_slices(fields, slices.ravel())
    own |= _center(axis, slices.ravel())
    return restore("ct", chunk, False, **own)
