"""Variational image restoration (TV, TGV² and related models) on any GPU or the CPU.

>>> import numpy as np, saddlepoint
>>> noisy = np.random.default_rng(0).normal(0.5, 0.1, (64, 64))
>>> clean, report = saddlepoint.denoise(noisy, alpha=0.1, report=True)
>>> clean.dtype.name, report.status
('float32', 'converged')

The jobs are `denoise`, `deblur`, `inpaint`, `enlarge`, `mri`, `ct`, `fbp`, `smre` and `inverse`.
`saddlepoint.problem` solves any convex problem by the same methods.
`saddlepoint.dask` denoises and deblurs arrays that outgrow one machine.
"""

from . import problem
from ._devices import check, devices
from ._jobs import ct, deblur, denoise, enlarge, fbp, inpaint, inverse, mri, smre
from ._native import VERSION as __version__
from ._native import State
from ._records import Comparison, Device, Figure, Progress, Report, Sample
from ._warnings import ConvergenceWarning, SaddlepointWarning

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "Device",
    "Figure",
    "Progress",
    "Report",
    "SaddlepointWarning",
    "Sample",
    "State",
    "__version__",
    "check",
    "ct",
    "deblur",
    "denoise",
    "devices",
    "enlarge",
    "fbp",
    "inpaint",
    "inverse",
    "mri",
    "problem",
    "smre",
]
