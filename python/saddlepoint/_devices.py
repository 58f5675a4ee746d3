"""The machine's GPUs, and whether they compute what the CPU does."""

import json

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._arrays import as_floats
from ._call import translate
from ._records import Comparison, Device


def devices() -> list[Device]:
    """List the GPU adapters, best first. `device` takes an index into this list."""
    return [Device(**fields) for fields in json.loads(_native.devices())]


def check(image: ArrayLike | None = None, *, device: int | str | None = None) -> list[Comparison]:
    """Run every kernel on the CPU and on the GPU, and compare the results.

    Parameters
    ----------
    image
        What the denoising cases run on. By default, a small built-in picture.
    device
        The adapter, by its index in `devices` or a part of its name.

    Raises
    ------
    RuntimeError
        If there is no adapter.
    """
    values = None if image is None else as_floats("image", image, np.float32)
    comparisons = _native.check(values, translate({"device": device}))
    return [Comparison(**fields) for fields in json.loads(comparisons)]
