"""Steered denoising of photographs and micrographs that its networks were not trained on."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from skimage import data
from skimage.metrics import peak_signal_noise_ratio as psnr

import saddlepoint
import saddlepoint.dask


def spoilt(truth, level):
    return (truth + level * np.random.default_rng(0).normal(size=truth.shape)).astype("f4")


@pytest.mark.parametrize("picture", [data.camera, data.astronaut])
def test_it_beats_the_plain_model(picture):
    truth = picture()[40:232, 120:312] / 255
    noisy = spoilt(truth, 0.08)
    steered, report = saddlepoint.denoise(noisy, steer="auto", report=True)
    assert (report.steer, report.alpha, report.status) == ("auto", None, "converged")
    assert (
        psnr(truth, steered.clip(0, 1)) > psnr(truth, saddlepoint.denoise(noisy).clip(0, 1)) + 0.5
    )


def test_faint_spots_and_lines_keep_as_much_as_under_the_plain_model():
    y, x = np.mgrid[:160, :160]
    spots = np.exp(-((y % 32 - 16) ** 2 + (x % 32 - 16) ** 2) / 8) * (y < 96)
    lines = 0.5 * np.exp(-((y + x / 8 - 130) ** 2) / 2)
    noisy = spoilt(0.3 + 0.15 * (spots + lines), 0.05)
    results = [saddlepoint.denoise(noisy, steer=steer) - 0.3 for steer in ("auto", "off")]
    for shape in spots, lines:
        steered, plain = (np.sum(own * shape) for own in results)
        assert steered > 0.95 * plain


def test_dask_steers_time_points_and_refuses_to_cut_a_picture():
    frames = spoilt(np.stack([data.camera()[100:148, 200:264] / 255] * 2), 0.05)
    options = {"axes": "tyx", "steer": "auto", "strength": 1.5, "data_range": 1.0}
    apart = saddlepoint.dask.denoise(da.from_array(frames, (1, -1, -1)), **options)
    assert_array_equal(apart.compute()[0], saddlepoint.denoise(frames, **options)[0])
    with pytest.raises(ValueError, match="seams under steering"):
        saddlepoint.dask.denoise(da.from_array(frames, (1, 24, 32)), **options)
