"""What a Python call on a megapixel costs beyond the Rust solve, and whether its numbers differ.

Each call is timed from outside and divided by the `seconds` of its own report. The same job is
then run by the command line. Exits with 1 if a call costs over 10% more or any number differs.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

import saddlepoint

SIDE = 1024
ALPHA = 0.08
MOST_OVERHEAD = 1.10

Model = Literal["tgv", "tv"]


def images() -> dict[str, NDArray[Any]]:
    y, x = np.mgrid[0 : 1 : SIDE * 1j, 0 : 1 : SIDE * 1j]
    scene = 0.2 + 0.4 * x + 0.3 * (np.hypot(x - 0.5, y - 0.5) < 0.3)
    noisy = np.random.default_rng(0).normal(scene, 0.1).clip(0, 1)
    return {
        "float32": noisy.astype(np.float32),
        "float64": noisy,
        "uint8": (255 * noisy).round().astype(np.uint8),
        "float32, Fortran order": noisy.astype(np.float32, order="F"),
    }


def time_call(image: NDArray[Any], model: Model) -> tuple[float, float]:
    began = time.perf_counter()
    _, report = saddlepoint.denoise(image, model, ALPHA, backend="cpu", report=True)
    return time.perf_counter() - began, report.seconds


def run_command(command: list[str], image: NDArray[Any], model: Model) -> tuple[Any, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, target, report = (Path(folder, name) for name in ("a.npy", "b.npy", "c.json"))
        np.save(source, image)
        options = ["--model", model, "--alpha", str(ALPHA), "--backend", "cpu", "--quiet"]
        files = [str(source), "-o", str(target), "--report", str(report)]
        subprocess.run([*command, "denoise", *files, *options], check=True)
        return np.load(target), json.loads(report.read_text())["seconds"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--command", help="a `saddlepoint` built by cargo; default: the package's")
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    command = [arguments.command] if arguments.command else [sys.executable, "-m", "saddlepoint"]

    print("| model | input | call, ms | its solve, ms | ratio | command's solve, ms | same bits |")
    print("|---|---|---|---|---|---|---|")
    passed = True
    models: list[Model] = ["tgv", "tv"]
    for model in models:
        for name, image in images().items():
            ours = saddlepoint.denoise(image, model, ALPHA, backend="cpu")
            times = [time_call(image, model) for _ in range(arguments.repeats)]
            call, solve = (statistics.median(column) for column in zip(*times, strict=True))
            ratio = statistics.median(outer / inner for outer, inner in times)
            theirs, seconds = run_command(command, image, model)
            same = np.array_equal(ours, theirs)
            passed &= same and ratio <= MOST_OVERHEAD
            figures = f"{1e3 * call:.1f} | {1e3 * solve:.1f} | {ratio:.3f} | {1e3 * seconds:.1f}"
            print(f"| {model} | {name} | {figures} | {'yes' if same else 'NO'} |")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
