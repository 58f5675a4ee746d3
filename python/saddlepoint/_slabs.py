"""CT of a Dask array as one volume, in slabs that overlap."""

import math
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import delayed
from numpy.typing import NDArray

from ._arrays import float_type
from ._call import restore
from ._scan import Scan, carried, keywords_of
from ._workers import on_own_device

# The regulariser carries a cut about so many slices far.
_MARGIN = 8
# The library finds the axis of a cone in the rows that are at most so far from its orbit.
_FAN_ROWS = 2


def in_slabs(scan: Scan) -> da.Array:
    """Settle the axis, the weights and the size on a few rows, and reconstruct all with them."""
    rows, options = len(scan.array), scan.options
    if options.get("cone") is None:
        plan, axis = scan.plan_on_quarters()
        first, stop = 0, rows
    else:
        centre = options.pop("center_row", None)
        centre = rows // 2 if centre is None else centre
        slab = options.pop("slab", None)
        first, stop = (-(rows // 2), rows - rows // 2) if slab is None else map(int, slab)
        plan, axis = _plan_of_cone(scan, centre)
    settled, size = options | carried(plan), plan["size"]
    dtype, thickness = float_type(options.get("precision")), int(scan.array.chunksize[0])

    def slab_from(start: int) -> da.Array:
        end = min(start + thickness, stop)
        held = max(start - _MARGIN, first), min(end + _MARGIN, stop)
        seen, own = range(*held), settled
        if options.get("cone") is not None:
            seen = _rows_that_see(held, centre, rows, plan["extent"] / 2 / _source(options))
            own = own | {"slab": held, "center_row": centre - seen.start}
        own = own | keywords_of(scan.fields, seen, axis)
        kept = slice(start - held[0], end - held[0])
        solved = delayed(_solve)(scan.array[seen.start : seen.stop], own, kept)
        result: da.Array = da.from_delayed(solved, (end - start, size, size), dtype)
        return result

    result: da.Array = da.concatenate([slab_from(own) for own in range(first, stop, thickness)])
    return result


def _plan_of_cone(scan: Scan, centre: float) -> tuple[dict[str, Any], NDArray[Any]]:
    """The axis comes from the middle rows, and the rest from three rows that are taken for fans."""
    rows, options = len(scan.array), scan.options
    if not 0 <= centre <= rows - 1:
        raise ValueError(f"the centre row {centre} is not on the detector; give 0 to {rows - 1}")
    middle = range(max(int(centre) - _FAN_ROWS, 0), min(int(centre) + _FAN_ROWS + 2, rows))
    own = {"slab": (0, 1), "center_row": centre - middle.start}
    axis = np.full(rows, scan.plan(middle, scan.given_axis, own)["center"])
    as_fans = {"cone": None, "fan": options["cone"], "volume": True}
    if options.get("angles") is None:
        as_fans["angles"] = np.linspace(0, 360, scan.array.shape[1], endpoint=False)
    return scan.plan(scan.quarters, axis, as_fans, is_told=False), axis


def _source(options: dict[str, Any]) -> float:
    """Its distance from the axis, in pixels."""
    if options.get("pixel_size") is None:
        return float(abs(options["cone"]))
    return float(options["detector_distance"] / options["pixel_size"])


def _rows_that_see(slices: tuple[int, int], centre: float, rows: int, radius: float) -> range:
    """With one to spare at each end. `radius` is the image's, over the source's distance."""
    heights = [centre + end / (1 + side * radius) for end in slices for side in (-1, 1)]
    first = min(max(math.floor(min(heights)) - 2, 0), rows - 1)
    return range(first, min(max(math.ceil(max(heights)) + 3, first + 1), rows))


def _solve(chunk: NDArray[Any], keywords: dict[str, Any], kept: slice) -> Any:
    return np.asarray(restore("ct", chunk, False, axes="zyx", **on_own_device(keywords)))[kept]
