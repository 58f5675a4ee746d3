"""Callbacks, Ctrl-C, threads, forks and the GPU."""

import _thread
import json
import multiprocessing
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import saddlepoint

ENDLESS = {"alpha": 0.1, "iterations": 10**12}


@pytest.mark.parametrize("threads", [None, 1])
def test_progress_is_told_on_the_calling_thread(image, threads):
    seen = []

    def note(progress):
        seen.append((threading.get_ident(), progress))

    _, report = saddlepoint.denoise(image, alpha=0.1, threads=threads, progress=note, report=True)
    assert {thread for thread, _ in seen} == {threading.get_ident()}
    last = seen[-1][1]
    assert (last.iteration, last.fraction, last.latest) == (
        report.iterations,
        1,
        report.history[-1],
    )


def test_an_exception_in_the_callback_propagates(image):
    with pytest.raises(ZeroDivisionError):
        saddlepoint.denoise(image, progress=lambda _: 1 / 0, **ENDLESS)


def test_stop_iteration_returns_the_present_iterate(image):
    def stop(progress):
        if progress.iteration >= 5:
            raise StopIteration

    result, report = saddlepoint.denoise(image, progress=stop, report=True, **ENDLESS)
    assert report.status == "cancelled"
    assert_allclose(
        result, saddlepoint.denoise(image, alpha=0.1, iterations=report.iterations), 1e-5
    )


@pytest.fixture
def _heeded_ctrl_c():
    # A process that a shell starts in the background ignores it, and the solve would never end.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_heeded_ctrl_c")
@pytest.mark.parametrize("threads", [None, 1])
def test_ctrl_c_ends_a_solve(image, threads):
    # The timer's thread can only run if the solve has released the GIL.
    timer = threading.Timer(0.3, _thread.interrupt_main)

    def solve():
        timer.start()
        saddlepoint.denoise(image, threads=threads, **ENDLESS)

    with pytest.raises(KeyboardInterrupt) as caught:
        solve()
    reached, report = caught.value.unfinished
    assert report.status == "cancelled"
    same = saddlepoint.denoise(image, **{**ENDLESS, "iterations": report.iterations})
    assert_array_equal(reached, same)


def test_a_time_limit_returns_the_iterate_with_a_warning(image):
    with pytest.warns(saddlepoint.ConvergenceWarning, match="time was up"):
        _, report = saddlepoint.denoise(image, time_limit=0.1, report=True, **ENDLESS)
    assert report.status == "time_limit"
    with pytest.raises(ValueError, match="time_limit"):
        saddlepoint.denoise(image, time_limit=-1)


def test_a_callback_may_solve_too(image):
    inner = []

    def solve(_):
        inner.append(saddlepoint.denoise(image, alpha=0.1, iterations=3, threads=1))

    outer = saddlepoint.denoise(image, alpha=0.1, iterations=3, threads=1, progress=solve)
    assert_array_equal(inner[0], outer)


def test_threads_share_an_image(image):
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda n: saddlepoint.denoise(image, threads=n), [1, 2, 3, None] * 2)
        )
    assert_array_equal(results, [saddlepoint.denoise(image)] * 8)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_solves_after_its_parent(picture):
    large = picture(300, 300)
    expected = saddlepoint.denoise(large, "tv", 0.05)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        result = pool.apply_async(saddlepoint.denoise, (large, "tv", 0.05)).get(timeout=120)
    assert_array_equal(result, expected)


def test_the_gpu_agrees_with_the_cpu(image, adapter):
    options = {"alpha": 0.1, "iterations": 20}
    result, report = saddlepoint.denoise(
        image.astype(np.float64), backend="gpu", device=0, report=True, **options
    )
    assert (report.backend, report.device) == ("gpu", adapter.name)
    assert report.gpu["dispatches"] >= 20 / 4
    assert_allclose(result, saddlepoint.denoise(image, backend="cpu", **options), atol=1e-4)


def test_check_compares_every_case(adapter, tmp_path):
    comparisons = saddlepoint.check(json=tmp_path / "check.json")
    written = json.loads((tmp_path / "check.json").read_text())
    assert [own["name"] for own in written if own["passed"]] == [c.name for c in comparisons]
    first = comparisons[0]
    assert first.software == (adapter.kind == "software")
    assert {"objective", "gap", "stop"} <= {figure.name for figure in first.figures}
    assert not replace(first, figures=(replace(first.figures[0], gpu=None),)).passed
    assert not replace(first, repeatable=False).passed
    assert {"tgv", "ct"} <= {comparison.name for comparison in comparisons}
    assert [comparison for comparison in comparisons if not comparison.passed] == []


def test_a_missing_gpu_is_an_error(image):
    with pytest.raises((RuntimeError, ValueError), match="adapter|GPU"):
        saddlepoint.denoise(image, backend="gpu", device="no such thing")
