"""The keywords of the jobs, as types. Generated from src/options.rs by

UPDATE=1 cargo test --test cli python_keywords
"""

# Keywords that the same functions take share a base class, named after the first of them.
# fmt: off
# ruff: noqa: E501

from collections.abc import Callable, Sequence
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._native import State
from ._records import Progress


class _With_coil_maps(TypedDict, total=False):
    coil_maps: ArrayLike | None
    trajectory: ArrayLike | None
    noise_scan: ArrayLike | None

class _With_flat(TypedDict, total=False):
    flat: ArrayLike | None
    dark: ArrayLike | None
    center: float | Sequence[float] | None
    fan: float | None
    cone: float | None
    center_row: float | None
    slab: Sequence[float] | None
    detector_distance: float | None
    pixel_size: float | None
    extent: int | None
    rings: bool | None

class _With_weight_map(TypedDict, total=False):
    weight_map: ArrayLike | None

class _With_valid(TypedDict, total=False):
    valid: ArrayLike | None
    nodata: float | None
    saturation: float | None

class _With_steering(TypedDict, total=False):
    steering: ArrayLike | None
    keep_steering: bool | None

class _With_start(TypedDict, total=False):
    start: ArrayLike | None
    keep_state: bool | None
    resume: State | None

class _With_reference(TypedDict, total=False):
    reference: ArrayLike | None
    progress: Callable[[Progress], object] | None

class _With_beta(TypedDict, total=False):
    beta: float | None
    chroma: float | None
    steer: Literal["auto", "off"] | None
    strength: float | None

class _With_huber(TypedDict, total=False):
    huber: float | None

class _With_sigma(TypedDict, total=False):
    sigma: float | None
    data_range: float | None
    algorithm: str | None
    tol: float | None
    gap: float | None
    max_iter: int | None
    iterations: int | None
    time_limit: float | None
    check_every: int | None
    ergodic: bool | None
    backend: Literal["auto", "cpu", "gpu"] | None
    max_memory: int | str | None
    profile: bool | None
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
    unchecked_steps: bool | None
    bounds: tuple[float | None, float | None] | None
    axes: str | None
    preserve_range: bool | None
    precision: Literal["f32", "f64"] | None
    device: int | str | None
    threads: int | None

class _With_average_frames(TypedDict, total=False):
    average_frames: bool | None
    time_weight: float | None
    mosaic: bool | None
    stripes: Literal["auto", "rows", "columns", "both", "off"] | None
    floor: float | None
    align: bool | None
    merge: bool | None

class _With_psf_width(TypedDict, total=False):
    psf_width: float | None
    light: Literal["srgb", "linear", "stored"] | None

class _With_weight_curve(TypedDict, total=False):
    weight_curve: Sequence[Sequence[float]] | None

class _With_channel_scales(TypedDict, total=False):
    channel_scales: Sequence[float] | None

class _With_channel_weights(TypedDict, total=False):
    channel_weights: Sequence[float] | None
    offset: float | None
    keep_counts: bool | None

class _With_mend_scan(TypedDict, total=False):
    mend_scan: bool | None

class _With_threshold(TypedDict, total=False):
    threshold: float | None
    levels: int | None
    decay: float | None
    thresholds: Sequence[float] | None
    confidence: float | None
    prior: Literal["quadratic", "huber"] | None

class _With_noise(TypedDict, total=False):
    noise: Literal["gaussian", "impulse", "poisson", "rician", "speckle"] | None

class _With_spacing(TypedDict, total=False):
    spacing: Sequence[float] | None

class _With_gaussian(TypedDict, total=False):
    gaussian: float | None
    disc: float | None
    motion: Sequence[float] | None
    boundary: Literal["unknown", "reflect", "periodic"] | None
    psf_scale: float | Sequence[float] | None
    aperture: float | None
    wavelength: float | Sequence[float] | None
    refractive_index: float | None
    microscope: Literal["widefield", "confocal"] | None
    pinhole: float | None
    mend_psf: bool | None

class _With_grow(TypedDict, total=False):
    grow: int | None

class _With_size(TypedDict, total=False):
    size: int | None

class _With_backprojector(TypedDict, total=False):
    backprojector: Literal["matched", "fbp"] | None
    fbp_start: bool | None
    volume: bool | None

class _With_complex(TypedDict, total=False):
    complex: bool | None

class DenoiseOptions(_With_weight_map, _With_valid, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_average_frames, _With_weight_curve, _With_channel_scales, _With_channel_weights, _With_noise, _With_spacing, _With_complex): ...
class DeblurOptions(_With_weight_map, _With_valid, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_psf_width, _With_weight_curve, _With_channel_scales, _With_channel_weights, _With_noise, _With_spacing, _With_gaussian): ...
class InpaintOptions(_With_weight_map, _With_valid, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_weight_curve, _With_channel_scales, _With_channel_weights, _With_noise, _With_spacing, _With_grow): ...
class EnlargeOptions(_With_valid, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_channel_scales, _With_spacing): ...
class MriOptions(_With_coil_maps, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_mend_scan, _With_noise, _With_spacing, _With_size): ...
class CtOptions(_With_flat, _With_valid, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_mend_scan, _With_noise, _With_size, _With_backprojector): ...
class FbpOptions(_With_flat, _With_valid, _With_reference, _With_sigma, _With_size): ...
class SmreOptions(_With_valid, _With_start, _With_reference, _With_huber, _With_sigma, _With_weight_curve, _With_channel_scales, _With_threshold, _With_spacing, _With_gaussian): ...
class InverseOptions(_With_weight_map, _With_valid, _With_steering, _With_start, _With_reference, _With_beta, _With_huber, _With_sigma, _With_noise, _With_spacing): ...
class DaskDenoiseOptions(_With_weight_map, _With_valid, _With_beta, _With_huber, _With_sigma, _With_average_frames, _With_weight_curve, _With_channel_scales, _With_channel_weights, _With_noise, _With_spacing): ...
class DaskDeblurOptions(_With_weight_map, _With_valid, _With_beta, _With_huber, _With_sigma, _With_psf_width, _With_weight_curve, _With_channel_scales, _With_channel_weights, _With_noise, _With_spacing, _With_gaussian): ...
class DaskCtOptions(_With_flat, _With_valid, _With_beta, _With_huber, _With_sigma, _With_mend_scan, _With_noise, _With_size, _With_backprojector): ...
