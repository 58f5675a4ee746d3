"""The mappings from scikit-image in docs/switching.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skimage.restoration import denoise_tv_bregman, denoise_tv_chambolle

import saddlepoint

CONVERGED = {"eps": 0, "max_num_iter": 5000}
EXACT = {"tol": 1e-6, "precision": "f64", "max_iter": 200_000}


@pytest.mark.parametrize("shape", [(40,), (19, 23), (9, 7, 5)])
@pytest.mark.parametrize("weight", [0.02, 0.1])
def test_chambolles_weight_is_alpha(picture, shape, weight):
    noisy = picture(*shape).astype(float)
    theirs = denoise_tv_chambolle(noisy, weight, **CONVERGED)
    assert_allclose(saddlepoint.denoise(noisy, "tv", weight, **EXACT), theirs, atol=3e-4)


def test_integers_are_scaled_alike(picture):
    noisy = (255 * picture(19, 23)).astype(np.uint8)
    theirs = denoise_tv_chambolle(noisy, 0.05, **CONVERGED)
    assert_allclose(saddlepoint.denoise(noisy, "tv", 0.05, **EXACT), theirs, atol=3e-4)


def test_their_channels_are_our_time_points(picture):
    noisy = picture(15, 17, 3).astype(float)
    theirs = denoise_tv_chambolle(noisy, 0.05, channel_axis=-1, **CONVERGED)
    assert_allclose(saddlepoint.denoise(noisy, "tv", 0.05, axes="yxt", **EXACT), theirs, atol=3e-4)


def test_anisotropic_bregmans_weight_is_one_over_alpha(picture):
    noisy = picture(48, 48).astype(float)
    theirs = denoise_tv_bregman(noisy, 20, max_num_iter=2000, eps=1e-12, isotropic=False)
    difference = saddlepoint.denoise(noisy, "tv-aniso", 1 / 20, **EXACT) - theirs
    # Its border rule is another. Half or twice the weight would be 1e-2 away.
    assert difference[8:-8, 8:-8].std() < 5e-4
