import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage.transform import radon

import saddlepoint
import saddlepoint.dask


def centred(transform, values):
    axes = (-2, -1)
    return np.fft.fftshift(transform(np.fft.ifftshift(values, axes), norm="ortho"), axes)


@pytest.mark.parametrize("are_given", [False, True])
def test_coils_unfold_every_second_line(picture, are_given):
    # Estimated maps wrap around, so the object must end before the field of view does.
    truth = np.pad(picture(38, 35, noise=0), 5)
    y, x = np.mgrid[-1:1:48j, -1:1:45j]
    maps = np.stack([np.exp(np.cos(a) * x + np.sin(a) * y + 1j * a) for a in range(6)])
    maps /= np.linalg.norm(maps, axis=0)
    rows = (np.arange(48) % 2 == 0) | (abs(np.arange(48) - 24) < 9)
    kspace = centred(np.fft.fft2, maps * truth) * rows[:, None]
    options = {"coil_maps": np.moveaxis(maps, 0, -1)} if are_given else {}
    image = saddlepoint.mri(np.moveaxis(kspace, 0, -1), axes="yxc", **options)
    error = np.linalg.norm((image if are_given else abs(image)) - truth) / np.linalg.norm(truth)
    assert error < (0.01 if are_given else 0.04)


@pytest.fixture
def scan():
    """Radiographs of 16-bit counts, whose axis is 3 bins off; their flat fields; and the slices."""
    y, x = np.mgrid[:48, :48] - 24
    disc = 0.03 * np.clip(10 - np.hypot(x - 3, y + 4), 0, 1)
    slices = np.stack([disc * gain for gain in (1, 0.8, 0.6, 0.9, 0.7)])
    lines = np.stack([radon(each, np.arange(0, 180, 4.0)).T for each in slices], axis=1)
    beam = 20000 + 3000 * np.sin(np.arange(5 * 48).reshape(5, 48))
    counts = 100 + beam * np.exp(-np.roll(lines, 3, axis=-1))
    return counts.round().astype(np.uint16), np.stack([beam + 90, beam + 110]), slices


def test_ct_takes_counts_in_their_own_units_and_finds_the_axis(scan):
    counts, flat, slices = scan
    found, report = saddlepoint.ct(counts, axes="yzx", flat=flat, dark=100, report=True)
    assert report.center == pytest.approx(27, abs=0.1)
    assert np.linalg.norm(found - slices) < 0.05 * np.linalg.norm(slices)


def test_dask_gives_all_slices_one_axis_and_one_weight(scan):
    counts, flat, _ = scan
    options = {"axes": "yzx", "flat": flat, "dark": 100, "size": 41}
    lazy = saddlepoint.dask.ct(da.from_array(counts, (20, 2, 30)), **options)
    assert lazy.chunks == ((2, 2, 1), (41,), (41,))
    whole = saddlepoint.ct(counts, **options)
    assert_allclose(lazy.compute(), whole, atol=0.02 * whole.max())
    with pytest.raises(ValueError, match="slices"):
        saddlepoint.dask.ct(da.from_array(counts), axes="yzx", flat=flat[:, :3])


@pytest.mark.parametrize("center", [None, (22, 26)])
def test_a_tilted_axis_is_followed_whole_and_in_chunks(scan, center):
    slices, degrees = scan[2], np.arange(0, 180, 4.0)
    lines = np.stack([np.roll(radon(own, degrees).T, k - 2, 1) for k, own in enumerate(slices)])
    whole, report = saddlepoint.ct(lines, center=center, report=True)
    assert report.centers == pytest.approx([22, 26], abs=0.1)
    for found in (whole, saddlepoint.dask.ct(da.from_array(lines, (2, -1, -1)), center=center)):
        assert np.linalg.norm(np.asarray(found) - slices) < 0.05 * np.linalg.norm(slices)


def test_a_computed_psf_or_one_for_each_channel_works_in_chunks(picture):
    image = np.stack([picture(40, 150), picture(40, 150) ** 2], axis=-1)
    optics = {"aperture": 1.4, "wavelength": (480, 620), "spacing": (0.15, 0.15)}
    for blur in (optics, {"psf": np.stack([np.ones((3, 3)), np.eye(3)], axis=-1)}):
        options = {"model": "tv", "alpha": 0.02, "channel_axis": -1, "tol": 1e-4, **blur}
        chunked = saddlepoint.dask.deblur(da.from_array(image, (40, 75, 1)), **options)
        assert_allclose(chunked.compute(), saddlepoint.deblur(image, **options), atol=5e-3)
