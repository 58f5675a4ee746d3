"""The machine's GPUs, and whether they compute what the CPU does."""

from json import loads
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import as_floats
from ._call import translate
from ._records import Comparison, Device, Figure


def devices() -> list[Device]:
    """List the GPU adapters, best first. `device` takes an index into this list."""
    return [Device(**fields) for fields in loads(_native.devices())]


def check(
    image: ArrayLike | None = None,
    *,
    device: int | str | None = None,
    json: str | PathLike[str] | None = None,
) -> list[Comparison]:
    """Run every shader on the GPU, and compare its results with the CPU's.

    Parameters
    ----------
    image
        What the models run on. By default, a small built-in picture.
    device
        The adapter, by its index in `devices` or a part of its name.
    json
        A file for the comparisons, as ``saddlepoint check --json`` writes it.

    Raises
    ------
    RuntimeError
        If there is no adapter.
    """
    values = None if image is None else as_floats("image", image, np.float32)
    text = _native.check(values, translate({"device": device}))
    if json is not None:
        Path(json).write_text(text + "\n", encoding="utf-8")
    return [_comparison(fields) for fields in loads(text)]


def _comparison(fields: dict[str, Any]) -> Comparison:
    del fields["passed"]
    figures = tuple(Figure(**figure) for figure in fields.pop("figures"))
    return Comparison(**fields, figures=figures)
