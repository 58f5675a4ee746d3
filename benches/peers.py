"""saddlepoint beside its peers, all in one run, as Markdown. See docs/benchmarks.md.

python benches/peers.py --image photo.png --ccpi libcilreg.so --plot speed.png
"""

from __future__ import annotations

import argparse
import ctypes.util
import functools
import importlib.util
import subprocess
from collections.abc import Callable, Iterable, Sequence

import jobs
import numpy as np
from contenders import (
    TGV_ALPHA,
    TV_ALPHA,
    Contender,
    Image,
    Saddlepoint,
    Timed,
    bart_seconds,
    ccpi,
    is_colour,
    scikit_image,
    timed,
)
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve
from skimage import data, io, transform, util

SECTIONS = ("table", "iteration", "accuracy", "operators", "inverse", "jobs")
# Iteration counts are found on a crop of this side, where converging a slow peer is affordable.
CROP = 256
RANDOM = np.random.default_rng(1)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def noisy(image: Image, sigma: float) -> Image:
    return (image + sigma * RANDOM.standard_normal(image.shape, np.float32)).astype(np.float32)


def fastest(run: Callable[[], Timed]) -> float:
    """The best of three runs, or of one if it is long."""
    first = run()[1]
    return first if first > 2 else min(first, run()[1], run()[1])


def per_iteration(run: Callable[[int], Timed], count: int) -> float:
    """Seconds per iteration, without the set-up."""
    return (fastest(lambda: run(2 + count)) - fastest(lambda: run(2))) / count


def iterations_to(run: Callable[[int], Timed], target: Image, rms: float, most: int) -> int | None:
    """The fewest iterations, within 4%, that come this close to `target`."""

    def close(count: int) -> bool:
        return bool(np.sqrt(np.mean((run(count)[0] - target) ** 2)) <= rms)

    low, high = 0, 16
    while not close(high):
        if high >= most:
            return None
        low, high = high, min(2 * high, most)
    while high - low > max(1, high // 25):
        middle = (low + high) // 2
        low, high = (low, middle) if close(middle) else (middle, high)
    return high


def iteration(contenders: list[Contender], photo: Image, full: bool) -> None:
    shapes: list[tuple[int, ...]] = [(1080, 1920), (4000, 4000)]
    if full:
        shapes += [(side, side, 3) for side in (1000, 2000, 4000)] + [(1000, 1000), (2000, 2000)]
        shapes += [(side,) * 3 for side in (100, 159, 252)]

    def row(shape: tuple[int, ...]) -> Sequence[object]:
        image = noisy(np.resize(photo, shape), 0.1)
        pixels = image.size / (3 if is_colour(image) else 1)

        def time(contender: Contender) -> object:
            if is_colour(image) and not contender.takes_colour:
                return "–"
            count = 96 if contender.is_fast else 8
            return 1e9 * per_iteration(lambda n: contender.run(image, n), count) / pixels

        return ["×".join(map(str, shape)), *map(time, contenders)]

    names = [f"{c.name} ({c.model})" for c in contenders]
    table("Nanoseconds per pixel and iteration", ["shape", *names], map(row, shapes))


def accuracy(
    ours: Saddlepoint, contenders: list[Contender], photo: Image, plot: str | None
) -> None:
    image = noisy(photo, 0.1)
    top, left = ((side - CROP) // 2 for side in image.shape)
    crop = image[max(top, 0) :, max(left, 0) :][:CROP, :CROP].copy()
    bars: dict[str, float] = {}

    def row(contender: Contender) -> Sequence[object]:
        most = 3000 if "Bregman" in contender.name or "saddlepoint" in contender.name else 20000
        target = contender.run(crop, most)[0]
        counts = [
            iterations_to(lambda n: contender.run(crop, n), target, rms, most // 3)
            for rms in (1e-3, 1e-4)
        ]
        first, second = counts
        if first is None:
            return [contender.name, contender.model, *"––––"]
        seconds = fastest(lambda: contender.run(image, first))
        bars[f"{contender.name}, {contender.model.upper()}"] = seconds
        if second is None:
            return [contender.name, contender.model, first, seconds, *"––"]
        # A slow peer's time is proportional to its count, and running it would take minutes.
        longer = seconds * second / first
        longer = longer if longer > 3 else fastest(lambda: contender.run(image, second))
        return [contender.name, contender.model, first, seconds, second, longer]

    header = ["solver", "model", "iterations to 1e-3", "seconds", "iterations to 1e-4", "seconds"]
    table(
        f"Time to an RMS from the solver's own limit, {image.shape}", header, map(row, contenders)
    )

    reports = [ours.run("denoise", image, "--alpha", TGV_ALPHA)[1] for _ in range(3)]
    rows: list[Sequence[object]] = [
        [
            f"saddlepoint TGV, default stop at {reports[0]['iterations']}",
            min(r["seconds"] for r in reports),
        ],
        ["20 iterations of scikit-image", fastest(lambda: scikit_image().run(image, 20))],
    ]
    for tool, weight in (("tgv", TGV_ALPHA), ("rof", TV_ALPHA)):
        if (seconds := bart_seconds(tool, weight, crop)) is not None:
            rows.append([f"BART {tool}, on the {CROP}² crop only", seconds])
    table("Whole runs", ["run", "seconds"], rows)
    if plot:
        draw(bars, plot)


def draw(bars: dict[str, float], path: str) -> None:
    from matplotlib.figure import Figure

    names = sorted(bars, key=lambda name: (name.endswith("TGV"), -bars[name]))
    figure = Figure(figsize=(7, 0.8 + 0.3 * len(names)), layout="constrained")
    axes = figure.subplots()
    colours = ["#c4432b" if name.startswith("saddlepoint") else "#9aa5b1" for name in names]
    drawn = axes.barh(names, [1e3 * bars[name] for name in names], color=colours, log=True)
    axes.bar_label(drawn, fmt="%.0f ms", padding=3)
    axes.set_xlim(1, 5e3 * max(bars.values()))
    axes.set_xlabel("milliseconds to an RMS of 1e-3 from the minimiser (log scale)")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def phantom(side: int) -> Image:
    return np.asarray(transform.resize(data.shepp_logan_phantom(), (side, side)), np.float32)


def operators(ours: Saddlepoint, photo: Image) -> None:
    head, angles = phantom(512), np.arange(180.0)
    sinogram = transform.radon(head, angles)
    image = noisy(gaussian_filter(np.resize(photo, (1024, 1024)), 2), 0.02)
    psf = RANDOM.random((17, 17), np.float32)
    ct = ("--model", "tv", "--alpha", 1)
    smre = ("--gaussian", 2, "--levels", 3, "--threshold", 0.08, "--algorithm", "papc")
    runs = {
        "saddlepoint CT iteration: both projections and a TV step": per_iteration(
            lambda n: ours.iterate("ct", sinogram.T, n, *ct), 20
        ),
        "scikit-image radon": fastest(lambda: timed(lambda: transform.radon(head, angles))),
        "scikit-image iradon": fastest(lambda: timed(lambda: transform.iradon(sinogram, angles))),
        "saddlepoint SMRE iteration": per_iteration(
            lambda n: ours.iterate("smre", image, n, *smre), 20
        ),
        "SciPy fftconvolve": fastest(lambda: timed(lambda: fftconvolve(image, psf, "same"))),
    }
    rows = ([name, 1e3 * seconds] for name, seconds in runs.items())
    table("512² with 180 angles; 1024² with a 17² PSF", ["operation", "ms"], rows)


def inverse(ours: Saddlepoint, photo: Image) -> None:
    blurred = noisy(gaussian_filter(transform.resize(photo, (256, 256)), 1.5), 0.01)
    sinogram = noisy(transform.radon(phantom(112), np.arange(30) * 6.0).T, 0.3)
    problems = [
        # With each goes ‖K‖: of the gradient and the blur, and of the gradient and 30 projections.
        ("deblur", blurred, ("--gaussian", 1.5, "--alpha", 0.002), 3.0),
        ("ct", sinogram, ("--alpha", 1), (8 + 30 * 112) ** 0.5),
    ]

    def row(job: str, given: Image, flags: tuple[object, ...], norm: float) -> Sequence[object]:
        flags = ("--model", "tv", *flags)
        target = ours.iterate(job, given, 4000, *flags)[0]
        step = 0.99 / norm
        cells: list[object] = [job]
        for steps in ((), ("--algorithm", "pdhg", "--primal-step", step, "--dual-step", step)):

            def run(count: int, steps: tuple[object, ...] = steps) -> Timed:
                return ours.iterate(job, given, count, *flags, *steps)

            count = iterations_to(run, target, 1e-3, 20000) or 20000
            cells += [count, fastest(functools.partial(run, count))]
        return cells

    header = ["job", "default: iterations", "seconds", "pdhg, τ = σ: iterations", "seconds"]
    table("TV to an RMS of 1e-3", header, (row(*problem) for problem in problems))


def whole_jobs(programs: list[str], path: str | None, only: list[str]) -> None:
    photo = util.img_as_float32(io.imread(path) if path else data.astronaut())[..., :3]
    header = [*jobs.HEADER, *jobs.BESIDE * (len(programs) - 1)]
    table("Whole commands", header, jobs.rows(photo, programs, only))


def gpu_contenders(ours: Saddlepoint, ccpi_cuda: str | None) -> list[Contender]:
    """Ours if there is a real GPU, and the peers that are installed. PyTorch needs no GPU."""
    found = [Saddlepoint(ours.program, "gpu").contender("tgv")] if ours.has_real_gpu() else []
    found += ccpi(ccpi_cuda, cuda=True) if ccpi_cuda else []
    if importlib.util.find_spec("torch"):
        import torch_tgv

        found += torch_tgv.contenders()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="saddlepoint", help="the command to time")
    parser.add_argument("--image", help="a clean grey photograph (default: scikit-image's camera)")
    parser.add_argument("--baseline", help="another build of it, to time the whole jobs beside")
    parser.add_argument("--jobs", nargs="+", default=[], help="the names of some of those jobs")
    parser.add_argument("--colour", help="a clean colour photograph (default: its astronaut)")
    parser.add_argument("--ccpi", default=ctypes.util.find_library("cilreg"), help="CCPi's library")
    cuda = ctypes.util.find_library("cilregcuda")
    parser.add_argument("--ccpi-cuda", default=cuda, help="the library of its CUDA build")
    parser.add_argument("--peers", nargs="+", default=[""], help="parts of the names of some")
    parser.add_argument("--full", action="store_true", help="grey, colour, 3D; 1, 4, 16 megapixels")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--plot", help="draw the times to 1e-3 into this file")
    args = parser.parse_args()

    photo = util.img_as_float32(
        io.imread(args.image, as_gray=True) if args.image else data.camera()
    )
    ours = Saddlepoint(args.program)
    programs = [args.program, *filter(None, [args.baseline])]
    contenders = [ours.contender("tgv"), ours.contender("tv"), scikit_image()]
    contenders += ccpi(args.ccpi) if args.ccpi else []
    contenders += gpu_contenders(ours, args.ccpi_cuda)
    wanted = ["saddlepoint", *args.peers]
    contenders = [c for c in contenders if any(part.lower() in c.name.lower() for part in wanted)]
    sections: dict[str, Callable[[], object]] = {
        "table": lambda: subprocess.run(
            [args.program, "bench", *["--full"] * args.full], check=True
        ),
        "iteration": lambda: iteration(contenders, photo, args.full),
        "accuracy": lambda: accuracy(ours, contenders, photo, args.plot),
        "operators": lambda: operators(ours, photo),
        "inverse": lambda: inverse(ours, photo),
        "jobs": lambda: whole_jobs(programs, args.colour, args.jobs),
    }
    for name in args.only:
        sections[name]()


if __name__ == "__main__":
    main()
