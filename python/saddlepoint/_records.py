"""What the library tells about a solve and about the machine."""

from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from ._native import State

Model = Literal["tgv", "tv", "tv-aniso", "huber"]


@dataclass(frozen=True)
class Sample:
    """One convergence check.

    `objective`, `gap` and `error_estimate` are as in `Report`. `distance` is the RMS distance to
    the `reference` image, if one was given.
    """

    iteration: int
    seconds: float
    objective: float | None
    gap: float | None
    error_estimate: float | None
    distance: float | None


@dataclass(frozen=True)
class Progress:
    """What the `progress` callback sees.

    `iteration` counts within the present tile or time point, `fraction` guesses how much of the
    whole job is done, from 0 to 1, and `latest` is the latest check.
    """

    iteration: int
    fraction: float
    latest: Sample | None


@dataclass(frozen=True)
class Report:
    """How a solve went, and how close its result is to the exact minimiser.

    Attributes
    ----------
    status, iterations
        How it ended, and when. Over tiles or time points, the worst of them.
    stop_reason
        What showed that it had converged: ``gap`` and ``bound`` are proofs, ``estimate`` is not.
        None if it did not converge, and for `fbp`. Over tiles or time points, the weakest.
    objective, gap
        Per pixel. `gap` is a true bound on how far the objective is above its minimum, or None.
    error_bound, error_estimate
        A true bound on the RMS distance to the minimiser, or None; and a mere estimate of it.
    model, alpha, beta, huber, chroma, sigma, threshold
        The weights that were given or chosen. Passing them back repeats the run.
    weight_curve, channel_scales, channel_weights, offset, keep_counts, nodata, saturation
        What goes with those weights, as the keywords of the same names take it.
    steer, strength
        Whether the weights were chosen at each pixel, and the factor on them. Then `alpha`, `beta`
        and `chroma` are only typical ones, which without `steer` give the plain model.
    steering
        Under `keep_steering`, those weights and the direction of the edge.
    psf, psf_width, light
        For `deblur`: the PSF if it was estimated, the factor on the size of a given one, and what
        the values were taken for.
    time_weight, average_frames, mosaic, stripes, floor
        For `denoise`: what was done with the frames, a sensor's pattern and Rician noise.
    shifts
        If frames were aligned, how many pixels down and across each lies from the first.
    noise_model
        The noise, if it was measured: its ``sigma``, its level ``by_brightness``, and its
        ``spectrum`` in each channel.
    center, centers
        For CT, the bin of the axis of rotation in the middle slice, given or estimated; and if it
        is tilted, its bins in the first and the last slice.
    misfit_ratio, mend_scan
        For CT and MRI: by how many times its noise the result misses the data, and whether the
        scan's flaws are mended.
    algorithm, backend, device, backend_reason
        What ran, where, and why there.
    seconds
        The solve alone, without opening the GPU and choosing weights.
    stages
        The seconds of the whole job's ``weights``, ``compiling``, ``upload``, ``iterations`` and
        ``download``. Only the command has any ``reading`` and ``writing``.
    plan, tiles
        How the job was run, in words, and into how many tiles the image was cut to fit in memory.
    constraints, max_violation
        For `smre`: the number of constraints, and by how much the worst is exceeded.
    mismatch, mismatch_bound
        With a mismatched adjoint: how far it is from the true one, and what that can cost.
    gpu
        Counts of the work handed to the GPU, if it was used.
    warnings, diagnostics
        What was also issued as `SaddlepointWarning`: as sentences, and each with its ``kind``
        and a ``message`` that names Python's keywords.
    history
        Every convergence check.
    state
        All iterates, under ``keep_state=True``. A state cannot be pickled.
    """

    status: Literal[
        "converged",
        "max_iterations",
        "stalled",
        "diverged",
        "cancelled",
        "time_limit",
        "fixed_point",
    ]
    iterations: int
    objective: float | None
    gap: float | None
    error_bound: float | None
    error_estimate: float | None
    model: Model | None
    alpha: float | None
    beta: float | None
    huber: float | None
    chroma: float | None
    sigma: float | None
    threshold: float | None
    algorithm: str
    backend: Literal["cpu", "gpu"]
    device: str
    backend_reason: str
    seconds: float
    tiles: int
    constraints: int | None
    max_violation: float | None
    mismatch: float | None
    mismatch_bound: float | None
    gpu: dict[str, float | None] | None
    warnings: list[str]
    history: list[Sample] = field(repr=False)
    state: State | None = field(repr=False)
    weight_curve: list[list[float]] | None = None
    channel_scales: list[float] | None = None
    channel_weights: list[float] | None = None
    offset: float | None = None
    keep_counts: bool | None = None
    nodata: float | None = None
    saturation: float | None = None
    noise_model: dict[str, Any] | None = None
    center: float | None = None
    stages: dict[str, float] = field(default_factory=dict)
    stop_reason: Literal["gap", "bound", "estimate"] | None = None
    plan: str = ""
    diagnostics: list[dict[str, str]] = field(default_factory=list)
    steer: Literal["auto", "off"] | None = None
    strength: float | None = None
    steering: NDArray[Any] | None = field(default=None, repr=False)
    psf_width: float | None = None
    light: Literal["srgb", "linear", "stored"] | None = None
    psf: NDArray[Any] | None = field(default=None, repr=False)
    time_weight: float | None = None
    average_frames: bool | None = None
    mosaic: bool | None = None
    stripes: Literal["auto", "rows", "columns", "both", "off"] | None = None
    floor: float | None = None
    shifts: list[list[float]] | None = None
    centers: list[float] | None = None
    misfit_ratio: float | None = None
    mend_scan: bool | None = None


@dataclass(frozen=True)
class Device:
    """A GPU, or a software imitation of one, whose timings say nothing about any GPU."""

    name: str
    kind: Literal["discrete", "integrated", "virtual", "software", "other"]
    api: str
    driver: str
    max_binding_bytes: int
    max_buffer_bytes: int
    timestamps: bool


@dataclass(frozen=True)
class Figure:
    """A number that both backends give, and the largest difference between the two that passes.

    `name` is ``objective``, ``gap``, ``primal residual``, ``dual residual``, ``violation``, or
    ``stop`` for the iteration at which a solve ends by itself.
    """

    name: str
    cpu: float
    gpu: float | None
    tolerance: float

    @property
    def passed(self) -> bool:
        """Whether the GPU gave a number within the tolerance."""
        return self.gpu is not None and abs(self.cpu - self.gpu) <= self.tolerance


@dataclass(frozen=True)
class Comparison:
    """How far CPU and GPU are apart on one job.

    Attributes
    ----------
    difference, tolerance
        At the worst pixel, as a share of the range, and the most that passes.
    failure
        Why the GPU gave no result, if it gave none. There is then no `difference`.
    device, software
        The adapter, and whether it runs on the CPU. A pass then says nothing about any GPU.
    figures
        What both backends have measured beside the pixels.
    repeatable
        Whether the GPU gave the same bits again, if it was asked twice.
    """

    name: str
    difference: float | None
    tolerance: float
    device: str
    failure: str | None = None
    software: bool = False
    figures: tuple[Figure, ...] = ()
    repeatable: bool | None = None

    @property
    def passed(self) -> bool:
        """Whether the pixels and all figures are close enough, and a repetition gave the same."""
        is_close = self.difference is not None and self.difference <= self.tolerance
        return is_close and all(own.passed for own in self.figures) and self.repeatable is not False
