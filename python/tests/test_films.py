"""Films, bursts and complex images."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import saddlepoint
import saddlepoint.dask

PHOTO = data.camera()[100:229, 180:331] / 255


def noisy(clean, sigma=0.08):
    return clean + sigma * np.random.default_rng(0).normal(size=clean.shape)


def rms(difference):
    return np.sqrt(np.mean(abs(difference) ** 2))


def test_a_burst_is_merged_as_its_first_frame():
    shifts = np.array([[0, 0], [1.4, -0.3], [-2.2, 0.6], [0.5, 2.7], [-0.8, -1.9]])
    burst = noisy(np.stack([ndimage.shift(PHOTO, shift, mode="mirror") for shift in shifts]))
    merged, report = saddlepoint.denoise(burst, merge=True, report=True)
    np.testing.assert_allclose(report.shifts, shifts, atol=0.1)
    assert rms(merged - PHOTO) < 0.75 * rms(saddlepoint.denoise(burst[0]) - PHOTO)


def test_a_complex_image_keeps_its_phase_across_the_wraps():
    y, x = np.mgrid[-1:1:81j, -1:1:95j]
    clean = np.exp(6j * (x * x + 0.5 * y))
    parts = noisy(np.stack([clean.real, clean.imag]), 0.2)
    restored = saddlepoint.denoise(parts[0] + 1j * parts[1])
    assert restored.dtype == np.complex64
    assert rms(np.angle(restored / clean)) < 0.06

    coils = np.stack([clean, 1j * clean])
    turned = saddlepoint.denoise(coils, alpha=0.05, channel_axis=0)
    np.testing.assert_allclose(turned[1], 1j * turned[0], atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"alpha": 0.02, "time_weight": 2.0}])
def test_chunks_of_a_film_reach_into_their_neighbours(options):
    film = noisy(np.stack([PHOTO[:48, :64]] * 40))
    whole = saddlepoint.denoise(film, axes="tyx", **options)
    chunked = saddlepoint.dask.denoise(da.from_array(film, (20, -1, -1)), axes="tyx", **options)
    assert rms(chunked.compute() - whole) < 2e-3
    with pytest.raises(TypeError, match="merge"):
        saddlepoint.dask.denoise(da.from_array(film), merge=True)


@pytest.mark.parametrize("metadata", [None, {}])
def test_pages_without_a_name_are_said_to_be_taken_for_depth(command, picture, metadata):
    tifffile.imwrite("pages.tif", picture(5, 9, 11), metadata=metadata)
    assert "--axes tyx" in command.copy("pages.tif", "out.npy")
    assert command.copy("pages.tif", "named.tif", "--axes zyx") == ""
    tifffile.imwrite("named.tif", picture(5, 9, 11), metadata={"axes": "ZYX"})
    assert command.copy("named.tif", "out.npy") == ""
