"""Keywords, reports, warnings and errors."""

import ast
import doctest
import inspect
import pickle
import typing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import saddlepoint

JOBS = ["denoise", "deblur", "inpaint", "enlarge", "mri", "ct", "fbp", "smre"]


def keywords(job):
    (options,) = typing.get_args(inspect.signature(job).parameters["options"].annotation)
    return options.__optional_keys__


@pytest.mark.parametrize("name", JOBS)
def test_every_typed_keyword_is_described_and_reaches_the_library(name):
    job = getattr(saddlepoint, name)
    assert [key for key in keywords(job) if f"\n{key} : " not in job.__doc__] == []
    # Unknown keywords are refused before the data is looked at.
    with pytest.raises(ValueError, match="empty"):
        job(np.zeros((0, 3)), **dict.fromkeys(keywords(job)))


def test_the_stubs_have_the_parameters_of_the_functions():
    stubs = ast.parse(Path(saddlepoint.__file__).with_suffix(".pyi").read_text())
    overloads = [node for node in stubs.body if isinstance(node, ast.FunctionDef)]
    assert {node.name for node in overloads} == {*JOBS, "inverse"}
    for node in overloads:
        names = [each.arg for each in (*node.args.args, *node.args.kwonlyargs, node.args.kwarg)]
        assert names == list(inspect.signature(getattr(saddlepoint, node.name)).parameters)


def test_the_example_in_the_docstring_runs():
    assert tuple(doctest.testmod(saddlepoint)) == (0, 4)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"weight": 0.1}, TypeError, "unexpected keyword argument 'weight'"),
        ({"alpha": "much"}, TypeError, "alpha"),
        ({"alpha": -1}, ValueError, "alpha"),
        ({"max_iter": -1}, ValueError, "max_iter"),
        ({"model": "rof"}, ValueError, "tgv, tv"),
        ({"precision": "f16"}, ValueError, "f32, f64"),
        ({"algorithm": "padr"}, ValueError, "pdr"),
        ({"gaussian": 1.0}, ValueError, "does not take"),
        ({"bounds": (1, 0)}, ValueError, "bounds"),
        ({"bounds": 1}, TypeError, "bounds"),
        ({"threads": 0}, ValueError, "threads"),
        ({"channel_axis": 2}, ValueError, "channel_axis"),
        ({"channel_axis": 0, "axes": "yx"}, ValueError, "one of them"),
        ({"max_memory": "plenty"}, ValueError, "500M"),
        ({"max_memory": 10, "alpha": 0.1}, MemoryError, "needs about"),
        ({"progress": True}, TypeError, "callable"),
        ({"report": "report.json"}, TypeError, "True or False"),
        ({"backend": "gpu", "precision": "f64"}, ValueError, "f32"),
    ],
)
def test_bad_options_raise_ordinary_exceptions(image, options, error, words):
    with pytest.raises(error, match=words):
        saddlepoint.denoise(image, **options)


def test_numpy_scalars_and_arrays_serve_as_options(image):
    plain = {"alpha": 0.125, "iterations": 9, "spacing": [2, 1], "bounds": (0.3, 0.6)}
    wrapped = {name: np.array(value)[()] for name, value in plain.items()}
    assert_array_equal(saddlepoint.denoise(image, **wrapped), saddlepoint.denoise(image, **plain))


def test_the_report_bounds_the_distance_to_the_minimiser(image):
    exact = saddlepoint.denoise(image, "tv", 0.1, tol=1e-5, precision="f64")
    result, report = saddlepoint.denoise(image, "tv", 0.1, reference=exact, report=True)
    distance = np.sqrt(np.mean((result - exact) ** 2))
    assert (report.status, report.backend, report.alpha) == ("converged", "cpu", 0.1)
    assert distance <= report.error_bound
    assert report.history[-1].distance == pytest.approx(distance, rel=1e-2)
    assert pickle.loads(pickle.dumps(report)) == report


def test_stopping_early_warns_at_the_callers_line(image):
    with pytest.warns(saddlepoint.ConvergenceWarning, match="max_iter") as caught:
        saddlepoint.denoise(image, alpha=0.1, max_iter=2)
    assert caught[0].filename == __file__


def test_the_librarys_warnings_are_pythons(image):
    psf = np.zeros((9, 9))
    psf[1, 1] = 1
    with pytest.warns(saddlepoint.SaddlepointWarning, match="off centre"):
        saddlepoint.deblur(image, psf, alpha=0.01, iterations=1)


def test_divergence_raises(image):
    steps = {"algorithm": "condat-vu", "primal_step": 50, "dual_step": 50, "unchecked_steps": True}
    with pytest.raises(RuntimeError, match="diverged"):
        saddlepoint.deblur(image, gaussian=1, alpha=0.01, **steps)


def test_a_state_resumes_the_iteration(image):
    steps = {"algorithm": "pdhg", "primal_step": 0.1, "dual_step": 1.0}
    options = {"model": "tv", "alpha": 0.1, **steps}
    half, report = saddlepoint.denoise(
        image, iterations=10, keep_state=True, report=True, **options
    )
    resumed = saddlepoint.denoise(image, iterations=10, resume=report.state, **options)
    whole = saddlepoint.denoise(image, iterations=20, **options)
    assert np.abs(resumed - whole).max() < 0.1 * np.abs(half - whole).max()


def test_a_start_is_scaled_as_the_image_is(image):
    start = np.full(image.shape, 51, np.uint8)
    assert_allclose(saddlepoint.denoise(image, alpha=0.1, start=start, iterations=0), 0.2, 1e-5)


def test_a_memory_limit_makes_tiles(picture):
    _, report = saddlepoint.denoise(picture(400, 400), "tv", 0.01, max_memory="1.5M", report=True)
    assert report.tiles > 1
