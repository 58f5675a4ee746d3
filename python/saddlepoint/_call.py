"""One call into the library: the keywords going in, the report and its warnings coming out."""

import json
import math
import re
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import (
    as_floats,
    as_mask,
    as_pairs,
    float_type,
    from_pairs,
    name_axes,
    unit,
    warn_of_rounding,
)
from ._records import Progress, Report, Sample
from ._warnings import ConvergenceWarning, warn

Result = NDArray[Any] | tuple[NDArray[Any], Report]
# The keywords that are values of samples, as the user's array stores them.
_STORED = ("nodata", "saturation", "offset")


def restore(task: str, values: ArrayLike, report: bool, **options: Any) -> Result:
    """Run a job, with the keywords of its public function."""
    if not isinstance(report, bool | np.bool_):
        raise TypeError("report is True or False; with True the job returns (image, report)")
    values = np.asarray(values)
    data, keywords = prepare(task, values, options)
    image, text, state, (steering, psf), interrupt = _native.restore(task, data, keywords)
    fields = report_fields(text)
    is_complex = _is_complex(task, values)
    if not is_complex:
        fields |= as_stored(fields, values.dtype, options)
    account = Report(**fields, state=state, steering=steering, psf=psf)
    image = from_pairs(image) if is_complex else image
    if interrupt is not None:
        vars(interrupt)["unfinished"] = (image, account)
        raise interrupt
    if account.status == "diverged" and not report:
        raise RuntimeError(" ".join(account.warnings))
    issue_warnings(account, options)
    return (image, account) if report else image


def report_fields(text: str) -> dict[str, Any]:
    """From the library's report."""
    fields: dict[str, Any] = json.loads(text)
    return fields | {"history": [Sample(**sample) for sample in fields["history"]]}


def issue_warnings(account: Report, options: Mapping[str, Any]) -> None:
    """Those of a solve with these keywords."""
    for warning in account.diagnostics:
        warn(warning["kind"], warning["message"])
    count = f"after {account.iterations} iterations"
    unfinished = {
        "stalled": "rounding stopped all progress short of the tolerance; "
        "raise tol, or pass precision='f64'",
        "time_limit": f"unfinished, as the time was up {count}; raise time_limit",
    }
    if options.get("iterations") is None:
        unfinished["max_iterations"] = f"not converged {count}; raise max_iter or tol"
    if account.status in unfinished:
        warn(account.status, unfinished[account.status], ConvergenceWarning)


def _is_complex(task: str, values: ArrayLike) -> bool:
    return task == "mri" or (task in ("denoise", "inverse") and np.iscomplexobj(values))


def prepare(
    task: str, values: ArrayLike, options: Mapping[str, Any]
) -> tuple[NDArray[Any], dict[str, Any]]:
    """The data and the keywords of a job, as the library takes them."""
    keywords = translate(options)
    dtype = float_type(keywords.pop("precision", None))
    preserve_range = keywords.pop("preserve_range", False)

    is_complex = _is_complex(task, values)
    if is_complex and task == "denoise":
        keywords["complex"] = True

    def convert(name: str, image: ArrayLike) -> NDArray[Any]:
        if is_complex:
            return as_pairs(name, image, dtype)
        return as_floats(name, image, dtype, preserve_range)

    data = convert("the input", values)
    warn_of_rounding(values, dtype)
    for name in ("start", "reference", "coil_maps", "noise_scan"):
        if keywords.get(name) is not None:
            keywords[name] = convert(name, keywords[name])
    for name in ("psf", "weight_map", "steering", "trajectory"):
        if keywords.get(name) is not None:
            keywords[name] = as_floats(name, keywords[name], dtype, preserve_range=True)
    for name in ("flat", "dark"):
        if keywords.get(name) is not None:
            divisor = unit("the input", np.asarray(values).dtype, preserve_range)
            counts = as_floats(name, keywords[name], dtype, preserve_range=True)
            keywords[name] = np.asarray(counts / dtype(divisor))
    for name in _STORED:
        if not is_complex and isinstance(keywords.get(name), Real):
            divisor = unit("the input", np.asarray(values).dtype, preserve_range)
            keywords[name] = float(keywords[name]) / divisor
    if "channel_axis" in keywords:
        ndim = data.ndim - bool(keywords.get("complex"))
        keywords["axes"] = name_axes(ndim, keywords.pop("channel_axis"), keywords.get("axes"))
    return data, keywords


def as_stored(
    weights: Mapping[str, Any], dtype: np.dtype[Any], options: Mapping[str, Any]
) -> dict[str, float]:
    """The library's values of samples, as an array of this type stores them."""
    divisor = unit("the input", dtype, options.get("preserve_range", False))

    def store(value: float) -> float:
        # A stored integer has been divided in single precision.
        is_whole = divisor > 1 and math.isclose(value, round(value), rel_tol=2.0**-23)
        return float(round(value)) if is_whole else value

    return {name: store(weights[name] * divisor) for name in _STORED if weights[name] is not None}


def translate(options: Mapping[str, Any]) -> dict[str, Any]:
    """Bring the keywords that have several spellings into the one that the library reads."""
    keywords = {
        name: _SPELLINGS[name](value) if name in _SPELLINGS and value is not None else value
        for name, value in options.items()
    }
    if np.ndim(keywords.get("dual_step", 0)) > 0:
        keywords["dual_steps"] = keywords.pop("dual_step")
    return keywords


def _bytes(size: float | str) -> int:
    """Read a size as the command line does, in powers of 1024."""
    match = re.fullmatch(r"(\d+\.?\d*(?:E\+?\d+)?) *(?:([KMGT])I?)?B?", str(size).upper())
    if match is None:
        raise ValueError(f"max_memory is {size!r}; give bytes, or a size such as '500M' or '1.5G'")
    return math.ceil(float(match[1]) * 2.0 ** (10 * " KMGT".index(match[2] or " ")))


def _listener(callback: Callable[[Progress], object]) -> Callable[[int, float, str | None], None]:
    if not callable(callback):
        raise TypeError("progress is not callable; give a function that takes a Progress")

    def listen(iteration: int, fraction: float, latest: str | None) -> None:
        callback(Progress(iteration, fraction, Sample(**json.loads(latest)) if latest else None))

    return listen


def _listed(values: Any) -> Any:
    return [values] if np.ndim(values) == 0 else values


_SPELLINGS: dict[str, Callable[[Any], Any]] = {
    "center": _listed,
    "device": str,
    "mask": as_mask,
    "max_memory": _bytes,
    "progress": _listener,
    "psf_scale": _listed,
    "valid": as_mask,
    "wavelength": _listed,
}
