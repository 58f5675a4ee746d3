"""Real photographs whose blur is not known exactly, through Python, Dask and the command."""

import json

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data
from skimage.registration import phase_cross_correlation

import saddlepoint
import saddlepoint.dask

CAMERA = data.camera()[60:316, 120:376] / 255
SHAKE = ndimage.gaussian_filter(
    np.pad(np.eye(9) + np.eye(1, 9) * (np.arange(9) < 1)[:, None], 2), 0.5
)


def psnr(image, clean):
    return -10 * np.log10(np.mean((image - clean)[16:-16, 16:-16] ** 2))


def in_8_bits(image, noise):
    noisy = np.random.default_rng(0).normal(image, noise)
    return (255 * noisy).round().clip(0, 255).astype(np.uint8)


def shaken(clean):
    return in_8_bits(ndimage.convolve(clean, SHAKE / SHAKE.sum(), axes=(0, 1)), 0.01)


def test_a_shaken_colour_jpeg_gains_with_no_flags(command):
    clean = data.astronaut()[20:276, 100:356] / 255
    Image.fromarray(shaken(clean)).save("in.jpg", quality=88)
    command.run("deblur in.jpg -o out.npy --save-psf psf.npy --compare sheet.png --tol 0.003")

    def aligned(image):
        shift = phase_cross_correlation(clean[..., 1], image[..., 1], upsample_factor=4)[0]
        return psnr(ndimage.shift(image, [*shift, 0], order=1), clean)

    assert aligned(np.load("out.npy")) > aligned(np.asarray(Image.open("in.jpg")) / 255) + 3
    psf = np.load("psf.npy")
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1, abs=1e-5)
    assert max(psf.shape) < 25
    # The PSF is drawn after the three or four pictures.
    assert Image.open("sheet.png").width % 264 == 240


def test_compression_counts_as_noise(command):
    soft = ndimage.gaussian_filter(CAMERA, 1.5)
    Image.fromarray(in_8_bits(soft, 0.002)).save("in.jpg", quality=75)
    assert not command.run("deblur in.jpg --gaussian 1.5 -o out.npy --save-psf psf.png")
    assert psnr(np.load("out.npy"), CAMERA) > psnr(soft, CAMERA) + 2
    assert np.asarray(Image.open("psf.png")).shape == (13, 13)


def test_chunks_share_one_estimate():
    picture = shaken(CAMERA)
    whole, report = saddlepoint.deblur(picture, model="tv", report=True)
    assert report.psf.ndim == 2
    assert report.light in ("srgb", "stored")
    chunks = saddlepoint.dask.deblur(da.from_array(picture, chunks=128), model="tv").compute()
    assert np.sqrt(np.mean((chunks - whole) ** 2)) < 0.005


def test_what_was_erased_is_the_hole(command):
    clean = np.add.outer(np.linspace(40, 100, 40), np.linspace(0, 120, 48)).round().astype(np.uint8)
    erased = np.dstack([clean, clean, clean, np.full_like(clean, 255)])
    erased[15:22, 20:26] = 0
    Image.fromarray(erased).save("erased.png")
    command.run("inpaint erased.png -o whole.png")
    whole = np.asarray(Image.open("whole.png"))
    assert_allclose(whole[..., 0], clean, atol=3)
    assert_array_equal(whole[..., 3], 255)


def test_the_microscope_is_read_from_ome(command, picture):
    xml = """<OME><Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3"/>
    <Objective ID="Objective:1" LensNA="1.2"/></Instrument><Image ID="Image:0">
    <ObjectiveSettings ID="Objective:1" RefractiveIndex="1.4"/>
    <Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="float" SizeX="24" SizeY="20" SizeZ="1"
    SizeC="2" SizeT="1" PhysicalSizeX="0.1" PhysicalSizeY="0.1">
    <Channel ID="Channel:0" EmissionWavelength="520"/>
    <Channel ID="Channel:1" EmissionWavelength="6100" EmissionWavelengthUnit="&#197;"/>
    </Pixels></Image></OME>"""
    image = picture(2, 20, 24)
    tifffile.imwrite("in.ome.tif", image, description=xml, metadata=None)
    optics = {"wavelength": [520, 610], "refractive_index": 1.4, "spacing": [0.1, 0.1]}
    for flags, aperture in ("", 1.2), ("--aperture 1", 1):
        said = command.run(f"deblur in.ome.tif -o out.npy --alpha 0.01 --report r.json {flags}")
        with open("r.json") as report:
            count = json.load(report)["iterations"]
        given = {"alpha": 0.01, "axes": "cyx", "iterations": count, "backend": "cpu"}
        wanted = saddlepoint.deblur(image, aperture=aperture, **optics, **given)
        assert "OME" in said
        assert_allclose(np.load("out.npy"), wanted, atol=2e-3)


def test_beads_in_a_stack_are_averaged(command):
    def bead(shape, *place):
        squares = sum((at - own) ** 2 for at, own in zip(np.indices(shape), place, strict=True))
        return np.exp(-squares / 4.5)

    beads = sum(bead((17, 60, 62), *place) for place in [(7, 15, 14), (9, 18, 46), (8, 45, 30)])
    np.save("beads.npy", np.random.default_rng(0).normal(beads + 0.05, 0.001))
    np.save("in.npy", beads[:, :21, :23])
    flags = "--alpha 1e-3 --iterations 1 --save-psf psf.npy"
    command.run(f"deblur in.npy --psf beads.npy --mend-psf -o out.npy {flags}")
    psf = np.load("psf.npy")
    wanted = bead(psf.shape, *(length // 2 for length in psf.shape))
    assert_allclose(psf / psf.max(), wanted, atol=0.01)
