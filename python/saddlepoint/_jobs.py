"""The jobs. `__init__.pyi` tells type checkers how `report` decides what each returns."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import name_axes
from ._call import Result, restore
from ._docstrings import documented
from ._maps import LinearMap, is_complex, of_pairs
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
from ._records import Model


@documented
def denoise(
    image: ArrayLike,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: bool = False,
    **options: Unpack[DenoiseOptions],
) -> Result:
    """Remove noise from a signal, an image or a volume.

    Parameters
    ----------
    image : array_like
        Of any type and layout. Integers are divided by their type's maximum, floats are taken as
        they are, and weights refer to those units. Only this job and `mri` take complex numbers.
    channel_axis : int, optional
        The axis that holds colours or other channels, which are restored together.
    report : bool
        Return ``(image, report)``.

    Returns
    -------
    ndarray
        A new array of the same shape, float32 or complex64 unless ``precision="f64"``. Under
        `merge` it lacks the axis of the frames.

    Raises
    ------
    ValueError, TypeError
        For bad data or options.
    MemoryError
        If the job does not fit, even in tiles.
    RuntimeError
        If ``backend="gpu"`` has no GPU or loses it, or the iterates diverge.
    """
    return restore(
        "denoise", image, report, model=model, alpha=alpha, channel_axis=channel_axis, **options
    )


@documented
def deblur(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: bool = False,
    **options: Unpack[DeblurOptions],
) -> Result:
    """Undo a blur, given as `psf`, `gaussian`, `disc` or `motion`, or else estimated.

    `image`, `channel_axis`, `report` and the result are as for `denoise`.
    """
    given: dict[str, Any] = {"psf": psf, "model": model, "alpha": alpha}
    return restore("deblur", image, report, channel_axis=channel_axis, **given, **options)


@documented
def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: bool = False,
    **options: Unpack[InpaintOptions],
) -> Result:
    """Fill in the pixels that are NaN, or not zero in `mask`.

    The mask has the shape of the image, with or without its channels. `image`, `channel_axis`,
    `report` and the result are as for `denoise`.
    """
    given: dict[str, Any] = {"mask": mask, "model": model, "alpha": alpha}
    return restore("inpaint", image, report, channel_axis=channel_axis, **given, **options)


@documented
def enlarge(
    image: ArrayLike,
    factor: int = 2,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: bool = False,
    **options: Unpack[EnlargeOptions],
) -> Result:
    """Make a picture `factor` times as high and as wide.

    Each sample is taken to be the mean of a square of the result's pixels. `image`, `channel_axis`
    and `report` are as for `denoise`.
    """
    given: dict[str, Any] = {"factor": factor, "model": model, "alpha": alpha}
    return restore("enlarge", image, report, channel_axis=channel_axis, **given, **options)


@documented
def mri(
    kspace: ArrayLike,
    mask: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    report: bool = False,
    **options: Unpack[MriOptions],
) -> Result:
    """Reconstruct a complex image from undersampled k-space.

    Parameters
    ----------
    kspace : array_like
        Complex, centred and orthonormal: ``fftshift(fftn(ifftshift(image), norm="ortho"))``.
        For several coils, pass `axes` with c for the coils, such as "cyx".
        With a `trajectory`, it is coils × that's samples.
    report : bool
        Return ``(image, report)``.

    Returns
    -------
    ndarray
        Of the same shape but for the coils, or along a trajectory of its `size`. It is complex64
        unless ``precision="f64"``.
    """
    return restore("mri", kspace, report, mask=mask, model=model, alpha=alpha, **options)


@documented
def ct(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    report: bool = False,
    **options: Unpack[CtOptions],
) -> Result:
    """Reconstruct from a sinogram, of line integrals or of counts.

    Parameters
    ----------
    sinogram : array_like
        Angles × bins, which is scikit-image's `radon` transposed, or slices × angles × bins.
        For a `cone`, angles × rows × bins.
    report : bool
        Return ``(image, report)``.

    Returns
    -------
    ndarray
        Size × size, or slices × size × size.
    """
    return _reconstruct("ct", sinogram, report, angles=angles, model=model, alpha=alpha, **options)


@documented
def fbp(
    sinogram: ArrayLike,
    angles: ArrayLike | None = None,
    *,
    report: bool = False,
    **options: Unpack[FbpOptions],
) -> Result:
    """Reconstruct as `ct` does, but by filtered backprojection alone."""
    return _reconstruct("fbp", sinogram, report, angles=angles, **options)


@documented
def smre(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    report: bool = False,
    **options: Unpack[SmreOptions],
) -> Result:
    """Find the smoothest image whose residual looks like noise in every window.

    With `psf` or `gaussian` it deconvolves. `image`, `channel_axis`, `report` and the result are
    as for `denoise`.
    """
    return restore("smre", image, report, psf=psf, channel_axis=channel_axis, **options)


@documented
def inverse(
    data: ArrayLike,
    operator: Any,
    shape: Sequence[int],
    model: Model = "tgv",
    alpha: float | None = None,
    *,
    channel_axis: int | None = None,
    report: bool = False,
    **options: Unpack[InverseOptions],
) -> Result:
    """Find the image that an operator of your own has made the data from.

    Parameters
    ----------
    data : array_like
        Of any shape. Flattened, it is ``operator @ image.ravel()`` with noise.
    operator : sparse matrix, array_like, LinearOperator or LinearMap
        A matrix also runs on the GPU. Any object with `shape`, `matvec` and `rmatvec`, such as
        those of SciPy, PyLops and ASTRA, runs on the CPU.
    shape : sequence of int
        Of the image, to which `axes` and `channel_axis` refer.
    report : bool
        Return ``(image, report)``.

    Returns
    -------
    ndarray
        Of that shape, and complex if the data or the operator is.
    """
    given: dict[str, Any] = {"model": model, "alpha": alpha, **options}
    values, shape = np.asarray(data), list(shape)
    given["axes"] = name_axes(len(shape), channel_axis, given.get("axes"))
    if not np.iscomplexobj(values) and not is_complex(operator):
        return restore(
            "inverse", values, report, _map=LinearMap.of(operator), _shape=shape, **given
        )
    given["axes"] = (given["axes"] or "zyx"[max(3 - len(shape), 0) :]) + "c"
    given |= {"_map": of_pairs(operator, shape, values.size), "_shape": [*shape, 2]}
    if given.get("valid") is not None:
        given["valid"] = np.stack([given["valid"]] * 2, -1)
    return restore("inverse", values.astype(np.result_type(values, 1j)), report, **given)


def _reconstruct(
    task: str, sinogram: ArrayLike, report: bool, axes: str | None = None, **options: Any
) -> Result:
    """Put the sinogram's axes in order first, so that the result is always slices of images."""
    rows = np.asarray(sinogram)
    if axes is not None and len(axes) == rows.ndim and set(axes) <= set("tzyx"):
        order = sorted(range(rows.ndim), key=lambda axis: "tzyx".index(axes[axis]))
        for name in ("valid", "flat", "dark"):
            if np.ndim(options.get(name, 0)) == rows.ndim:
                options[name] = np.transpose(options[name], order)
        return restore(
            task, rows.transpose(order), report, axes="".join(axes[i] for i in order), **options
        )
    return restore(task, rows, report, axes=axes, **options)
