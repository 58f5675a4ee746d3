"""The keywords of the jobs, as types. Their docstrings are part of each job's."""

import inspect
from collections.abc import Callable, Sequence
from typing import Any, Literal, TypedDict, TypeVar

from numpy.typing import ArrayLike

from ._native import State
from ._records import Progress


class SolverOptions(TypedDict, total=False):
    """
    backend : {"auto", "cpu", "gpu"}
        "auto" takes a real GPU where it pays. "gpu" never falls back to the CPU.
    device : int or str
        The adapter, by its index in `devices` or a part of its name.
    threads : int
        By default one a core. The result does not depend on it.
    precision : {"f32", "f64"}
        Of the solve and of the result, whatever the input's type. "f64" runs on the CPU.
    preserve_range : bool
        Take integers as they are, and do not divide them by their type's maximum.
    bounds : (lower, upper)
        A box on the result. Either side may be None.
    sigma : float
        The standard deviation of the noise, from which weights are chosen. By default estimated.
    tol : float
        Stop at this RMS distance to the minimiser, as a share of `data_range`. Default: 1e-3.
    data_range : float
        By default the largest value less the smallest, but for a few extreme ones.
    gap : float
        Stop at this certified gap per pixel instead; for Gaussian denoising, or with both bounds.
    max_iter, iterations, check_every : int
        A cap (20,000); exactly so many, with no test; how often to test.
    time_limit : float
        Return the present iterate after about so many seconds, with a warning.
    max_memory : int or str
        Work in tiles to stay below so many bytes beyond input and output, such as "500M".
    algorithm : str
        Such as "pdhg", "pdhg-accel" or "padr". Default: "auto", the fastest for the problem.
    primal_step, dual_step, perp_step, relaxation, acceleration, zeta, exponent, radius_ratio
        The method's τ, σ (a number, or one a term), τ⊥, ρ, γ, ζ, q and ratio of radii.
    preconditioner, sweeps, ssor_omega
        What replaces the linear solve of Douglas–Rachford, how often, and SSOR's ω.
    unchecked_steps, ergodic, profile : bool
        Accept steps that break the method's condition; return the average of the iterates; time
        the GPU's passes.
    """

    backend: Literal["auto", "cpu", "gpu"]
    device: int | str | None
    threads: int | None
    precision: Literal["f32", "f64"]
    preserve_range: bool
    bounds: tuple[float | None, float | None] | None
    sigma: float | None
    tol: float | None
    data_range: float | None
    gap: float | None
    max_iter: int | None
    iterations: int | None
    check_every: int | None
    time_limit: float | None
    max_memory: int | str | None
    algorithm: str
    primal_step: float | None
    dual_step: float | Sequence[float] | None
    perp_step: float | None
    relaxation: float | None
    acceleration: float | None
    zeta: float | None
    exponent: float | None
    radius_ratio: float | None
    preconditioner: Literal["richardson", "jacobi", "gauss-seidel", "ssor"] | None
    sweeps: int | None
    ssor_omega: float | None
    unchecked_steps: bool
    ergodic: bool
    profile: bool


class SessionOptions(SolverOptions, total=False):
    """
    progress : callable
        Called with a `Progress` several times a second, on the calling thread. If it raises
        StopIteration, the job returns its present iterate; any other exception propagates.
    start, reference : array_like
        An image to start from; one to record the distance to in ``report.history``.
    keep_state : bool
        Keep all iterates in ``report.state``.
    resume : State
        Go on from the state of a job with the same shape, model and algorithm.
    """

    progress: Callable[[Progress], object] | None
    start: ArrayLike | None
    reference: ArrayLike | None
    keep_state: bool
    resume: State | None


class GridOptions(TypedDict, total=False):
    """
    axes : str
        A letter from "tzyxc" for each axis, such as "zyx" or "tcyx". Time points are solved one by
        one. Without it or `channel_axis`, an array of three or more axes has channels if its last
        axis is at most 4 long.
    spacing : sequence of float
        The voxel's size along each spatial axis.
    """

    axes: str | None
    spacing: Sequence[float] | None


class ModelOptions(TypedDict, total=False):
    """
    model : {"tgv", "tv", "tv-aniso", "huber"}
        The regulariser. TGV keeps edges and smooth shading; TV flattens what lies between edges.
    alpha : float
        The first-order weight, in the units of the result. By default chosen from the data.
    beta : float
        TGV's second-order weight. ``2 * alpha`` if `alpha` is given.
    huber : float
        The λ of the Huber model. Default: 0.05.
    chroma : float
        For RGB, how much harder to smooth colour than brightness. 1 if `alpha` is given.
    noise : {"gaussian", "impulse", "poisson"}
        The kind of noise, which sets the data term.
    """

    beta: float | None
    huber: float | None
    chroma: float | None
    noise: Literal["gaussian", "impulse", "poisson"]


class ValidOptions(TypedDict, total=False):
    """
    valid : array_like
        Not zero where the data was measured. The rest is not fitted, but filled in.
    nodata : float
        Samples of this value, as the array stores it, are not measured; nor is NaN. They keep their
        value in the result, unless the job is to fill them in.
    saturation : float
        Samples from this value on, as the array stores it, are not fitted. Under a blur it is found
        along with the weights.
    """

    valid: ArrayLike | None
    nodata: float | None
    saturation: float | None


class NoiseOptions(TypedDict, total=False):
    """
    weight_curve : sequence of (brightness, factor)
        A factor on the weights by the smoothed brightness. Chosen along with them.
    channel_scales : sequence of float
        What each channel is divided by. Chosen along with the weights, if the noise differs much.
    """

    weight_curve: Sequence[Sequence[float]] | None
    channel_scales: Sequence[float] | None


class PictureOptions(ValidOptions, NoiseOptions, total=False):
    """
    weight_map : array_like
        A factor on `alpha` and `beta` for each pixel, in the image's shape without channels.
    channel_weights : sequence of float
        A factor on each channel's data term. Chosen along with the scales of counts.
    offset : float
        Under Poisson noise, the value of no counts, as the array stores it. 0 if `alpha` is given.
    keep_counts : bool
        Give back the counts that the minimiser loses. The default unless `alpha` is given.
    """

    weight_map: ArrayLike | None
    channel_weights: Sequence[float] | None
    offset: float | None
    keep_counts: bool | None


#: The groups that make up `PictureOptions`, for `documented`.
PICTURE = (ValidOptions, NoiseOptions, PictureOptions)


class BlurOptions(TypedDict, total=False):
    """
    psf : array_like
        The point spread function, with its origin at index ``n // 2``. It is scaled to sum to 1.
        With the image's axis of channels, it holds one for each.
    gaussian : float
        In place of `psf`, a Gaussian blur of this standard deviation in pixels.
    boundary : {"unknown", "reflect", "periodic"}
        What lies beyond the border. The default, "unknown", does not ring.
    mend_psf : bool
        Take the background off a measured PSF, and move its peak to the centre.
    psf_scale : float or sequence of float
        The PSF's voxel size over the image's, for all spatial axes or for each. It is resampled.
    aperture : float
        In place of `psf`, compute that of a microscope with this numerical aperture. It needs
        `wavelength`, and `spacing` in micrometres.
    wavelength : float or sequence of float
        Of the emitted light, in nanometres, for all channels or for each.
    refractive_index : float
        Of the immersion medium. By default air, water or oil, whichever first allows the aperture.
    microscope : {"widefield", "confocal"}
        The kind of microscope.
    pinhole : float
        The diameter of a confocal pinhole, in Airy units. Default: 1.
    """

    gaussian: float | None
    boundary: Literal["unknown", "reflect", "periodic"] | None
    mend_psf: bool
    psf_scale: float | Sequence[float] | None
    aperture: float | None
    wavelength: float | Sequence[float] | None
    refractive_index: float | None
    microscope: Literal["widefield", "confocal"]
    pinhole: float | None


class ScanOptions(TypedDict, total=False):
    """
    angles : array_like
        In degrees, one for each row. By default evenly from 0 to below 180.
    center : float
        The detector bin on which the axis of rotation falls. By default estimated where that is
        sure, else ``bins // 2``.
    flat, dark : array_like
        The sinogram holds counts, and these show the beam without the object, and no beam: one
        number, one frame, or several in the place of the angles.
    rings : bool
        Take out the detector's stripes, which would be rings in the result.
    fan : float
        For a fan beam, the source's distance from the axis in pixels; negative for the other side.
    size : int
        The side of the result. By default the width that the scan sees.
    extent : int
        The side of the square that is solved for. By default that width, or twice it if the object
        is wider.
    axes : str
        With y for angles, x for bins and z for slices: "yzx" for a stack of projections.
    """

    center: float | None
    flat: ArrayLike | None
    dark: ArrayLike | None
    rings: bool
    fan: float | None
    size: int | None
    extent: int | None
    axes: str | None


class MriOptions(SessionOptions, GridOptions, ModelOptions, total=False):
    """
    coil_maps : array_like
        The coils' complex sensitivities, in the shape of `kspace`, with or without its time axis.
        By default estimated from the centre of k-space.
    """

    coil_maps: ArrayLike | None


class RestoreOptions(SessionOptions, GridOptions, ModelOptions, PictureOptions):
    """The keywords of `denoise` and `inpaint`."""


class DeblurOptions(RestoreOptions, BlurOptions):
    """The keywords of `deblur`."""


class FbpOptions(SolverOptions, ScanOptions, ValidOptions):
    """The keywords of `fbp`."""


class CtOptions(SessionOptions, ScanOptions, ModelOptions, ValidOptions, total=False):
    """
    backprojector : {"matched", "fbp"}
        What stands for the adjoint. "fbp" starts fast and carries no guarantee.
    fbp_start : bool
        Start from filtered backprojection (the default), or from zero.
    """

    backprojector: Literal["matched", "fbp"]
    fbp_start: bool


class SmreOptions(
    SessionOptions, GridOptions, BlurOptions, ValidOptions, NoiseOptions, total=False
):
    """
    levels : int
        The side of the largest window. Default: 10 for signals, else 3.
    threshold, decay : float
        The bound on a window's sum of residuals over the root of its size, by default from the
        noise; and the factor on it from one level to the next.
    thresholds : sequence of float
        One bound a level, in place of `levels`, `threshold` and `decay`.
    confidence : float
        The chance that pure noise meets every constraint of the default threshold. Default: 0.9.
    prior : {"quadratic", "huber"}
        What is minimised within the constraints.
    huber : float
        The λ of the Huber prior. Default: the noise level.
    """

    levels: int | None
    threshold: float | None
    decay: float | None
    thresholds: Sequence[float] | None
    confidence: float | None
    prior: Literal["quadratic", "huber"]
    huber: float | None


_Function = TypeVar("_Function", bound=Callable[..., Any])


def documented(*groups: type) -> Callable[[_Function], _Function]:
    """Append the descriptions of these groups of keywords to a function's docstring."""

    def append(function: _Function) -> _Function:
        # Under `python -OO` there are no docstrings.
        own, *shared = (inspect.cleandoc(part.__doc__ or "") for part in (function, *groups))
        function.__doc__ = "\n".join([own, "", "Other Parameters", "----------------", *shared])
        return function

    return append
