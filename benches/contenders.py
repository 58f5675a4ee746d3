"""saddlepoint and the peers that are installed, behind one interface."""

from __future__ import annotations

import ctypes
import json
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from skimage.restoration import denoise_tv_chambolle

Image = NDArray[np.float32]
Timed = tuple[Image, float]

TV_ALPHA = 0.1
TGV_ALPHA = 0.08


@dataclass(frozen=True)
class Contender:
    """A denoiser whose `run` does exactly so many iterations, and times them."""

    name: str
    model: str
    run: Callable[[Image, int], Timed]
    takes_colour: bool = True
    # Whether an iteration is so short that it takes many to time one.
    is_fast: bool = False


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def is_colour(image: Image) -> bool:
    return image.ndim == 3 and image.shape[-1] == 3


class Saddlepoint:
    """The command line. Times are the report's: the solve with its transfers, without files."""

    def __init__(self, program: str, backend: str = "cpu") -> None:
        self.program, self.backend = program, backend

    def has_real_gpu(self) -> bool:
        listing = subprocess.run([self.program, "devices"], check=True, capture_output=True)
        return any(f"| {kind} ".encode() in listing.stdout for kind in ("discrete", "integrated"))

    def run(self, job: str, data: Image, *flags: object) -> tuple[Image, dict[str, Any]]:
        with tempfile.TemporaryDirectory() as name:
            source, result, report = (Path(name, n) for n in ("in.npy", "out.npy", "report.json"))
            np.save(source, data)
            command = [self.program, job, source, "-o", result, "--report", report]
            command += ["--backend", self.backend, *flags]
            subprocess.run([str(word) for word in command], check=True, capture_output=True)
            return np.load(result), json.loads(report.read_text())

    def iterate(self, job: str, data: Image, iterations: int, *flags: object) -> Timed:
        result, report = self.run(job, data, "--iterations", iterations, *flags)
        return result, report["seconds"]

    def contender(self, model: str) -> Contender:
        flags = ("--model", model, "--alpha", TGV_ALPHA if model == "tgv" else TV_ALPHA)
        name = "saddlepoint" if self.backend == "cpu" else "saddlepoint GPU"
        return Contender(
            name, model, lambda f, n: self.iterate("denoise", f, n, *flags), is_fast=True
        )


def scikit_image() -> Contender:
    def run(image: Image, iterations: int) -> Timed:
        axis = -1 if is_colour(image) else None
        options = {"eps": 0, "max_num_iter": iterations, "channel_axis": axis}
        return timed(lambda: denoise_tv_chambolle(image, TV_ALPHA, **options))

    return Contender("scikit-image Chambolle", "tv", run)


def ccpi(library: str, cuda: bool = False) -> list[Contender]:
    """The C functions of the CCPi-Regularisation-Toolkit, from one of its shared libraries."""
    functions, real = ctypes.CDLL(library), ctypes.c_float

    def contender(
        name: str, model: str, symbol: str, settings: Callable[[int], tuple[object, ...]]
    ) -> Contender:
        def run(image: Image, iterations: int) -> Timed:
            arrays = (np.ascontiguousarray(image), np.empty_like(image), np.zeros(2, np.float32))
            pointers = [array.ctypes.data_as(ctypes.c_void_p) for array in arrays]
            sizes = (*image.shape[::-1], 1)[:3]
            call = getattr(functions, symbol)
            return arrays[1], timed(lambda: call(*pointers, *settings(iterations), *sizes))[1]

        return Contender(name, model, run, takes_colour=False, is_fast=cuda)

    # TGV's steps are 1/√12 each; every tolerance is zero.
    tgv = (real(1), real(TGV_ALPHA), real(2 * TGV_ALPHA))
    alpha, never = real(TV_ALPHA), real(0)
    if cuda:
        # The last is the number of the card.
        return [
            contender("CCPi CUDA", "tgv", "TGV_GPU_main", lambda n: (*tgv, n, real(12), never, 0))
        ]
    return [
        contender("CCPi TGV", "tgv", "TGV_main", lambda n: (*tgv, n, real(12), never)),
        contender("CCPi FGP", "tv", "TV_FGP_CPU_main", lambda n: (alpha, n, never, 0, 0)),
        contender("CCPi split Bregman", "tv", "SB_TV_CPU_main", lambda n: (alpha, n, never, 0)),
    ]


def bart_seconds(tool: str, weight: float, image: Image) -> float | None:
    """A whole run of BART's `tgv` or `rof`, which take no iteration count."""
    if shutil.which("bart") is None:
        return None
    with tempfile.TemporaryDirectory() as name:
        source = Path(name, "in")
        source.with_suffix(".hdr").write_text("# Dimensions\n{} {}\n".format(*image.shape[::-1]))
        image.astype(np.complex64).tofile(source.with_suffix(".cfl"))
        command = ["bart", tool, str(weight), "3", str(source), str(Path(name, "out"))]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))[1]
