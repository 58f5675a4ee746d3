"""PSNR of TGV under the steering of a run, as Markdown. See training/README.md.

python training/score.py RUN FOLDER...

A folder holds pairs NAME_real.png and NAME_mean.png, or clean pictures, which get white noise.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from PIL import Image

import network
import noise
from damage import planes
from layers import Parameters
from solver import Floats, Solver
from train import FIELDS_OF, OPPONENT, STRETCHES, opponent

NOISE = 25 / 255


def fields(networks: list[Parameters], picture: Floats) -> tuple[Floats, Floats]:
    """The opponent planes of channels × rows × columns, mirrored on, and their fields."""
    # The solver leaves the last row and column without their weights, so there is always a margin.
    margins = [(0, 0), *((0, noise.CELL - side % noise.CELL) for side in picture.shape[1:])]
    data = opponent(np.pad(picture, margins, "symmetric"))
    with torch.no_grad():
        batch = torch.from_numpy(data[None])
        levels = network.spread(
            network.records(noise.levels(networks[0], noise.statistics(batch))[0])
        )
        return data, network.fields(networks[1], batch, levels)[0].numpy()


def denoise(networks: list[Parameters], picture: Floats, iterations: int) -> Floats:
    (_, rows, columns), (data, steering) = picture.shape, fields(networks, picture)
    solver = Solver(data.shape[1:])
    each = [
        solver.solve(data[c], steering[FIELDS_OF[c]], iterations, STRETCHES[c])
        for c in range(len(picture))
    ]
    result: Floats = np.stack(each)[:, :rows, :columns]
    return np.tensordot(OPPONENT.T, result, 1) if len(picture) == 3 else result


def read(path: Path) -> Floats:
    image = Image.open(path)
    return planes(image if image.mode == "L" else image.convert("RGB"))


def pairs(folder: Path) -> Iterator[tuple[Floats, Floats]]:
    random = np.random.default_rng(0)
    for path in sorted(folder.glob("*.png")):
        if path.name.endswith("_mean.png"):
            yield read(path.with_name(path.name.removesuffix("mean.png") + "real.png")), read(path)
        elif not path.name.endswith("_real.png"):
            truth = read(path)
            yield truth + NOISE * random.standard_normal(truth.shape, np.float32), truth


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--iterations", type=int, default=300)
    given = parser.parse_args()
    torch.set_flush_denormal(True)
    networks = [
        torch.load(given.run / f"{name}.pt")["parameters"] for name in ("noise", "steering")
    ]
    print("| Pictures | Noisy | Steered | Largest change of a clean one, RMS |\n|---|---|---|---|")
    for folder in given.folders:
        squares = []
        for noisy, truth in pairs(folder):
            results = (denoise(networks, own, given.iterations) for own in (noisy, truth))
            squares.append([np.mean((own - truth) ** 2) for own in (noisy, *results)])
        if not squares:
            parser.error(f"{folder} holds no PNG; give a folder of pictures")
        before, after = np.mean(-10 * np.log10(np.array(squares)[:, :2]), 0)
        change = np.max(squares, 0)[2] ** 0.5
        print(f"| {folder.name}, {len(squares)} | {before:.2f} | {after:.2f} | {change:.1%} |")


if __name__ == "__main__":
    main()
