"""Writes the parameters of a run into the library. See training/README.md.

python training/export.py RUN
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import network
import noise
import score
from layers import Layers, Parameters
from solver import Floats
from train import FIELDS_OF

LIBRARY = Path(__file__).parent.parent / "src" / "imaging" / "steering"
# The library takes so many outputs at a time, and stores multiples of this unit as 16-bit integers.
BLOCK, UNIT = 16, 1 / 4096


def encode(parameters: Parameters, layers: Layers, enlarging: tuple[str, ...]) -> bytes:
    """Where a layer reads or writes 2×2 cells, the library holds each cell's channels together."""
    blocks = []
    for name in layers:
        matrix, bias = (
            parameters[name].detach().numpy(),
            parameters[f"{name}_bias"].detach().numpy(),
        )
        if name.startswith("down"):
            matrix = matrix.reshape(len(matrix), -1, 4).swapaxes(1, 2).reshape(matrix.shape)
        rows = np.column_stack([bias, matrix])
        if name.startswith(enlarging):
            rows = rows.reshape(-1, 4, rows.shape[1]).swapaxes(0, 1).reshape(rows.shape)
        rows = np.pad(rows, [(0, -len(rows) % BLOCK), (0, 0)])
        blocks.append(rows.reshape(-1, BLOCK, rows.shape[1]).swapaxes(1, 2).ravel())
    multiples = np.round(np.concatenate(blocks) / UNIT)
    if np.abs(multiples).max() >= 1 << 15:
        raise SystemExit("a parameter is too large to be stored; train with more weight decay")
    return bytes(multiples.astype("<i2").tobytes())


def probe(channels: int) -> Floats:
    """A slope, a disc and noise, as the library's test draws them."""
    c, y, x = np.indices((channels, 37, 59))
    grain = (y * 131 + x * 31 + c * 17) ** 3 % 251 // 8
    is_disc = (y - 14) ** 2 + (x - 20) ** 2 < 100
    return np.asarray((x % 64 + grain + is_disc * (50 + 30 * c)) / 255, np.float32)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    run = parser.parse_args().run
    networks = {"noise": (noise.LAYERS, ()), "steering": (network.LAYERS, ("up", "leave"))}
    stored = []
    for name, (layers, enlarging) in networks.items():
        parameters = torch.load(run / f"{name}.pt")["parameters"]
        (LIBRARY / f"{name}.bin").write_bytes(encode(parameters, layers, enlarging))
        stored.append(
            {key: UNIT * (own.detach() / UNIT).round() for key, own in parameters.items()}
        )
    # What the library's test holds its fields to.
    grey, colour = (
        score.fields(stored, probe(channels))[1][:, :36:5, :58:3] for channels in (1, 3)
    )
    planes = [grey[FIELDS_OF[0]], colour[FIELDS_OF[0]], colour[FIELDS_OF[1]]]
    (LIBRARY / "probe.bin").write_bytes(np.concatenate(planes).astype("<f4").tobytes())


if __name__ == "__main__":
    main()
