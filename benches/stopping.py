"""How the default stop compares with the iterations needed, as Markdown. See docs/stopping.md.

python benches/stopping.py PHOTOGRAPH...

Each photograph gives its middle to every job, in turn degraded as that job expects.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from quality import read
from scipy.ndimage import gaussian_filter
from skimage import transform

import saddlepoint

Image = NDArray[Any]
# A job that takes the solver's keywords, and the range of its data.
Job = tuple[Callable[..., Any], float]

SIDE = 160
TOLERANCE = 1e-3
LONGEST = 3000


def middle(image: Image, side: int) -> Image:
    """The central square."""
    top, left = (max(length - side, 0) // 2 for length in image.shape[:2])
    return image[top : top + side, left : left + side]


def jobs(photo: Image, random: np.random.Generator) -> Iterator[tuple[str, Job]]:
    """The jobs by name."""

    def noisy(image: Image, sigma: float) -> Image:
        return image + sigma * random.normal(size=image.shape)

    def job(function: Callable[..., Any], data: Image, **options: Any) -> Job:
        return partial(function, data, **options), float(np.nanmax(data) - np.nanmin(data))

    whole = photo.mean(axis=2) if photo.ndim == 3 else photo
    grey, chance = middle(whole, SIDE), random.random(middle(whole, SIDE).shape)
    denoise, deblur = saddlepoint.denoise, saddlepoint.deblur
    yield "Denoising, grey", job(denoise, noisy(grey, 0.1))
    if photo.ndim == 3:
        yield "Denoising, colour", job(denoise, noisy(middle(photo, SIDE), 0.07))
    pan = np.stack([middle(whole[shift:], SIDE // 3) for shift in range(0, 32, 2)])
    yield "Denoising, a volume", job(denoise, noisy(pan, 0.1), axes="zyx")
    spoilt = np.where(chance < 0.16, chance < 0.08, grey)
    yield "Impulse noise", job(denoise, spoilt, noise="impulse")
    counts = random.poisson(40 * grey) / 40
    yield "Poisson noise", job(denoise, counts, noise="poisson", keep_counts=False)
    blurred = gaussian_filter(grey, 1.5)
    yield "Deblurring", job(deblur, noisy(blurred, 0.01), gaussian=1.5)
    counts = random.poisson(200 * blurred) / 200
    options = {"gaussian": 1.5, "noise": "poisson", "keep_counts": False}
    yield "Poisson deblurring", job(deblur, counts, **options)
    yield "Inpainting", job(saddlepoint.inpaint, np.where(chance < 0.5, np.nan, grey))
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(noisy(grey, 0.01)), norm="ortho"))
    lines = (chance[:, :1] < 0.35) | (abs(np.arange(len(grey)) - len(grey) // 2) < 10)[:, None]
    yield "MRI", (partial(saddlepoint.mri, kspace * lines), float(grey.max()))
    disc = middle(whole, 96) * (np.hypot(*np.mgrid[-48:48, -48:48]) < 47)
    radon: Callable[..., Image] = transform.radon
    sinogram = noisy(radon(disc, np.arange(0, 180, 4)).T, 0.2)
    yield "CT", (partial(saddlepoint.ct, sinogram), float(disc.max()))
    yield "SMRE", job(saddlepoint.smre, noisy(middle(whole, SIDE // 3), 0.05))


def judge(job: Job) -> tuple[float, float, float]:
    """The iterations needed, those of the default stop, and its error in tolerances."""
    solve, span = partial(job[0], data_range=job[1], report=True), job[1]
    _, stopped = solve()
    minimiser, _ = solve(iterations=max(LONGEST, 10 * stopped.iterations))
    count = 2 * stopped.iterations
    _, watched = solve(iterations=count, check_every=2, reference=minimiser)
    errors = {check.iteration: check.distance / (span * TOLERANCE) for check in watched.history}
    needed = next((iteration for iteration, error in errors.items() if error <= 1), count)
    return needed, stopped.iterations, errors[stopped.iterations]


def main() -> None:
    """Print a row for each job."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", nargs="+", type=Path)
    random, rows = np.random.default_rng(0), defaultdict(list)
    for path in parser.parse_args().photographs:
        for name, job in jobs(read(path), random):
            rows[name].append(judge(job))
    print("| Job | Iterations needed | Stop over that | Largest error |\n|---|---|---|---|")
    ratios = []
    for name, row in rows.items():
        needed, stopped, error = np.transpose(row)
        ratios.append(np.median(stopped / needed))
        print(f"| {name} | {np.median(needed):.0f} | {ratios[-1]:.2f} | {error.max():.2f} |")
    print(f"| The median over the jobs | | {np.median(ratios):.2f} | |")


if __name__ == "__main__":
    main()
