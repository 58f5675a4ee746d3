import os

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
