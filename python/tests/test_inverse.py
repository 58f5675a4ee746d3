"""Operators and problems of one's own."""

import doctest
import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import saddlepoint
from saddlepoint.problem import Function, LinearMap, Problem


def rms(a, b):
    return np.sqrt(np.mean(np.abs(a - b) ** 2))


def test_the_manuals_lines_give_what_deblurring_gives():
    manual = (Path(__file__).parents[2] / "docs/inverse.md").read_text()
    lines, names = re.search(r"```python\n(.*?)```", manual, re.S)[1], {}
    assert len(lines.splitlines()) <= 10
    exec(lines.replace("camera()", "camera()[::6, ::6]"), names)
    wanted = saddlepoint.deblur(names["data"], gaussian=2, boundary="reflect", alpha=0.001)
    assert rms(names["sharp"], wanted) < 2e-3


def test_every_kind_of_matrix_gives_one_result(picture, adapter):
    image = picture(9, 11, 3)
    blur = ndimage.gaussian_filter1d(np.eye(image.size), 2, axis=0)
    data, options = blur @ image.ravel(), {"alpha": 0.01, "iterations": 100}
    wanted = saddlepoint.inverse(data, blur, image.shape, **options)
    assert wanted.shape == image.shape
    for own in sparse.csr_array(blur), sparse.dia_matrix(blur), aslinearoperator(blur):
        assert_allclose(saddlepoint.inverse(data, own, image.shape, **options), wanted, atol=1e-4)
    both = [
        saddlepoint.inverse(
            data, sparse.csc_array(blur), image.shape, alpha=0.01, iterations=20, backend=backend
        )
        for backend in ("cpu", "gpu")
    ]
    assert_allclose(*both, atol=1e-4)


def test_a_complex_operator_gives_what_mri_gives(picture):
    image = picture(7, 9) * np.exp(1j * picture(7, 9))
    units = np.fft.ifftshift(np.eye(63).reshape(63, 7, 9), (1, 2))
    matrix = np.fft.fftshift(np.fft.fft2(units, norm="ortho"), (1, 2)).reshape(63, 63).T
    data, options = (matrix @ image.ravel()).reshape(7, 9), {"alpha": 0.05, "tol": 1e-5}
    wanted = saddlepoint.mri(data, **options)
    for own in matrix, aslinearoperator(matrix):
        assert_allclose(saddlepoint.inverse(data, own, (7, 9), **options), wanted, atol=1e-3)
    denoised = saddlepoint.inverse(image, sparse.eye(63), (7, 9), **options)
    assert_allclose(denoised, wanted, atol=1e-3)


def test_an_operators_exception_is_raised_again(image):
    calls = itertools.count()

    def fails_later(x):
        return x if next(calls) < 40 else {}["no such key"]

    def solve(forward, adjoint=lambda y: y):
        own = LinearOperator((image.size,) * 2, forward, adjoint, dtype=float)
        return saddlepoint.inverse(image, own, image.shape, alpha=0.1, iterations=99)

    with pytest.raises(KeyError, match="no such key"):
        solve(fails_later)
    with pytest.raises(ValueError, match="adjoint test"):
        solve(lambda x: np.roll(x, 1))
    with pytest.raises(ValueError, match="returned 3 values"):
        LinearMap.custom((5, 5), lambda x: x[:3], lambda y: y).apply(np.ones(5))
    with pytest.raises(TypeError, match="no matrix"):
        saddlepoint.inverse(image, "blur", image.shape)
    assert np.isfinite(solve(lambda x: x)).all()


def test_the_example_of_a_problem_runs():
    assert tuple(doctest.testmod(saddlepoint.problem)) == (0, 4)


def test_ready_maps_are_their_formulas(picture):
    x = picture(5, 7).astype(float)
    kernel, pair = np.arange(9.0).reshape(3, 3), np.stack([x, x[::-1]])
    spectrum = np.fft.fft2(pair[0] + 1j * pair[1], norm="ortho")
    differences = [np.diff(x, axis=axis, append=0) for axis in (0, 1)]
    identity = LinearMap.identity(35)
    for own, given, wanted in [
        (LinearMap.gradient(x.shape, "dirichlet"), x, differences),
        (LinearMap.convolution(x.shape, kernel), x, ndimage.convolve(x, kernel)),
        (LinearMap.fourier(x.shape), pair, [spectrum.real, spectrum.imag]),
        (LinearMap.mask(x > 0.4).scaled(2), x, 2 * x * (x > 0.4)),
        (LinearMap.blocks([[identity, np.eye(35)], [None, identity]]), pair, [sum(pair), pair[1]]),
        (LinearMap.cosine(x.shape).then(LinearMap.cosine(x.shape).adjoint()), x, x),
    ]:
        assert_allclose(own.apply(given), np.ravel(wanted), atol=1e-12)
        assert own.shape == (np.size(wanted), given.size)
        assert own.adjoint_error() < 1e-12
    assert LinearMap.centered_fourier([5, 7]).norm() == pytest.approx(1)
    assert LinearMap.radon(5, [0, 90]).shape == (10, 25)
    assert LinearMap.symmetrized_gradient([5, 7]).shape == (105, 70)


def test_every_way_to_write_the_lasso_has_its_closed_form():
    f, eye = np.array([3.0, -0.5, 0.2, -2.0]), np.eye(4)

    def shrink(x, step):
        return np.sign(x) * np.maximum(np.abs(x) - step, 0)

    fit, l1 = Function.squared_l2().centered(f), Function.l1()
    own_l1 = Function.custom(lambda x: np.abs(x).sum(), shrink)
    plain = Problem(4).term(eye, l1)
    for problem in [
        plain.primal(fit).start(f).dual_start(f),
        Problem(4).primal(fit).term(eye, Function.bounds(-1, 1).conjugate()),
        Problem(4).primal(own_l1).term(aslinearoperator(eye), fit),
        plain.smooth(eye, Function.squared_l2().weighted(np.ones(4))).linear(-f),
        plain.custom_smooth(lambda x: 0.5 * np.sum((x - f) ** 2), lambda x: x - f, 1),
        plain.primal(fit).preconditioner(range(1), lambda c, residual: residual / (1 + c[0])),
    ]:
        solution = problem.minimize(tol=1e-8, precision="f64")
        assert_allclose(solution.x, shrink(f, 1), atol=1e-5)
        assert solution.report.status == "converged"

    iterates = list(itertools.islice(plain.primal(fit).iterate(50, algorithm="pdhg"), 2))
    assert [own.iteration for own in iterates] == [50, 100]
    assert_allclose(iterates[1].x, shrink(f, 1), atol=1e-5)
    with pytest.warns(saddlepoint.ConvergenceWarning):
        plain.primal(fit).minimize(max_iter=1)
    with pytest.raises(TypeError, match="alpha"):
        plain.minimize(alpha=1)
    with pytest.raises(ValueError, match="5 unknowns"):
        Problem(5).term(eye, l1).minimize()
