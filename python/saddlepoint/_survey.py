"""What all chunks of a Dask array must agree on: the range, the weights and the overlap."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from dask.base import compute

from . import _native
from ._arrays import name_axes, unit
from ._call import prepare

# The weights of an array of more values than this are chosen from as many, in a few crops.
_SAMPLED_VALUES = 1 << 22
_CROPS = 8


@dataclass(frozen=True)
class Survey:
    """The keywords that every chunk is solved with, and the library's overlap along each axis."""

    keywords: dict[str, Any]
    overlap: list[int] | None


def survey(task: str, array: da.Array, options: Mapping[str, Any]) -> Survey:
    """Settle whatever `options` leave to the data. The array is read only if there is any."""
    divisor = unit("the input", array.dtype, options.get("preserve_range", False))
    keywords = dict(options)
    keywords["axes"] = name_axes(array.ndim, keywords.pop("channel_axis"), keywords.get("axes"))

    # A plan for a few pixels finds the axes, and mistakes in the options before anything is read.
    corner = np.zeros([min(length, 5) for length in array.shape])
    plain = {"alpha": 0.0, "gaussian": keywords.get("gaussian") and 1.0}
    axes = keywords["axes"] = _plan(task, corner, keywords | plain)["axes"]

    # Crops are stacked as time points, from which the library samples as from any others.
    crops = _crops(array.shape, axes)
    sample: Any = array
    sample_axes = axes
    if crops:
        sample = da.stack([array[crop].rechunk(-1) for crop in crops])
        sample_axes = "t" + axes.replace("t", "")
    if keywords["alpha"] is not None:
        sample = np.broadcast_to(0.0, sample.shape)
    extremes = () if keywords.get("data_range") is not None else (array.min(), array.max())
    sample, extremes = compute(sample, extremes)
    if extremes:
        least, greatest = (float(value) / divisor for value in extremes)
        if not math.isfinite(greatest - least):
            raise ValueError("the input holds NaN or infinity; replace such values")
        keywords["data_range"] = greatest - least or abs(greatest) or 1.0

    plan = _plan(task, sample, keywords | {"axes": sample_axes})
    weights = {name: plan["weights"][name] for name in ("alpha", "beta", "huber", "chroma")}
    overlap = plan["overlap"] and [plan["overlap"][sample_axes.index(axis)] for axis in axes]
    return Survey(keywords | weights, overlap)


def _plan(task: str, values: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    # The machine that plans need not have the workers' GPUs.
    local = {"backend": "cpu", "device": None, "precision": "f64"}
    plan: dict[str, Any] = json.loads(
        _native.plan(task, *prepare(task, values, {**options, **local}))
    )
    return plan


def _crops(shape: tuple[int, ...], axes: str) -> list[tuple[int | slice, ...]]:
    """Crops of one time point each, spread over the array. Empty if it is small enough as it is."""
    if math.prod(shape) <= _SAMPLED_VALUES:
        return []
    sides = [1 if axis == "t" else length for axis, length in zip(axes, shape, strict=True)]
    spatial = [index for index, axis in enumerate(axes) if axis in "zyx"]
    while math.prod(sides) * _CROPS > _SAMPLED_VALUES and any(sides[i] > 16 for i in spatial):
        longest = max(spatial, key=lambda index: sides[index])
        sides[longest] = sides[longest] * 7 // 8

    # A Latin hypercube: along every axis, each crop lies in a share of its own.
    random = np.random.default_rng(0)
    shares = [(random.permutation(_CROPS) + 0.5) / _CROPS for _ in shape]

    def cut(index: int, crop: int) -> int | slice:
        start = int(shares[index][crop] * (shape[index] - sides[index] + 1))
        return start if axes[index] == "t" else slice(start, start + sides[index])

    return [tuple(cut(index, crop) for index in range(len(shape))) for crop in range(_CROPS)]
