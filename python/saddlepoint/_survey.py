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
from ._call import as_stored, prepare
from ._warnings import warn

# The weights of an array of more values than this are chosen from as many, in a few crops.
_SAMPLED_VALUES = 1 << 22
_CROPS = 8
# The library's own range is taken where the extremes span this many times as much.
_STRETCHED = 4.0
_CARRIED = (
    *("alpha", "beta", "huber", "chroma"),
    *("weight_curve", "channel_scales", "channel_weights", "keep_counts", "steer", "strength"),
)
_STEPS = ("average_frames", "mosaic", "stripes", "floor")
_BLURS = ("psf", "gaussian", "disc", "motion", "aperture")
_DETAILS = ("psf_scale", "mend_psf", "wavelength", "refractive_index", "microscope", "pinhole")


@dataclass(frozen=True)
class Survey:
    """The keywords that every chunk is solved with, and the library's overlap along each axis."""

    keywords: dict[str, Any]
    overlap: list[int] | None
    #: The keywords that have a value for each sample, in the array's shape.
    fields: dict[str, da.Array]


def survey(task: str, array: da.Array, options: Mapping[str, Any]) -> Survey:
    """Settle whatever `options` leave to the data. The array is read only if there is any."""
    divisor = unit("the input", array.dtype, options.get("preserve_range", False))
    keywords = dict(options)
    keywords["axes"] = name_axes(array.ndim, keywords.pop("channel_axis"), keywords.get("axes"))
    given = {name: keywords.pop(name, None) for name in ("valid", "weight_map")}

    # A plan for a few pixels finds the axes, and mistakes in the options before anything is read.
    corner = np.zeros([min(length, 5) for length in array.shape])
    plain: dict[str, Any] = {"alpha": 0.0}
    if task == "deblur":
        # The blur need not fit the corner, and none can be estimated from it.
        plain |= dict.fromkeys((*_BLURS, *_DETAILS)) | {"gaussian": 1.0}
    unset = dict.fromkeys(("nodata", "saturation", "channel_scales", "channel_weights", "strength"))
    if task == "denoise":
        unset |= {"average_frames": None}
    axes = keywords["axes"] = plan_of(task, corner, keywords | plain | unset)["axes"]
    fields = {
        name: _spread(name, field, array, axes)
        for name, field in given.items()
        if field is not None
    }

    # Crops are stacked as time points, from which the library samples as from any others.
    crops = _crops(array.shape, axes)
    sample_axes = "t" + axes.replace("t", "") if crops else axes

    def sampled(whole: da.Array) -> Any:
        return da.stack([whole[crop].rechunk(-1) for crop in crops]) if crops else whole

    lacks_range = keywords.get("data_range") is None
    sample, extras = sampled(array), dict[str, Any]()
    lacks_blur = task == "deblur" and all(keywords.get(name) is None for name in _BLURS)
    is_read = keywords["alpha"] is None or lacks_range or lacks_blur
    if not is_read:
        sample, extras = np.broadcast_to(0.0, sample.shape), {"nodata": None, "saturation": None}
    elif "valid" in fields:
        extras["valid"] = sampled(fields["valid"])
    extremes = _extremes(array, fields.get("valid")) if lacks_range else ()
    peak = fields["weight_map"].max() if "weight_map" in fields else None
    # One pixel that lacks only some colours rules steering out for all chunks, crops or not.
    holes = False
    if keywords["alpha"] is None and crops and "c" in axes and array.shape[axes.index("c")] == 3:
        holes = (is_left_out(array, keywords | fields).sum(axes.index("c")) % 3).any()
    sample, extremes, extras, peak, holes = compute(sample, extremes, extras, peak, holes)
    if holes:
        keywords["steer"] = "off"
    if peak is not None:
        pixels = [
            length for length, axis in zip(sample.shape, sample_axes, strict=True) if axis != "c"
        ]
        extras["weight_map"] = np.broadcast_to(float(peak), pixels)

    if task == "denoise" and "t" not in axes:
        # Crops of one picture are no film.
        extras["average_frames"] = False
    plan = plan_of(task, sample, keywords | extras | {"axes": sample_axes})
    for warning in plan["diagnostics"] if is_read else ():
        warn(warning["kind"], warning["message"])
    keywords |= {name: plan["weights"][name] for name in _CARRIED}
    if task == "denoise":
        keywords |= {name: plan["weights"][name] for name in _STEPS}
    if task == "deblur":
        keywords |= {name: plan["weights"][name] for name in ("psf_width", "light")}
    if plan["psf"]:
        keywords["psf"] = np.reshape(plan["psf"]["values"], plan["psf"]["shape"])
    if plan["context"]:
        keywords["_context"] = json.dumps(plan["context"])
        keywords["sigma"] = plan["weights"]["sigma"]
    keywords |= (
        as_stored(plan["weights"], sample.dtype, options) if sample.dtype == array.dtype else {}
    )
    if extremes:
        least, greatest = (float(value) for value in extremes)
        span = (greatest - least) / divisor
        is_fair = 0 < span <= _STRETCHED * plan["range"] and keywords["channel_scales"] is None
        keywords["data_range"] = span if is_fair else plan["range"]
        # A chunk would lower the offset to its own least value, and so differ from its neighbours.
        if is_fair and keywords.get("noise") == "poisson" and least < (keywords.get("offset") or 0):
            keywords["offset"] = least
    overlap = plan["overlap"] and [plan["overlap"][sample_axes.index(axis)] for axis in axes]
    return Survey(keywords, overlap, fields)


def is_left_out(values: Any, keywords: Mapping[str, Any]) -> Any:
    """Which samples of a NumPy or a Dask array were not measured."""
    left_out = np.isnan(values) | (keywords.get("valid", 1) == 0)
    if keywords.get("nodata") is not None:
        left_out |= np.isclose(values, keywords["nodata"], rtol=2.0**-23, atol=0)
    if keywords.get("saturation") is not None:
        left_out |= values >= keywords["saturation"]
    return left_out


def _extremes(array: da.Array, valid: da.Array | None) -> tuple[Any, Any]:
    known = da.isfinite(array) if valid is None else da.isfinite(array) & (valid != 0)
    return da.where(known, array, np.inf).min(), da.where(known, array, -np.inf).max()


def _spread(name: str, values: Any, array: da.Array, axes: str) -> da.Array:
    """A mask or a map in the shape and the chunks of the array."""
    field = da.asarray(values)
    for kept in ("tczyx", "tzyx", "zyx")[name == "weight_map" :]:
        shape = [n if axis in kept else None for n, axis in zip(array.shape, axes, strict=True)]
        if tuple(filter(None, shape)) == field.shape:
            index = tuple(slice(None) if length else None for length in shape)
            spread: da.Array = da.broadcast_to(field[index], array.shape).rechunk(array.chunks)
            return spread
    raise ValueError(
        f"{name} has the shape {field.shape} and the image {array.shape}; give them the same size"
    )


def plan_of(task: str, values: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    """What the library would use for a job."""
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
