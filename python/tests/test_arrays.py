"""Arrays of every type and layout, and what their axes mean."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import saddlepoint


def denoise(image, **options):
    return saddlepoint.denoise(image, alpha=0.05, iterations=20, **options)


@pytest.mark.parametrize("dtype", ["u1", "i1", "<u2", ">u2", "i2", "u4", ">i4", "u8", "i8"])
def test_integers_are_divided_by_their_maximum(image, dtype):
    top = np.iinfo(dtype).max
    stored = (image.astype(float) * 0.9 * top).astype(dtype)
    assert_array_equal(denoise(stored), denoise(stored / float(top)))


@pytest.mark.parametrize("dtype", ["f2", "f4", ">f4", "f8", ">f8", np.longdouble, bool])
def test_floats_and_booleans_are_taken_as_they_are(image, dtype):
    stored = (10 * image).round().astype(dtype)
    result = denoise(stored)
    assert result.dtype == np.float32
    assert_array_equal(result, denoise(stored.astype(np.float32)))


def test_preserve_range_keeps_integers(image):
    counts = (1000 * image).astype(np.int64)
    assert_array_equal(denoise(counts, preserve_range=True), denoise(counts.astype(float)))
    with pytest.warns(saddlepoint.SaddlepointWarning, match="preserve_range"):
        denoise(counts)


def test_f64_keeps_what_f32_cannot_hold(image):
    shifted = saddlepoint.denoise(image.astype(float) + 1e9, "tv", 0.05, precision="f64")
    assert shifted.dtype == np.float64
    assert_allclose(shifted - 1e9, saddlepoint.denoise(image, "tv", 0.05), atol=2e-3)


def misaligned(image):
    record = np.zeros(image.shape, [("flag", "u1"), ("value", "f4")])
    record["value"] = image
    return record["value"]


@pytest.mark.parametrize(
    "view",
    [
        np.asfortranarray,
        misaligned,
        lambda image: image[::-1, ::-2],
        lambda image: image[3:20, 5:31],
        lambda image: np.broadcast_to(image[0], (9, 53)),
        lambda image: np.broadcast_to(image[0, 0], (9, 7)),
        lambda image: image.tolist(),
    ],
)
def test_any_layout_gives_the_same_bits_and_is_left_alone(image, view):
    strided = view(image)
    plain = np.array(strided, np.float32, order="C")
    assert_array_equal(denoise(strided), denoise(plain))
    assert_array_equal(strided, plain)


def test_a_strided_float32_array_is_not_copied(picture):
    strided = picture(600, 600)[::-1, ::2]
    denoise(strided)
    tracemalloc.start()
    denoise(strided)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < strided.nbytes / 10


@pytest.mark.parametrize("channel_axis", [0, 1, -1, -3])
def test_channels_may_lie_on_any_axis(picture, channel_axis):
    colour = picture(21, 17, 6)
    result = denoise(np.moveaxis(colour, -1, channel_axis), channel_axis=channel_axis)
    assert_array_equal(np.moveaxis(result, channel_axis, -1), denoise(colour, axes="yxc"))


def test_a_short_last_axis_holds_channels_unless_axes_say_otherwise(picture):
    colour, volume = picture(15, 17, 3), picture(9, 7, 5)
    assert_array_equal(denoise(colour), denoise(colour, channel_axis=-1))
    assert np.abs(denoise(colour) - denoise(colour, axes="zyx")).max() > 0.01
    assert_array_equal(denoise(volume), denoise(volume, axes="zyx"))


def test_time_points_are_solved_apart(picture):
    film = picture(3, 15, 17)
    together = denoise(film, axes="tyx", data_range=1)
    assert_allclose(together, [denoise(frame, data_range=1) for frame in film], atol=1e-5)


@pytest.mark.parametrize("shape", [(1,), (1, 1), (1, 9), (8, 9)])
def test_constant_images_come_back(shape):
    assert_allclose(saddlepoint.denoise(np.full(shape, 0.25)), np.full(shape, 0.25), atol=1e-6)


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        (np.zeros((0, 4)), ValueError, "empty"),
        (np.array([[np.nan, np.nan]]), ValueError, "NaN"),
        (np.array([[0, 1e300]]), ValueError, "precision='f64'"),
        (np.zeros((4, 4), object), TypeError, "real numbers"),
        ("photo.png", TypeError, "real numbers"),
        (1.0, ValueError, "axes"),
        (np.zeros((2,) * 7), ValueError, "axes"),
        (np.zeros((1,) * 32), ValueError, "axes"),
    ],
)
def test_bad_arrays_are_refused_by_name(values, error, words):
    with pytest.raises(error, match=words):
        denoise(values)
