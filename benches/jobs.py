"""Whole commands, timed beside those of another build. See docs/benchmarks.md."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve
from skimage import data, draw, transform, util

Array = NDArray[Any]

HEADER = ("job", "iterations", "seconds", "MiB", "error in tolerances")
BESIDE = ("baseline: iterations", "seconds", "MiB", "error", "faster by")
TOLERANCE = 1e-3
# Runs are repeated until they have taken so many seconds, and the fastest counts.
PATIENCE = 1.5
# A command starts with the peak memory of its parent, which must therefore be small.
STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.check_call(sys.argv[1:])
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Job:
    """A subcommand with its input. A flag's value may be an array, which goes into a file."""

    command: str
    data: Array
    flags: tuple[object, ...] = ()
    # What the tolerance refers to, unless that is the range of the data.
    span: float | None = None
    # A JPEG is restored to a JPEG, with no weights given.
    suffix: str = ".npy"


@dataclass(frozen=True)
class Outcome:
    seconds: float
    mebibytes: float
    report: dict[str, Any]


def sized(photo: Array, height: int, width: int) -> Array:
    """The photograph, mirrored at its borders or cut to its middle."""
    pads = [(0, max(height - photo.shape[0], 0)), (0, max(width - photo.shape[1], 0))]
    whole = np.pad(photo, pads + [(0, 0)] * (photo.ndim - 2), "symmetric")
    top, left = (whole.shape[0] - height) // 2, (whole.shape[1] - width) // 2
    return whole[top : top + height, left : left + width]


def shake(random: np.random.Generator, side: int = 19) -> Array:
    """The trace of a trembling hand."""
    path = gaussian_filter(random.normal(size=(400, 2)).cumsum(axis=0), (12, 0))
    path -= path.mean(axis=0)
    path *= (side / 2 - 2) / abs(path).max()
    visits = np.histogram2d(path[:, 0], path[:, 1], side, [[-side / 2, side / 2]] * 2)[0]
    trace = gaussian_filter(visits, 0.6)
    trace[trace < 0.02 * trace.max()] = 0
    return np.asarray(trace / trace.sum())


def scratches(random: np.random.Generator, side: int, share: float, widest: int) -> Array:
    """Straight lines of any width up to the widest, which cover this share of a square."""
    mask = np.zeros((side, side), bool)
    while mask.mean() < share:
        start = random.integers(0, side - widest, 2)
        end = np.clip(start + random.integers(-side // 4, side // 4, 2), 0, side - widest - 1)
        line: Callable[..., tuple[Array, Array]] = draw.line
        (rows, columns), width = line(*start, *end), random.integers(1, widest + 1)
        for down, right in np.ndindex(width, width):
            mask[rows + down, columns + right] = True
    return mask


def jobs(photo: Array) -> dict[str, Callable[[np.random.Generator], Job]]:
    """By name, from a colour photograph with values from 0 to 1."""
    grey = photo.mean(axis=2)

    def noisy(random: np.random.Generator, image: Array, sigma: float) -> Array:
        return np.asarray(image + sigma * random.standard_normal(image.shape, np.float32))

    def flat(random: np.random.Generator) -> Job:
        image = sized(photo, 768, 768).copy()
        image[:460] = np.linspace([0.3, 0.5, 0.9], [0.7, 0.8, 0.9], 460)[:, None]
        return Job("denoise", noisy(random, image, 0.08), ("--chroma", 4))

    def volume(random: np.random.Generator) -> Job:
        pan = np.stack([sized(grey[shift:], 128, 128) for shift in range(96)])
        return Job("denoise", noisy(random, pan, 0.1))

    def gaussian(random: np.random.Generator) -> Job:
        blurred = gaussian_filter(sized(photo, 512, 512), (1.5, 1.5, 0))
        return Job("deblur", noisy(random, blurred, 0.01), ("--gaussian", 1.5))

    def shaken(random: np.random.Generator) -> Job:
        psf = shake(random)
        blurred = fftconvolve(sized(grey, 530, 530), psf, "valid")
        return Job("deblur", noisy(random, blurred, 0.01), ("--psf", psf))

    def counts(random: np.random.Generator) -> Job:
        spots = random.exponential(3000, (512, 512)) * (random.random((512, 512)) < 0.002)
        blurred = gaussian_filter(spots + 100 * sized(grey, 512, 512) ** 3, 2)
        return Job("deblur", random.poisson(blurred), ("--gaussian", 2, "--noise", "poisson"))

    def scratched(random: np.random.Generator, widest: int) -> Job:
        image = noisy(random, sized(grey, 1024, 1024), 0.02)
        return Job("inpaint", np.where(scratches(random, 1024, 0.02, widest), np.nan, image))

    def mri(random: np.random.Generator) -> Job:
        image = sized(grey, 512, 512)
        kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))
        kspace += 0.01 * random.normal(size=(512, 512, 2)) @ [1, 1j]
        lines = (random.random(512) < 0.3) | (abs(np.arange(512) - 256) < 24)
        return Job("mri", kspace * lines[:, None], span=float(image.max()))

    def ct(random: np.random.Generator) -> Job:
        head = transform.resize(data.shepp_logan_phantom(), (256, 256))
        return Job("ct", noisy(random, transform.radon(head, np.arange(0, 180, 2)).T, 0.5), span=1)

    def large(random: np.random.Generator) -> Job:
        sharp = transform.rescale(photo, 3, order=3, channel_axis=2).astype(np.float32)
        image = noisy(random, sized(sharp, 4000, 6000), 0.03)
        return Job("denoise", util.img_as_ubyte(image.clip(0, 1)), suffix=".jpg")

    return {
        "grey": lambda random: Job("denoise", noisy(random, sized(grey, 1024, 1024), 0.1)),
        "colour": flat,
        "volume": volume,
        "gaussian": gaussian,
        "shake": shaken,
        "poisson": counts,
        "scratches": lambda random: scratched(random, 4),
        "wide-scratches": lambda random: scratched(random, 24),
        "mri": mri,
        "ct": ct,
        "smre": lambda random: Job("smre", noisy(random, sized(grey, 256, 256), 0.05)),
        "smre-noisier": lambda random: Job("smre", noisy(random, sized(grey, 256, 256), 0.1)),
        "large": large,
    }


def prepare(job: Job, folder: Path) -> list[str]:
    """Writes the job's files, and returns its command line but for the output."""

    def saved(array: Array, name: str) -> str:
        single = np.complex64 if np.iscomplexobj(array) else np.float32
        np.save(folder / name, array.astype(single))
        return str(folder / f"{name}.npy")

    source = str(folder / "data.jpg")
    if job.suffix == ".jpg":
        Image.fromarray(job.data).save(source, quality=92)
    else:
        source = saved(job.data, "data")
    flags = (saved(flag, "flag") if isinstance(flag, np.ndarray) else flag for flag in job.flags)
    return [job.command, source, "--backend", "cpu", "--quiet", *map(str, flags)]


def run(words: Sequence[str], output: Path) -> Outcome:
    record = output.with_suffix(".json")
    command = [sys.executable, "-c", STOPWATCH, *words, "-o", str(output), "--report", str(record)]
    seconds, kibibytes = map(float, subprocess.check_output(command).split())
    return Outcome(seconds, kibibytes / 1024, json.loads(record.read_text()))


def fastest(words: Sequence[str], output: Path) -> Outcome:
    outcomes = [run(words, output)]
    while sum(outcome.seconds for outcome in outcomes) < PATIENCE:
        outcomes.append(run(words, output))
    return min(outcomes, key=lambda outcome: outcome.seconds)


def weights_of(report: dict[str, Any], words: Sequence[str]) -> list[str]:
    """The flags that repeat what a run chose."""
    names = (name for name in ("alpha", "beta", "chroma", "sigma") if f"--{name}" not in words)
    chosen = {name: report.get(name) for name in names}
    if chosen["alpha"] is not None:
        del chosen["sigma"]
    return [f"--{name}={value}" for name, value in chosen.items() if value is not None]


def distance(job: Job, result: Array, minimiser: Array) -> float:
    """The RMS, in tolerances."""
    span = job.span or np.nanmax(job.data) - np.nanmin(job.data)
    squares = abs(result - minimiser) ** 2 / (1 + np.iscomplexobj(minimiser))
    return float(np.sqrt(squares.mean()) / (span * TOLERANCE))


def compare(job: Job, programs: Sequence[str], folder: Path) -> list[object]:
    """The cells of each program, at the weights that the last of them chooses."""
    words, output = prepare(job, folder), folder / f"result{job.suffix}"
    is_judged, cells, times = job.suffix == ".npy", list[object](), []
    if is_judged:
        words += weights_of(run([programs[-1], *words, "--iterations=1"], output).report, words)
        run([programs[0], *words, f"--tol={TOLERANCE / 10}", "--max-iter=3000"], output)
        minimiser = np.load(output)
    for program in programs:
        # A program that stops short of the tolerance is asked for a smaller one.
        for tolerance in TOLERANCE * 0.7 ** np.arange(8):
            outcome = fastest([program, *words, f"--tol={tolerance}"], output)
            error = distance(job, np.load(output), minimiser) if is_judged else 0
            if error <= 1:
                break
        cells += [outcome.report["iterations"], outcome.seconds, round(outcome.mebibytes)]
        cells.append(error or "–")
        times.append(outcome.seconds)
    return cells + [later / times[0] for later in times[1:]]


def rows(photo: Array, programs: Sequence[str], only: Sequence[str]) -> Iterator[list[object]]:
    """A row for each job, or for those that are named."""
    for name, make in jobs(photo).items():
        if name in only or not only:
            with tempfile.TemporaryDirectory() as folder:
                yield [name, *compare(make(np.random.default_rng(0)), programs, Path(folder))]
