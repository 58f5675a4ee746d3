"""One call into the library: the keywords going in, the report and its warnings coming out."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import as_floats, as_mask, as_pairs, float_type, from_pairs, name_axes
from ._records import Progress, Report, Sample
from ._warnings import ConvergenceWarning, warn

Result = NDArray[Any] | tuple[NDArray[Any], Report]


def restore(task: str, values: ArrayLike, report: bool, **options: Any) -> Result:
    """Run a job, with the keywords of its public function."""
    if not isinstance(report, bool | np.bool_):
        raise TypeError("report is True or False; with True the job returns (image, report)")
    data, keywords = prepare(task, values, options)
    image, text, state = _native.restore(task, data, keywords)
    fields = json.loads(text)
    fields["history"] = [Sample(**sample) for sample in fields["history"]]
    account = Report(**fields, state=state)
    if account.status == "diverged" and not report:
        raise RuntimeError(" ".join(account.warnings))
    for message in account.warnings:
        warn(message)
    if account.status == "stalled":
        remedy = "raise tol, or pass precision='f64'"
        warn(f"rounding stopped all progress short of the tolerance; {remedy}", ConvergenceWarning)
    elif account.status == "max_iterations" and options.get("iterations") is None:
        remedy = "raise max_iter or tol"
        warn(f"not converged after {account.iterations} iterations; {remedy}", ConvergenceWarning)
    image = from_pairs(image) if task == "mri" else image
    return (image, account) if report else image


def prepare(
    task: str, values: ArrayLike, options: Mapping[str, Any]
) -> tuple[NDArray[Any], dict[str, Any]]:
    """The data and the keywords of a job, as the library takes them."""
    keywords = translate(options)
    dtype = float_type(keywords.pop("precision", None))
    preserve_range = keywords.pop("preserve_range", False)

    def convert(name: str, image: ArrayLike) -> NDArray[Any]:
        if task == "mri":
            return as_pairs(name, image, dtype)
        return as_floats(name, image, dtype, preserve_range)

    data = convert("the input", values)
    for name in ("start", "reference"):
        if keywords.get(name) is not None:
            keywords[name] = convert(name, keywords[name])
    if keywords.get("psf") is not None:
        keywords["psf"] = as_floats("psf", keywords["psf"], dtype, preserve_range=True)
    if "channel_axis" in keywords:
        keywords["axes"] = name_axes(data.ndim, keywords.pop("channel_axis"), keywords.get("axes"))
    return data, keywords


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


_SPELLINGS: dict[str, Callable[[Any], Any]] = {
    "device": str,
    "mask": as_mask,
    "max_memory": _bytes,
    "progress": _listener,
}
