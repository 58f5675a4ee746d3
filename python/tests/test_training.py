"""The parts of training/: its solver and derivative, its examples, and its network."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from skimage import data

import damage
import pictures
from solver import Solver

SHAPE = (7, 9)


def steering(weights, angles):
    return np.concatenate([weights, [np.cos(angles), np.sin(angles)]]).astype("f4")


@pytest.fixture
def problem():
    random = np.random.default_rng(0)
    weights = random.lognormal(-1.2, 0.6, (3, *SHAPE))
    return random.normal(size=SHAPE).astype("f4"), weights, random.uniform(0, 7, SHAPE)


def test_the_solver_reaches_the_minimiser_of_the_steered_model(problem):
    f, weights, angles = problem
    (a, b, beta), down, across = weights, np.cos(angles), np.sin(angles)

    def terms(x):
        u, w0, w1 = x.reshape(3, *SHAPE)
        g0, g1 = (np.roll(u, -1, axis) - u - w for axis, w in enumerate((w0, w1)))
        (e00, e01), (e10, e11) = ([np.roll(w, -1, axis) - w for axis in (0, 1)] for w in (w0, w1))
        parts = [a * (down * g0 + across * g1), b * (down * g1 - across * g0)]
        slopes = beta * [e00, e11, (e01 + e10) / 2**0.5]
        return np.array(parts)[:, :-1, :-1].ravel(), slopes[:, :-2, :-2].reshape(3, -1)

    first, second = (
        np.stack(rows, -1) for rows in zip(*map(terms, np.eye(3 * f.size)), strict=True)
    )

    def smoothed(x, softness):
        parts, slopes, misfit = first @ x, second @ x, x[: f.size] - f.ravel()
        sizes, lengths = (
            np.hypot(parts, softness),
            np.hypot(np.linalg.norm(slopes, axis=0), softness),
        )
        gradient = parts / sizes @ first + np.tensordot(slopes / lengths, second, 2)
        gradient[: f.size] += misfit
        return misfit @ misfit / 2 + sizes.sum() + lengths.sum(), gradient

    x = np.zeros(3 * f.size)
    for softness in 1e-2, 1e-3, 1e-4, 1e-5:
        x = minimize(smoothed, x, (softness,), "BFGS", jac=True).x
    result = Solver(SHAPE).solve(f, steering(weights, angles), 100_000)
    assert np.abs(result - f).max() > 0.5
    assert_allclose(result.ravel(), x[: f.size], atol=2e-3)


@pytest.mark.parametrize("field", range(4))
def test_its_derivative_is_that_of_finite_differences(problem, field):
    f, weights, angles = problem
    solver, probe = Solver(SHAPE, 20), np.random.default_rng(1).normal(size=SHAPE).astype("f4")
    solver.solve(f, steering(weights, angles), 20)
    derivative = solver.differentiate(probe)
    change = np.zeros((4, *SHAPE))
    change[field] = 1e-4 * np.random.default_rng(2).choice([-1, 1], SHAPE)
    above, below = (steering(weights + own[:3], angles + own[3]) for own in (change, -change))
    measured = np.sum(probe * (solver.solve(f, above, 20) - solver.solve(f, below, 20)))
    assert np.sum(derivative * (above - below)) == pytest.approx(measured, rel=0.03)


def test_examples_are_finite_and_follow_from_their_seed():
    random, photos = np.random.default_rng(0), [data.coffee()]
    kinds = (pictures.dead_leaves, pictures.micrograph, pictures.page)
    collection = [photos, *([draw(random, photos)] for draw in kinds)]
    for seed in range(150):
        channels = 1 + 2 * (seed % 2)
        pair, again = (
            damage.example(np.random.default_rng(seed), collection, channels, 32) for _ in range(2)
        )
        assert np.shape(pair) == (2, channels, 32, 32)
        assert np.isfinite(pair).all()
        assert_array_equal(pair, again)


def test_the_fields_follow_the_scale_and_ignore_the_offset():
    torch = pytest.importorskip("torch")
    import layers
    import network
    import noise
    import score

    torch.manual_seed(0)
    networks = [layers.initial_parameters(own.LAYERS) for own in (noise, network)]
    picture = np.random.default_rng(0).random((3, 24, 40), "f4")
    plain, scaled = (score.fields(networks, own)[1] for own in (picture, 300 * picture - 70))
    assert_allclose(scaled[:6], 300 * plain[:6], rtol=1e-3)
    assert_allclose(scaled[6:], plain[6:], atol=1e-2)
