"""Chunked results against whole ones, on Dask's local scheduler."""

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import saddlepoint
import saddlepoint.dask
from saddlepoint import _survey, _workers

CONVERGED = {"tol": 1e-4, "precision": "f64"}


@pytest.fixture(autouse=True)
def one_chunk_at_a_time():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_seamless(job, values, chunks, **options):
    array = da.from_array(values, chunks)
    lazy = getattr(saddlepoint.dask, job)(array, **options)
    assert lazy.chunks == array.chunks
    whole, chunked = getattr(saddlepoint, job)(values, **options), lazy.compute()
    assert lazy.dtype == chunked.dtype == whole.dtype
    unit = np.iinfo(values.dtype).max if values.dtype.kind == "u" else 1
    assert_allclose(chunked, whole, atol=1e-3 * np.ptp(values) / unit)


@pytest.mark.parametrize(("model", "alpha"), [("tgv", 0.035), ("tv", 0.02)])
def test_chunks_leave_no_seams(picture, model, alpha):
    assert_seamless("denoise", picture(200, 190), 100, model=model, alpha=alpha, **CONVERGED)


@pytest.mark.parametrize("chunks", [7, (500, 2), ((0, 45, 0, 45), (80, 1))])
def test_chunks_may_be_thinner_than_the_overlap(picture, chunks):
    assert_seamless("denoise", picture(90, 81), chunks, model="tv", alpha=0.02, **CONVERGED)


def test_the_overlap_may_exceed_the_array(image):
    assert_seamless("denoise", image, 20, model="tv", alpha=0.3)


def test_channels_stay_together_and_time_points_apart(picture):
    film = (4095 * picture(2, 3, 70, 30)).astype(np.uint16)
    options = {"axes": "tcyx", "model": "tv", "alpha": 0.001, "chroma": 1.2}
    assert_seamless("denoise", film, (1, 1, 35, 30), **options, **CONVERGED)


def test_a_thin_last_chunk_of_a_volume_is_no_colour(picture):
    options = {"model": "tv", "alpha": 0.01, "spacing": (1, 1, 10)}
    assert_seamless("denoise", picture(40, 11, 10), (20, 11, 2), **options, **CONVERGED)


def test_deblurring_leaves_no_seams(picture):
    psf = np.outer([1, 3, 1], [1, 4, 2])
    # The tolerance is an RMS, and the picture's corners are thirty times as far off as that.
    options = {**CONVERGED, "tol": 1e-5}
    assert_seamless("deblur", picture(90, 70), 40, psf=psf, model="tv", alpha=0.01, **options)


def test_weights_are_chosen_once_for_the_whole_array(picture):
    uneven = np.hstack([picture(64, 100, noise=0.01), picture(64, 100, noise=0.04)])
    assert_seamless("denoise", uneven, (64, 100), model="tv", **CONVERGED)


@pytest.mark.parametrize(("shape", "axes"), [((600, 700), "yx"), ((200, 9, 210), "ytx")])
def test_a_large_array_has_its_weights_chosen_from_crops(picture, monkeypatch, shape, axes):
    monkeypatch.setattr(_survey, "_SAMPLED_VALUES", 100_000)
    noisy, options = picture(*shape), {"model": "tv", "alpha": None, "axes": axes}
    settled = _survey.survey("denoise", da.from_array(noisy, 128), options | {"channel_axis": None})
    _, report = saddlepoint.denoise(noisy, iterations=0, report=True, **options)
    assert settled.keywords["alpha"] == pytest.approx(report.alpha, rel=0.4)
    assert settled.keywords["data_range"] == pytest.approx(np.ptp(noisy))
    assert all(
        own == 8 if name == "t" else own > 0
        for name, own in zip(axes, settled.overlap, strict=True)
    )
    assert bool(settled.keywords["average_frames"]) == ("t" in axes)


def test_nothing_is_read_when_alpha_and_the_range_are_given():
    def unreadable(_):
        raise OSError("read")

    array = da.zeros((2000, 2000, 2000), chunks=500).map_blocks(unreadable, meta=np.empty((0,) * 3))
    lazy = saddlepoint.dask.denoise(array, alpha=0.01, data_range=1)
    assert (lazy.shape, lazy.dtype) == (array.shape, np.float32)


def test_a_given_overlap_is_used(image):
    options = {"noise": "impulse", "alpha": 0.6, "data_range": 1, "iterations": 20}
    lazy = saddlepoint.dask.denoise(da.from_array(image, (20, 53)), overlap=4, **options)
    assert_array_equal(lazy[:20], saddlepoint.denoise(image[:24], **options)[:20])


def test_a_periodic_blur_may_be_chunked_in_time(picture):
    options = {"gaussian": 1, "boundary": "periodic", "alpha": 0.01, "axes": "tyx"}
    assert_seamless("deblur", picture(2, 20, 24), (1, 20, 24), **options, **CONVERGED)


@pytest.mark.parametrize(
    ("job", "options", "error", "words"),
    [
        ("deblur", {"gaussian": 1, "boundary": "periodic"}, ValueError, "periodic"),
        ("deblur", {}, ValueError, "PSF"),
        ("denoise", {"noise": "poisson"}, ValueError, "give an overlap"),
        ("denoise", {"overlap": -1}, ValueError, "overlap"),
        ("denoise", {"overlap": (1, 2, 3)}, ValueError, "overlap"),
        ("denoise", {"alpha": -1}, ValueError, "alpha"),
        ("denoise", {"weight": 1}, TypeError, "weight"),
        ("denoise", {"report": True}, TypeError, "single solve"),
        ("denoise", {"progress": print}, TypeError, "single solve"),
    ],
)
def test_mistakes_are_refused_at_the_call(image, job, options, error, words):
    with pytest.raises(error, match=words):
        getattr(saddlepoint.dask, job)(da.from_array(image, 20), **options)


def test_infinity_is_refused_at_the_call(image):
    image[30, 40] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        saddlepoint.dask.denoise(da.from_array(image, 20), alpha=0.1)


def test_workers_share_out_the_best_gpus_only():
    def adapters(*kinds):
        return [saddlepoint.Device("", *kind.split(), "", 0, 0, False) for kind in kinds]

    mixed = adapters("discrete vulkan", "discrete dx12", "discrete vulkan", "integrated vulkan")
    assert _workers.best_gpus(mixed) == [0, 2]
    assert _workers.best_gpus(adapters("software vulkan")) == []


def test_workers_are_counted_host_by_host():
    addresses = ["tcp://b:1", "tcp://a:2", "tcp://b:2", "tcp://a:1"]
    assert [_workers.rank_on_host(address, addresses) for address in addresses] == [0, 1, 1, 0]
