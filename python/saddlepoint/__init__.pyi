from collections.abc import Sequence
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import problem as problem
from ._devices import check as check
from ._devices import devices as devices
from ._native import State as State
from ._options import (
    CtOptions,
    DeblurOptions,
    DenoiseOptions,
    EnlargeOptions,
    FbpOptions,
    InpaintOptions,
    InverseOptions,
    MriOptions,
    SmreOptions,
)
from ._records import Comparison as Comparison
from ._records import Device as Device
from ._records import Figure as Figure
from ._records import Model
from ._records import Progress as Progress
from ._records import Report as Report
from ._records import Sample as Sample
from ._warnings import ConvergenceWarning as ConvergenceWarning
from ._warnings import SaddlepointWarning as SaddlepointWarning

__version__: str

@overload
def denoise(
    image: ArrayLike,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[False] = False,
    **options: Unpack[DenoiseOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def denoise(
    image: ArrayLike,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[True],
    **options: Unpack[DenoiseOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def deblur(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[False] = False,
    **options: Unpack[DeblurOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def deblur(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[True],
    **options: Unpack[DeblurOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[False] = False,
    **options: Unpack[InpaintOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[True],
    **options: Unpack[InpaintOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def enlarge(
    image: ArrayLike,
    factor: int = 2,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[False] = False,
    **options: Unpack[EnlargeOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def enlarge(
    image: ArrayLike,
    factor: int = 2,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[True],
    **options: Unpack[EnlargeOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def mri(
    kspace: ArrayLike,
    mask: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    report: Literal[False] = False,
    **options: Unpack[MriOptions],
) -> NDArray[np.complexfloating[Any, Any]]: ...
@overload
def mri(
    kspace: ArrayLike,
    mask: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    report: Literal[True],
    **options: Unpack[MriOptions],
) -> tuple[NDArray[np.complexfloating[Any, Any]], Report]: ...
@overload
def ct(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    report: Literal[False] = False,
    **options: Unpack[CtOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def ct(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    report: Literal[True],
    **options: Unpack[CtOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def fbp(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    report: Literal[False] = False,
    **options: Unpack[FbpOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def fbp(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    report: Literal[True],
    **options: Unpack[FbpOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def smre(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[False] = False,
    **options: Unpack[SmreOptions],
) -> NDArray[np.floating[Any]]: ...
@overload
def smre(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[True],
    **options: Unpack[SmreOptions],
) -> tuple[NDArray[np.floating[Any]], Report]: ...
@overload
def inverse(
    data: ArrayLike,
    operator: Any,
    shape: Sequence[int],
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[False] = False,
    **options: Unpack[InverseOptions],
) -> NDArray[np.inexact[Any]]: ...
@overload
def inverse(
    data: ArrayLike,
    operator: Any,
    shape: Sequence[int],
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: Literal[True],
    **options: Unpack[InverseOptions],
) -> tuple[NDArray[np.inexact[Any]], Report]: ...
