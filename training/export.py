"""Writes the parameters of a run into the library. See training/README.md.

python training/export.py RUN
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import score
import stored
from solver import Floats
from train import FIELDS_OF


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
    for net in stored.NETWORKS:
        stored.write(net, torch.load(run / f"{net}.pt")["parameters"])
    networks = [stored.read(net) for net in stored.NETWORKS]
    # What the library's test holds its fields to.
    grey, colour = (
        score.fields(networks, probe(channels))[1][:, :36:5, :58:3] for channels in (1, 3)
    )
    planes = [grey[FIELDS_OF[0]], colour[FIELDS_OF[0]], colour[FIELDS_OF[1]]]
    (stored.LIBRARY / "probe.bin").write_bytes(np.concatenate(planes).astype("<f4").tobytes())


if __name__ == "__main__":
    main()
