"""What programs written against release 0.1 rely on. NEVER EDIT THIS FILE.

If a test fails, the change under test breaks such a program. Frozen are names, keywords, fields,
kinds of error, what is accepted, and the minimisers for given weights. Automatic choices, counts of
iterations, messages and warnings are free.
"""

import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest

import saddlepoint
import saddlepoint.dask
from saddlepoint import ct, deblur, denoise, fbp, inpaint, mri, smre

pytestmark = pytest.mark.filterwarnings("ignore")


def ripple(*shape):
    """Stands for noise, from -0.5 to 0.5."""
    key = 3
    for index in np.indices(shape):
        key = 31 * key + index
    return key * key % 101 / 100 - 0.5


def picture(*shape):
    """A ramp, a slanted edge and the ripple."""
    at = np.indices(shape)
    return 0.2 + 0.01 * at[0] + 0.4 * (at.sum(0) % 14 >= 7) + 0.3 * ripple(*shape)


def scan(degrees, center):
    """Projections of `1 - r²/5²` around row 9 and column 7 of 17×17 pixels."""
    radians = np.radians(degrees)[:, None]
    offset = np.arange(17) - (center - np.cos(radians) - np.sin(radians))
    return np.maximum(25 - offset**2, 0) ** 1.5 * 4 / 75 + 0.1 * ripple(*offset.shape)


SIGNAL, GREY, COLOUR, VOLUME = picture(23), picture(11, 13), picture(7, 9, 3), picture(5, 6, 7)
HOLES = np.add.outer(np.arange(11), 2 * np.arange(13)) % 9 == 6
HOLED = np.where(HOLES, np.nan, GREY)
PSF = np.array([[0, 1, 0], [2, 12, 1], [0, 3, 1]])
SHIFTED = np.pad(PSF, [(0, 2), (1, 1)])
PHASED = picture(8, 10) * np.exp(0.1j * np.arange(10))
KSPACE = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(PHASED), norm="ortho"))
LINES = ~np.isin(np.indices((8, 10))[0], [1, 7])
DEGREES = np.arange(0, 360, 24)
SINOGRAM, TURN = scan(np.arange(0, 180, 15), 8), scan(DEGREES, 8.5)

TIGHT = {"tol": 1e-5, "max_iter": 50_000, "backend": "cpu", "threads": 1}

# Six values of each minimiser, from the release in f64 at a tolerance of 1e-9.
MINIMISERS = {
    "tgv": [0.2187, 0.5238, 0.5968, 0.3263, 0.3310, 0.5608],
    "tv": [0.2483, 0.5272, 0.6145, 0.3299, 0.3299, 0.5631],
    "huber": [0.2485, 0.5255, 0.6095, 0.3294, 0.3332, 0.5637],
    "beta": [0.2393, 0.4423, 0.5309, 0.3174, 0.3260, 0.6557],
    "tv-aniso": [0.2585, 0.5210, 0.5750, 0.3422, 0.3422, 0.5485],
    "lambda": [0.2550, 0.4777, 0.6027, 0.3311, 0.3506, 0.5811],
    "bounds": [0.3500, 0.5301, 0.5500, 0.3500, 0.3500, 0.5500],
    "poisson": [0.2968, 0.5198, 0.6155, 0.3319, 0.3481, 0.6121],
    "impulse": [0.3380, 0.5159, 0.5467, 0.3440, 0.3425, 0.6160],
    "signal": [0.1963, 0.1652, 0.5261, 0.6033, 0.4273, 0.8770],
    "colour": [0.1737, 0.5555, 0.1955, 0.5825, 0.6436, 0.1926],
    "chroma": [0.1011, 0.5561, 0.1416, 0.5213, 0.6443, 0.1780],
    "volume": [0.1870, 0.5235, 0.5782, 0.3540, 0.2705, 0.3276],
    "spacing": [0.1856, 0.5144, 0.5551, 0.3844, 0.1968, 0.3123],
    "frames": [0.1585, 0.5223, 0.5134, 0.3905, 0.1920, 0.3551],
    "channels": [0.1566, 0.4927, 0.5150, 0.4060, 0.1866, 0.3518],
    "gaussian": [0.2193, 0.5495, 0.6554, 0.3141, 0.3177, 0.6972],
    "psf": [0.2292, 0.5268, 0.6557, 0.3181, 0.3273, 0.6344],
    "periodic": [0.1587, 0.5240, 0.6399, 0.3254, 0.3350, 0.7045],
    "inpaint": [0.2237, 0.5028, 0.5898, 0.3295, 0.3359, 0.5449],
    "mri": [0.2177, -0.0132, 0.2582, 0.4131, 0.1929, 0.2920],
    "ct": [-0.0053, 0.0091, 0.8036, 0.8018, 0.1603, -0.0071],
    "turn": [0.0046, 0.0108, 0.8284, 0.8361, 0.1631, 0.0029],
    "smre": [0.1684, 0.1684, 0.5425, 0.5550, 0.4216, 0.9134],
    "levels": [0.2240, 0.4502, 0.6250, 0.3136, 0.3155, 0.5622],
    "thresholds": [0.2333, 0.4729, 0.5750, 0.3161, 0.3208, 0.6114],
    "smre psf": [0.1983, 0.4170, 0.6699, 0.2881, 0.2844, 0.6657],
}

# A minimiser's name, a function, its positional arguments and its keywords.
CALLS = [
    ("tgv", denoise, [GREY], {"alpha": 0.1}),
    ("tgv", denoise, [], {"image": GREY.tolist(), "alpha": 0.1, "sigma": 0.3, "data_range": 1}),
    ("tgv", denoise, [(65535 * GREY).round().astype(np.uint16), "tgv", 0.1], {}),
    ("tgv", denoise, [np.asfortranarray(GREY, ">f4")], {"alpha": 0.1, "noise": "gaussian"}),
    ("tgv", denoise, [GREY], {"alpha": 0.1, "primal_step": 0.05, "dual_step": [0.8, 0.5]}),
    ("tv", denoise, [GREY, "tv", 0.1], {"bounds": (None, None)}),
    ("huber", denoise, [GREY], {"model": "huber", "alpha": 0.1}),
    ("beta", denoise, [GREY], {"alpha": 0.1, "beta": 0.05}),
    ("tv-aniso", denoise, [GREY, "tv-aniso", 0.1], {}),
    ("lambda", denoise, [GREY, "huber", 0.1], {"huber": 1.5}),
    ("bounds", denoise, [GREY], {"alpha": 0.1, "bounds": (0.35, 0.55)}),
    ("poisson", denoise, [GREY], {"alpha": 0.1, "noise": "poisson"}),
    ("impulse", denoise, [GREY], {"alpha": 0.7, "noise": "impulse"}),
    ("signal", denoise, [SIGNAL], {"alpha": 0.1}),
    ("colour", denoise, [COLOUR], {"alpha": 0.1}),
    ("chroma", denoise, [COLOUR], {"alpha": 0.1, "chroma": 3, "channel_axis": -1}),
    ("volume", denoise, [VOLUME], {"alpha": 0.05}),
    ("spacing", denoise, [VOLUME], {"alpha": 0.05, "axes": "zyx", "spacing": (3, 1, 2)}),
    ("frames", denoise, [VOLUME], {"alpha": 0.05, "axes": "tyx"}),
    ("channels", denoise, [VOLUME], {"alpha": 0.05, "channel_axis": 0}),
    ("gaussian", deblur, [GREY], {"alpha": 0.03, "gaussian": 0.7, "boundary": "reflect"}),
    ("psf", deblur, [GREY, PSF, "tgv", 0.03], {}),
    ("psf", deblur, [], {"image": GREY, "psf": PSF, "alpha": 0.03, "boundary": "unknown"}),
    ("periodic", deblur, [GREY, PSF, "tgv", 0.03], {"boundary": "periodic"}),
    ("periodic", deblur, [GREY, SHIFTED, "tgv", 0.03], {"boundary": "periodic", "mend_psf": True}),
    ("inpaint", inpaint, [GREY, HOLES, "tgv", 0.1], {}),
    ("inpaint", inpaint, [], {"image": GREY, "mask": 255 * HOLES, "alpha": 0.1}),
    ("inpaint", inpaint, [HOLED], {"alpha": 0.1}),
    ("mri", mri, [KSPACE, LINES, "tgv", 0.05], {}),
    ("mri", mri, [], {"kspace": KSPACE, "mask": LINES, "alpha": 0.05}),
    ("mri", mri, [KSPACE * LINES], {"alpha": 0.05}),
    ("ct", ct, [SINOGRAM], {"alpha": 0.5, "center": 8, "fbp_start": False}),
    ("ct", ct, [], {"sinogram": SINOGRAM.T, "alpha": 0.5, "center": 8, "axes": "xy"}),
    ("turn", ct, [TURN, DEGREES, "tv", 2], {"center": 8.5, "backprojector": "matched"}),
    ("turn", ct, [TURN], {"angles": list(DEGREES), "model": "tv", "alpha": 2, "center": 8.5}),
    ("smre", smre, [], {"image": SIGNAL, "threshold": 0.1}),
    ("levels", smre, [GREY], {"threshold": 0.15, "levels": 2, "decay": 0.7, "prior": "quadratic"}),
    ("thresholds", smre, [GREY], {"thresholds": [0.2, 0.1], "prior": "huber", "huber": 0.1}),
    ("smre psf", smre, [GREY, PSF], {"threshold": 0.15, "boundary": "reflect"}),
]


def probes(image):
    values = np.asarray(image).ravel()
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], -1).ravel()
    return values[(values.size - 1) * np.array([0, 263, 435, 622, 800, 1000]) // 1000]


def assert_near(image, name):
    np.testing.assert_allclose(probes(image), MINIMISERS[name], rtol=0, atol=2e-3)


def assert_fields(record, kinds):
    for kind, names in kinds.items():
        for name in names.split():
            assert isinstance(getattr(record, name), kind), name


@pytest.mark.parametrize("precision", [{}, {"precision": "f64"}], ids=["f32", "f64"])
@pytest.mark.parametrize(("name", "job", "arguments", "keywords"), CALLS)
def test_given_weights_keep_their_minimisers(name, job, arguments, keywords, precision):
    image = job(*arguments, **keywords, **precision, **TIGHT)
    assert_near(image, name)
    assert image.real.dtype == (np.float64 if precision else np.float32)
    assert np.iscomplexobj(image) == (job is mri)


ALGORITHMS = """auto pdhg pdhg-relaxed pdhg-accel pdhg-linear pdhg-adaptive pdhg-partial
    pdhg-partial-dual dr pdr adr padr adr-sc padr-sc condat-vu fbf papc clo fista fdr"""
STEPS = [
    ("pdhg", {"primal_step": 0.1, "dual_step": 1.3, "unchecked_steps": True}),
    ("pdhg-relaxed", {"relaxation": 1.5}),
    ("pdhg-accel", {"acceleration": 0.3}),
    ("pdhg-linear", {"ergodic": True}),
    ("pdhg-partial", {"perp_step": 0.1, "zeta": 50}),
    ("pdhg-partial-dual", {"exponent": 0.8}),
    ("clo", {"radius_ratio": 2}),
    ("pdr", {"preconditioner": "richardson"}),
    ("pdr", {"preconditioner": "jacobi", "sweeps": 3}),
    ("padr", {"preconditioner": "gauss-seidel"}),
    ("padr-sc", {"preconditioner": "ssor", "ssor_omega": 1.2}),
]


@pytest.mark.parametrize(("algorithm", "steps"), [(a, {}) for a in ALGORITHMS.split()] + STEPS)
def test_every_method_and_step_finds_the_minimiser(algorithm, steps):
    assert_near(denoise(GREY, "huber", 0.1, algorithm=algorithm, **steps, **TIGHT), "huber")


SOLVER = [
    {"backend": "auto", "threads": 2, "precision": "f32", "preserve_range": True, "profile": True},
    {"backend": "cpu", "device": 0, "sigma": 0.1, "data_range": 1.0, "max_memory": "500M"},
    {"tol": 0.01, "max_iter": 2, "iterations": None, "check_every": 1, "max_memory": 10**9},
    {"algorithm": "pdhg", "primal_step": 0.01, "dual_step": 0.01, "unchecked_steps": True},
    {"algorithm": "pdr", "preconditioner": "richardson", "sweeps": 1, "ssor_omega": 1.1},
    {"perp_step": 0.01, "relaxation": 1.5, "acceleration": 0.1, "zeta": 1, "exponent": 0.5},
    {"radius_ratio": 1, "ergodic": True},
    dict.fromkeys(["device", "threads", "bounds", "sigma", "tol", "data_range", "gap", "max_iter"]),
    dict.fromkeys(["check_every", "max_memory", "primal_step", "dual_step", "perp_step", "zeta"]),
    dict.fromkeys(["relaxation", "acceleration", "exponent", "radius_ratio", "preconditioner"]),
    dict.fromkeys(["sweeps", "ssor_omega", "axes"]),
]
MODEL = [
    {"model": "tgv", "alpha": 0.1, "beta": 0.3, "chroma": 1, "noise": "gaussian"},
    {"model": "huber", "huber": 0.1},
    dict.fromkeys(["alpha", "beta", "huber", "chroma"]),
]
GRID = [{"axes": "yx", "spacing": [2, 1]}, {"spacing": None}]
BOX = [{"bounds": (0, None)}]
PICTURE = [*GRID, *BOX, {"channel_axis": None}]
BLUR = [
    {"gaussian": 0.7, "psf": None, "boundary": None},
    {"gaussian": None, "psf": SHIFTED, "mend_psf": True, "boundary": "reflect"},
]
SCAN = [*BOX, {"angles": None, "center": None}, {"center": 8, "axes": "yx"}]
CONSTRAINTS = [
    {"confidence": 0.5},
    dict.fromkeys(["levels", "threshold", "decay", "thresholds", "confidence", "huber"]),
]


@pytest.mark.parametrize(
    ("job", "data", "always", "choices"),
    [
        (denoise, GREY, {}, [*MODEL, *PICTURE, {"gap": 1e-3, "iterations": None}]),
        (deblur, GREY, {"gaussian": 0.7}, [*MODEL, *PICTURE, *BLUR]),
        (inpaint, HOLED, {}, [*MODEL, *PICTURE, {"mask": None}]),
        (mri, KSPACE * LINES, {}, [*MODEL, *GRID, {"axes": "yxc", "mask": None}]),
        (ct, SINOGRAM, {}, [*MODEL, *SCAN, {"backprojector": "fbp", "fbp_start": True}]),
        (fbp, SINOGRAM, {}, SCAN),
        (smre, GREY, {}, [*CONSTRAINTS, *PICTURE, *BLUR]),
    ],
)
def test_every_job_takes_its_keywords(job, data, always, choices):
    always = {"iterations": 2, **always}
    first = job(data, **always, report=False)
    for keywords in SOLVER + choices:
        assert job(data, **always | keywords).shape == first.shape, keywords
    assert isinstance(job(data, **always, report=True)[1], saddlepoint.Report)
    if job is not fbp:
        _, report = job(data, **always, start=first, reference=first, keep_state=True, report=True)
        job(data, **always, resume=report.state, progress=lambda _: None)
        job(data, **always, start=None, reference=None, resume=None, progress=None)


def test_preserve_range_takes_integers_as_they_are():
    counts = (10_000 * GREY).round().astype(np.int32)
    assert_near(denoise(counts, alpha=1000, preserve_range=True, **TIGHT) / 10_000, "tgv")


def test_filtered_backprojection_finds_the_object():
    stack = fbp(sinogram=np.stack([TURN, TURN], 1), angles=DEGREES, center=8.5, axes="yzx")
    assert stack.shape == (2, 17, 17)
    for image in [*stack, fbp(TURN, DEGREES, center=8.5)]:
        np.testing.assert_allclose(image[[9, 9, 6], [7, 10, 7]], [1, 0.64, 0.64], atol=0.08)


def test_a_solve_starts_from_an_image_or_a_state():
    image, report = denoise(GREY, "tv", 0.1, keep_state=True, report=True, **TIGHT)
    assert isinstance(report.state, saddlepoint.State)
    assert_near(denoise(GREY, "tv", 0.1, resume=report.state, iterations=1), "tv")
    assert_near(denoise(GREY, "tv", 0.1, start=image, iterations=0), "tv")


def test_records_keep_their_fields():
    given = {"algorithm": "pdhg", "backend": "cpu", "gap": 1e-6, "reference": GREY}
    image, report = denoise(GREY, "tv", 0.1, report=True, **given)
    assert (report.status, report.model, report.alpha) == ("converged", "tv", 0.1)
    assert (report.algorithm, report.backend, report.gpu, report.state) == (
        "pdhg",
        "cpu",
        None,
        None,
    )
    assert report.gap <= 1e-6
    kinds = {
        str: "device backend_reason",
        int: "iterations tiles",
        float: "objective error_bound seconds",
        list: "warnings history",
        int | None: "constraints",
        float | None: """error_estimate beta huber chroma sigma threshold max_violation mismatch
            mismatch_bound""",
    }
    assert_fields(report, kinds)
    last = report.history[-1]
    assert isinstance(last, saddlepoint.Sample)
    assert_fields(last, {int: "iteration", float: "seconds objective gap"})
    assert_fields(last, {float | None: "error_estimate"})
    assert last.distance == pytest.approx(np.sqrt(np.mean((image - GREY) ** 2)), abs=1e-5)


def test_a_callback_sees_the_progress_and_can_stop_it():
    def stop(progress):
        assert isinstance(progress, saddlepoint.Progress)
        kinds = {int: "iteration", float: "fraction", saddlepoint.Sample | None: "latest"}
        assert_fields(progress, kinds)
        raise StopIteration

    endless = {"alpha": 0.1, "iterations": 10**9}
    image, report = denoise(GREY, progress=stop, report=True, **endless)
    assert (image.shape, report.status) == (GREY.shape, "cancelled")
    with pytest.raises(ZeroDivisionError):
        denoise(GREY, progress=lambda _: 1 / 0, **endless)


WILD = {"algorithm": "condat-vu", "primal_step": 50, "dual_step": 50, "unchecked_steps": True}


@pytest.mark.parametrize(
    ("error", "job", "keywords"),
    [
        (TypeError, denoise, {"no_such_keyword": 1}),
        (TypeError, denoise, {"alpha": [None]}),
        (ValueError, denoise, {"alpha": -1}),
        (ValueError, denoise, {"model": "no such model"}),
        (ValueError, denoise, {"algorithm": "pdhg", "primal_step": 9, "dual_step": 9}),
        (MemoryError, ct, {"alpha": 0.1, "max_memory": 1}),
        (RuntimeError, deblur, {"alpha": 0.1, "gaussian": 1, **WILD}),
    ],
)
def test_errors_keep_their_classes(error, job, keywords):
    with pytest.raises(error):
        job(GREY, **keywords)


def test_warnings_keep_their_classes():
    assert issubclass(saddlepoint.ConvergenceWarning, saddlepoint.SaddlepointWarning)
    assert issubclass(saddlepoint.SaddlepointWarning, UserWarning)
    with pytest.warns(saddlepoint.ConvergenceWarning):
        _, report = denoise(GREY, alpha=0.1, max_iter=1, report=True)
    assert (report.status, report.iterations) == ("max_iterations", 1)


def test_dask_finds_the_minimiser_of_the_whole():
    array = da.from_array(GREY, chunks=(6, 7))
    lazy = saddlepoint.dask.denoise(array, "tv", 0.1, **TIGHT)
    assert isinstance(lazy, da.Array)
    assert (lazy.chunks, lazy.dtype) == (array.chunks, np.float32)
    assert_near(lazy, "tv")
    assert_near(saddlepoint.dask.deblur(array, PSF, "tgv", 0.03, **TIGHT), "psf")
    colour = da.from_array(COLOUR, chunks=(4, 5, 1))
    given = {"alpha": 0.1, "chroma": 3, "channel_axis": -1, **TIGHT}
    assert_near(saddlepoint.dask.denoise(colour, **given), "chroma")

    signal = 0.2 + 0.4 * (np.arange(900) % 50 > 20) + 0.3 * ripple(900)
    pieces = saddlepoint.dask.denoise(da.from_array(signal, chunks=300), "tv", 0.05, **TIGHT)
    np.testing.assert_allclose(pieces, denoise(signal, "tv", 0.05, **TIGHT), atol=2e-3)


@pytest.mark.parametrize(
    ("job", "always", "choices"),
    [
        (saddlepoint.dask.denoise, {}, [{"gap": 1e-3, "iterations": None}]),
        (saddlepoint.dask.deblur, {"gaussian": 0.7}, BLUR),
    ],
)
def test_dask_takes_its_keywords(job, always, choices):
    always = {"array": da.from_array(GREY, chunks=(6, 7)), "iterations": 2, **always}
    overlaps = [{"overlap": overlap} for overlap in (None, 3, (3, 4))]
    for keywords in SOLVER + MODEL + PICTURE + overlaps + choices:
        assert job(**always | keywords).compute().shape == GREY.shape, keywords


def test_the_package_has_its_names_and_the_command():
    names = """Comparison ConvergenceWarning Device Progress Report SaddlepointWarning Sample State
        __version__ check ct deblur denoise devices fbp inpaint mri smre"""
    assert set(names.split()) <= set(saddlepoint.__all__) & set(dir(saddlepoint))
    command = [sys.executable, "-m", "saddlepoint"]
    assert saddlepoint.__version__ in subprocess.check_output([*command, "--version"], text=True)
    assert subprocess.run([*command, "--no-such-flag"], check=False).returncode == 2


def test_the_gpu_solves_and_passes_its_check():
    adapters = saddlepoint.devices()
    if not adapters:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no GPU adapter")
    best = adapters[0]
    assert isinstance(best, saddlepoint.Device)
    assert_fields(best, {str: "name kind api driver", bool: "timestamps"})
    assert_fields(best, {int: "max_binding_bytes max_buffer_bytes"})

    on_gpu = {"backend": "gpu", "device": best.name, "profile": True, "tol": 1e-5}
    image, report = denoise(GREY, alpha=0.1, report=True, **on_gpu)
    assert_near(image, "tgv")
    assert report.backend == "gpu"
    counts = """dispatches submissions uploads readbacks readback_bytes buffers bind_groups
        traffic_bytes"""
    assert all(isinstance(report.gpu[name], int) for name in counts.split())
    assert isinstance(report.gpu["seconds"], float | None)

    comparisons = saddlepoint.check(image=GREY, device=0)
    assert comparisons
    for comparison in comparisons:
        assert isinstance(comparison, saddlepoint.Comparison)
        assert_fields(comparison, {str: "name device", float: "difference tolerance"})
        assert comparison.passed is True
