"""Each job against an operator from NumPy, SciPy or scikit-image, and against the command line."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.transform import iradon, radon

import saddlepoint


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def to_kspace(image):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))


def test_denoising_a_step_gives_the_closed_form():
    step = np.repeat([0.0, 1.0], [10, 30])
    result = saddlepoint.denoise(step, "tv", 0.5, tol=1e-6, precision="f64")
    assert_allclose(result, np.repeat([0.5 / 10, 1 - 0.5 / 30], [10, 30]), atol=1e-5)


def test_chosen_weights_help_and_repeat_the_run(picture):
    clean, noisy = picture(64, 64, noise=0), picture(64, 64)
    result, report = saddlepoint.denoise(noisy, steer="off", report=True)
    assert rms(result - clean) < 0.5 * rms(noisy - clean)
    assert_array_equal(saddlepoint.denoise(noisy, alpha=report.alpha, beta=report.beta), result)


def test_deblurring_undoes_a_lopsided_convolution(picture):
    clean, psf = picture(41, 37, noise=0), np.array([[0, 1, 0], [1, 4, 3], [0, 2, 1]])
    blurred = ndimage.convolve(clean, psf / psf.sum(), mode="reflect")
    result = saddlepoint.deblur(blurred, psf, "tv", 1e-4, boundary="reflect")
    assert rms(result - clean) < 0.2 * rms(blurred - clean)


def test_inpainting_takes_a_mask_or_nan():
    ramp = np.add.outer(np.linspace(0, 0.3, 21), np.linspace(0, 0.7, 25))
    mask = np.zeros(ramp.shape, np.uint8)
    mask[8:12, 9:14] = 255
    masked = saddlepoint.inpaint(np.where(mask, 5, ramp), mask, alpha=0.01, tol=1e-4)
    assert_allclose(masked, ramp, atol=2e-3)
    assert_array_equal(
        saddlepoint.inpaint(np.where(mask, np.nan, ramp), alpha=0.01, tol=1e-4), masked
    )


def test_mri_beats_zero_filling_and_keeps_the_phase(picture):
    clean = (picture(32, 30, noise=0) > 0.55) * np.exp(0.7j)
    mask = np.random.default_rng(1).random(clean.shape) < 0.5
    mask[14:19, 13:18] = True
    kspace = to_kspace(clean)
    result = saddlepoint.mri(kspace, mask, "tv", 1e-3)
    assert result.dtype == np.complex64
    assert rms(result - clean) < 0.2 * rms(kspace * ~mask)
    for strided in (np.asfortranarray(kspace, np.complex64), kspace.astype(">c16")):
        assert_array_equal(saddlepoint.mri(strided, mask, "tv", 1e-3), result)


def test_ct_from_few_angles_beats_filtered_backprojection(picture):
    clean, angles = (picture(48, 48, noise=0) > 0.55).astype(float), np.arange(10, 190, 15)
    clean[np.hypot(*np.mgrid[-24:24, -24:24]) > 20] = 0
    sinogram = radon(clean, angles)
    direct = saddlepoint.fbp(sinogram.T, angles)
    inside = np.hypot(*np.mgrid[-24:24, -24:24]) < 22
    assert rms((direct - iradon(sinogram, angles))[inside]) < 0.05
    result = saddlepoint.ct(sinogram.T, angles, "tv", 0.1, bounds=(0, None))
    assert result.min() >= 0
    assert rms(result - clean) < 0.5 * rms(direct - clean)


def test_a_stack_of_projections_gives_slices(picture):
    sinograms = picture(3, 12, 20)
    result = saddlepoint.fbp(sinograms.transpose(1, 0, 2), axes="yzx")
    assert_allclose(result, [saddlepoint.fbp(sinogram) for sinogram in sinograms], atol=1e-6)


def test_smre_meets_its_constraints(picture):
    noisy = picture(200)
    result, report = saddlepoint.smre(noisy, levels=4, threshold=0.12, tol=1e-4, report=True)
    sums = [np.convolve(result - noisy, np.ones(n), "valid") / np.sqrt(n) for n in range(1, 5)]
    assert report.constraints == sum(map(len, sums))
    assert np.abs(np.concatenate(sums)).max() == pytest.approx(0.12, abs=2e-3)


@pytest.mark.parametrize(
    ("job", "options"),
    [
        ("denoise", {}),
        ("denoise", {"alpha": 0.05, "beta": 0.2, "tol": 1e-4, "precision": "f64", "threads": 1}),
        ("denoise", {"model": "huber", "alpha": 0.1, "huber": 0.2, "gap": 1e-6}),
        ("denoise", {"noise": "impulse", "alpha": 0.6, "iterations": 30, "check_every": 7}),
        (
            "denoise",
            {"model": "tv", "algorithm": "pdr", "preconditioner": "ssor", "ssor_omega": 1.2}
            | {"sweeps": 2, "primal_step": 1.0, "dual_step": 5.0, "iterations": 9, "sigma": 0.1},
        ),
        ("deblur", {"gaussian": 1.2, "boundary": "periodic", "iterations": 30}),
        (
            "smre",
            {"prior": "huber", "levels": 2, "decay": 0.9, "confidence": 0.5, "iterations": 30},
        ),
        ("ct", {"center": 25.5, "alpha": 0.1, "backprojector": "fbp", "iterations": 10}),
    ],
)
@pytest.mark.filterwarnings("ignore::saddlepoint.SaddlepointWarning")
def test_the_command_line_gives_the_same_bits(image, tmp_path, job, options):
    stored = (255 * image).astype(np.uint8)
    np.save(tmp_path / "in.npy", stored)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [sys.executable, "-m", "saddlepoint", job, "in.npy", "-o", "out.npy", *flags]
    subprocess.run([*command, "--report", "report.json"], cwd=tmp_path, check=True)
    result, report = getattr(saddlepoint, job)(stored, report=True, **options)
    assert_array_equal(result, np.load(tmp_path / "out.npy"))
    written = json.loads((tmp_path / "report.json").read_text())
    for name in ("status", "iterations", "objective", "gap", "alpha", "beta", "algorithm"):
        assert getattr(report, name) == written[name]
    assert report.stages.keys() == written["stages"].keys()


def test_the_command_line_starts_itself_and_not_the_interpreter():
    words = ["bench", "--jobs", "grey", "--megapixels", "0.001", "--backend", "cpu"]
    table = subprocess.check_output([sys.executable, "-m", "saddlepoint", *words], text=True)
    assert "| grey " in table


@pytest.mark.parametrize(("arguments", "status"), [(["--help"], 0), (["denoise"], 2)])
def test_the_command_line_sets_its_exit_status(arguments, status):
    command = [sys.executable, "-m", "saddlepoint", *arguments]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == status
    assert "Usage: saddlepoint" in finished.stdout + finished.stderr


def test_enlarge_gives_a_picture_whose_squares_have_the_samples_as_their_means():
    small = np.random.default_rng(0).random((7, 9, 3))
    large = saddlepoint.enlarge(small, 3, alpha=1e-5, channel_axis=-1)
    assert np.abs(large.reshape(7, 3, 9, 3, 3).mean(axis=(1, 3)) - small).max() < 1e-3


@pytest.mark.parametrize("name", ["grass", "gravel", "immunohistochemistry"])
def test_enlarge_does_not_take_dense_texture_for_noise(name):
    whole = getattr(data, name)()[100:292, 100:292]
    small = Image.fromarray(whole).reduce(2)
    lanczos = np.asarray(small.resize((192, 192), Image.Resampling.LANCZOS), float)
    channel_axis = -1 if whole.ndim == 3 else None
    with pytest.warns(saddlepoint.SaddlepointWarning, match="hard to tell"):
        ours = saddlepoint.enlarge(np.asarray(small, "f4"), channel_axis=channel_axis)
    assert np.mean((ours - whole) ** 2) < np.mean((lanczos - whole) ** 2)


def test_a_warning_has_a_kind_and_names_the_keyword():
    noisy = np.random.default_rng(0).random((9, 11))
    with pytest.warns(saddlepoint.SaddlepointWarning, match="read acceleration here") as caught:
        _, report = saddlepoint.denoise(noisy, alpha=0.1, acceleration=0.5, report=True)
    warning = caught[0].message
    assert report.diagnostics == [{"kind": "unread_setting", "message": str(warning)}]
    assert pickle.loads(pickle.dumps(warning)).kind == "unread_setting"
