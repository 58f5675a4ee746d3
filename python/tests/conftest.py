import os
import subprocess
import sys

import numpy as np
import pytest

import saddlepoint


@pytest.fixture
def picture():
    """Makes a noisy ramp with a bright ball, of any shape."""

    def make(*shape, noise=0.05):
        grid = np.meshgrid(*(np.linspace(0, 1, length) for length in shape), indexing="ij")
        ball = sum((axis - 0.5) ** 2 for axis in grid) < 0.1
        scene = 0.2 + 0.3 * grid[-1] + 0.3 * ball
        return np.random.default_rng(0).normal(scene, noise).clip(0, 1).astype(np.float32)

    return make


@pytest.fixture
def image(picture):
    return picture(37, 53)


@pytest.fixture
def adapter():
    adapters = saddlepoint.devices()
    if not adapters:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no GPU adapter")
    return adapters[0]


class Command:
    """Runs the command line in a folder of its own."""

    def run(self, line, status=0, **options):
        """Returns the warnings and errors."""
        words = [sys.executable, "-m", "saddlepoint", *line.split(), "--backend", "cpu", "-q"]
        done = subprocess.run(words, stderr=subprocess.PIPE, text=True, check=False, **options)
        assert done.returncode == status, done.stderr
        return done.stderr

    def copy(self, source, target, flags="", **options):
        """Denoises with no iteration, which leaves the values as they were read."""
        same = "--model tv --alpha 1e-9 --iterations 0 --precision f64"
        return self.run(f"denoise {source} -o {target} {same} {flags}", **options)

    def read(self, source, flags="--units file"):
        self.said = self.copy(source, "read.npy", flags)
        return np.load("read.npy")

    def refusal(self, source, flags=""):
        return self.copy(source, "read.npy", flags, status=1)


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command()


@pytest.fixture
def numbers():
    """Makes scrambled numbers that every type of sample holds."""

    def make(dtype, *shape):
        least = 0 if np.dtype(dtype).kind == "u" else -100
        return np.random.default_rng(0).integers(least, 120, shape).astype(dtype)

    return make
