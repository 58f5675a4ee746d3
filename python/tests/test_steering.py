"""Steering, on pictures that its networks were not trained on."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data, transform
from skimage.metrics import peak_signal_noise_ratio as psnr

import saddlepoint
import saddlepoint.dask
from saddlepoint import _survey


def spoilt(truth, level):
    return (truth + level * np.random.default_rng(0).normal(size=truth.shape)).astype("f4")


@pytest.mark.parametrize("picture", [data.camera, data.astronaut])
def test_it_beats_the_plain_model(picture):
    truth = picture()[40:232, 120:312] / 255
    noisy = spoilt(truth, 0.08)
    steered, report = saddlepoint.denoise(noisy, report=True)
    assert (report.steer, report.status) == ("auto", "converged")
    assert (
        psnr(truth, steered.clip(0, 1))
        > psnr(truth, saddlepoint.denoise(noisy, steer="off").clip(0, 1)) + 0.5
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


def test_the_report_and_the_kept_fields_repeat_the_run():
    noisy = spoilt(data.astronaut()[40:100, 200:280] / 255, 0.05)
    image, report = saddlepoint.denoise(noisy, strength=1.5, keep_steering=True, report=True)
    names = ("alpha", "beta", "chroma", "sigma", "steer", "strength")
    again = saddlepoint.denoise(noisy, **{name: getattr(report, name) for name in names})
    assert_array_equal(again, image)
    assert np.std(saddlepoint.denoise(noisy, steering=report.steering) - image) < 1e-3


@pytest.mark.parametrize("options", [{}, {"strength": 1.5, "sigma": 0.04}])
def test_dask_steers_without_seams(options):
    noisy = spoilt(np.tile(data.camera()[100:140] / 255, 2), np.linspace(0.02, 0.05, 1024))
    array = da.from_array(noisy, (-1, 333))
    apart = saddlepoint.dask.denoise(array, iterations=300, **options)
    assert apart.chunks == array.chunks
    assert_allclose(apart, saddlepoint.denoise(noisy, iterations=300, **options), atol=1e-3)


def test_one_missing_colour_keeps_all_chunks_on_the_plain_model(monkeypatch):
    monkeypatch.setattr(_survey, "_SAMPLED_VALUES", 60_000)
    noisy = spoilt(data.astronaut() / 255, 0.05)
    options = {"model": "tgv", "alpha": None, "channel_axis": -1}
    for corner, steer in (0.5, "auto"), (np.nan, "auto"), ([np.nan, 0.5, 0.5], "off"):
        noisy[0, 0] = corner
        assert _survey.survey("denoise", da.from_array(noisy), options).keywords["steer"] == steer


def test_dask_deblurs_without_seams():
    blurred = spoilt(
        ndimage.gaussian_filter(np.hstack([data.camera()[200:248] / 255] * 2), 1), 0.02
    )
    options = {"gaussian": 1.0, "iterations": 600}
    whole, report = saddlepoint.deblur(blurred, report=True, **options)
    apart = saddlepoint.dask.deblur(da.from_array(blurred, (-1, 500)), **options)
    assert report.steer == "auto"
    assert_allclose(apart, whole, atol=1e-3)


def test_a_blurred_photograph_gains_by_steering():
    truth = data.camera()[64:320, 128:384] / 255
    blurred = spoilt(ndimage.gaussian_filter(truth, 1.5), 0.01)
    steered, plain = (
        psnr(truth, saddlepoint.deblur(blurred, gaussian=1.5, steer=steer), data_range=1)
        for steer in (None, "off")
    )
    assert steered > plain + 0.2


def test_scans_of_a_phantom_gain_by_steering():
    truth = transform.resize(data.shepp_logan_phantom(), (128, 128))
    random = np.random.default_rng(0)
    sinogram = transform.radon(truth, np.arange(40) * 4.5).T + random.normal(0, 0.3, (40, 128))
    noisy = truth + random.normal(0, 0.01, truth.shape)
    lines = (random.random(128) < 0.3) | (abs(np.arange(128) - 64) < 8)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(noisy), norm="ortho")) * lines[:, None]
    for job, scan in (saddlepoint.ct, sinogram), (saddlepoint.mri, kspace):
        steered, plain = (
            psnr(truth, abs(job(scan, steer=steer)), data_range=1) for steer in (None, "off")
        )
        assert steered > plain + 0.3
