"""How well real noise is removed with no flags, as Markdown. See docs/benchmarks.md.

python benches/quality.py FOLDER...

Each folder holds pairs NAME_real.png and NAME_mean.png: one exposure, and the mean of many.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter
from skimage import io, util

import saddlepoint

COLUMNS = ("noisy", "Gaussian blur", "best single weight", "--steer off", "no flags")
# The weights of the sweep, over the chosen one.
SWEEP = 1.25 ** np.arange(-4, 6)


def read(path: Path) -> NDArray[Any]:
    """In 0 to 1, without alpha."""
    image: NDArray[Any] = util.img_as_float32(io.imread(path))
    return image[..., :3] if image.ndim == 3 else image


def scores(noisy: NDArray[Any], clean: NDArray[Any]) -> list[float]:
    """The PSNR for each of the columns."""

    def psnr(image: NDArray[Any]) -> float:
        return float(-10 * np.log10(np.mean((image - clean) ** 2)))

    restored, report = saddlepoint.denoise(noisy, steer="off", report=True)
    assert report.alpha is not None
    sweep = (
        saddlepoint.denoise(noisy, alpha=a, chroma=report.chroma) for a in report.alpha * SWEEP
    )
    blurred = gaussian_filter(noisy, 1.0, axes=(0, 1))
    steered = saddlepoint.denoise(noisy)
    return [psnr(noisy), psnr(blurred), max(map(psnr, sweep)), psnr(restored), psnr(steered)]


def main() -> None:
    """Print a row for each folder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    folders = parser.parse_args().folders
    print(f"| pictures | {' | '.join(COLUMNS)} |\n|{'---|' * (len(COLUMNS) + 1)}")
    for folder in folders:
        paths = sorted(folder.glob("*_real.png"))
        if not paths:
            parser.error(f"{folder} holds no NAME_real.png; give a folder of pairs")
        means = (path.with_name(path.name.removesuffix("real.png") + "mean.png") for path in paths)
        rows = [scores(read(noisy), read(clean)) for noisy, clean in zip(paths, means, strict=True)]
        cells = " | ".join(f"{value:.2f}" for value in np.mean(rows, axis=0))
        print(f"| {folder.name}, {len(rows)} | {cells} |")


if __name__ == "__main__":
    main()
