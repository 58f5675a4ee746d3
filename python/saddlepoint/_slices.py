"""CT of a Dask array of sinograms, some slices at a time."""

import functools
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ._arrays import float_type
from ._call import restore
from ._scan import Scan, carried, keywords_of
from ._workers import on_own_device


def in_slices(scan: Scan) -> da.Array:
    """Settle the axis, the weights and the size on three slices, and reconstruct all with them."""
    (plan, axis), array = scan.plan_on_quarters(), scan.array
    result: da.Array = array.map_blocks(
        functools.partial(_solve, scan.options | carried(plan), scan.fields, axis),
        da.arange(len(array), chunks=array.chunks[:1])[:, None, None],
        chunks=(array.chunks[0], (plan["size"],), (plan["size"],)),
        meta=np.empty((0, 0, 0), float_type(scan.options.get("precision"))),
        token="saddlepoint-ct",
    )
    return result


def _solve(
    keywords: dict[str, Any],
    fields: dict[str, NDArray[Any]],
    axis: NDArray[Any],
    chunk: NDArray[Any],
    slices: NDArray[Any],
) -> Any:
    own = on_own_device(keywords) | keywords_of(fields, slices.ravel(), axis)
    return restore("ct", chunk, False, **own)
