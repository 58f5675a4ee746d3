"""Masks, maps and measured noise, whole and in chunks."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import saddlepoint
import saddlepoint.dask

CARRIED = [
    "alpha",
    "beta",
    "weight_curve",
    "channel_scales",
    "channel_weights",
    "offset",
    "keep_counts",
    "nodata",
]


def counts(shape=(128, 600)):
    y, x = np.indices(shape)
    means = 20 + 400 * (1 + np.sin(x / 17) * np.cos(y / 23)) ** 2
    return np.random.default_rng(0).poisson(means).astype("u2")


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_the_report_repeats_the_run_in_the_numbers_that_the_array_stores(noise):
    data = counts((128, 160)) + 3000
    data[:, :9] = 65000
    with pytest.warns(saddlepoint.SaddlepointWarning, match="not measured"):
        first, report = saddlepoint.denoise(data, noise=noise, steer="off", report=True)
    assert report.nodata == 65000
    assert report.weight_curve
    assert report.noise_model["sigma"] == report.sigma
    assert noise == "gaussian" or report.offset == pytest.approx(3000, abs=25)
    again = saddlepoint.denoise(
        data, noise=noise, **{name: getattr(report, name) for name in CARRIED}
    )
    assert_allclose(again, first, atol=1e-7)


def test_a_mask_of_a_stack_of_projections_has_its_axes():
    stack = np.random.default_rng(1).random((12, 2, 9))
    valid = stack > 0.1
    by_mask = saddlepoint.fbp(stack, axes="yzx", valid=valid, center=4)
    assert_array_equal(
        by_mask, saddlepoint.fbp(np.where(valid, stack, np.nan), axes="yzx", center=4)
    )


def test_chunks_share_the_noise_model_the_scales_and_the_fields():
    data = np.stack([counts(), counts() / 50], axis=-1).astype("f4")
    data[70, 300, 0] = 1e5
    data[:, :200] = np.nan
    valid = np.ones(data.shape[:2], bool)
    valid[40:43, 390:410] = False
    factors = np.broadcast_to(np.linspace(0.5, 1.5, 600), valid.shape)
    options = {
        "model": "tv",
        "channel_axis": -1,
        "valid": valid,
        "weight_map": factors,
        "tol": 1e-4,
    }
    whole, report = saddlepoint.denoise(data, **options, report=True)
    assert report.weight_curve
    assert report.channel_scales[1] == pytest.approx(0.02, rel=0.1)
    chunked = saddlepoint.dask.denoise(da.from_array(data, (64, 100, 2)), **options).compute()
    assert_array_equal(np.isnan(chunked), np.isnan(data))
    # Each is within its tolerance of the minimiser, and the whole plans with the map's own values.
    assert np.nanmax(np.sqrt(np.nanmean(((chunked - whole) / [1600, 32]) ** 2, axis=(0, 1)))) < 3e-3
