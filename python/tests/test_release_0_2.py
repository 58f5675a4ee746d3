"""What the second release, 065b9b7, added for programs to rely on. NEVER EDIT THIS FILE.

If a test fails, the change under test breaks such a program. Frozen are names, keywords, fields,
kinds of error, what is accepted, and the minimisers for given weights. Automatic choices, counts of
iterations, messages and warnings are free.
"""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask.array as da
import h5py
import imagecodecs
import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from PIL import Image, IptcImagePlugin, PngImagePlugin
from pydicom import uid
from pydicom.encaps import encapsulate
from test_release_0_1 import (
    COLOUR,
    DEGREES,
    GREY,
    HOLED,
    HOLES,
    KSPACE,
    LINES,
    PSF,
    SINOGRAM,
    TIGHT,
    TURN,
    VOLUME,
    picture,
    probes,
    ripple,
)

import saddlepoint
import saddlepoint.dask
from saddlepoint import ct, deblur, denoise, fbp, inpaint, mri, smre

pytestmark = pytest.mark.filterwarnings("ignore")

Array = NDArray[Any]
Job = Callable[..., Any]
Keywords = dict[str, Any]

VALID, MARKED = ~HOLES, np.where(HOLES, -1, GREY)
FACTORS = 0.2 + 0.15 * np.indices(GREY.shape)[1]
CURVE = [(0.35, 0.2), (0.55, 2)]
PSFS = PSF[..., None] ** (1.5 - 0.3 * np.arange(3))
# Moving k-space by a column is a turn of the phase across the image.
COILS = np.stack([KSPACE, (0.3 + 0.5j) * np.roll(KSPACE, 1, axis=1)]) * LINES
PHASE = np.exp(2j * np.pi * (np.indices(KSPACE.shape)[1] - 5) / 10)
MAPS = np.stack([PHASE**0, (0.3 + 0.5j) * PHASE])
SCAN = np.where(SINOGRAM > 0.06, 0.4 * SINOGRAM, 0)
BEAM = 1000 + 20 * np.arange(17)
COUNTS, FLAT = 50 + BEAM * np.exp(-SCAN), 50 + np.outer([0.9, 1.1], BEAM)
RAYS = np.add.outer(np.arange(12), 2 * np.arange(17)) % 5 != 1

HUBER = {"model": "huber", "alpha": 0.1}
POISSON = {**HUBER, "noise": "poisson", "huber": 0.5, "keep_counts": False}
BLUR = {"model": "huber", "alpha": 0.05, "boundary": "reflect"}
LENS = {**BLUR, "aperture": 1.2, "refractive_index": 1.4}
WIDE = {**LENS, "microscope": "widefield", "wavelength": (650, 550, 450), "spacing": (0.2, 0.2)}
CONFOCAL = {**LENS, "microscope": "confocal", "wavelength": 500, "spacing": (0.6, 0.25, 0.25)}
WINDOWS = {"threshold": 0.1, "levels": 2}
HALF = {"model": "huber", "alpha": 1, "center": 8, "size": 9, "extent": 17}
FULL = {**HALF, "center": 8.5, "angles": DEGREES}

# Six values of each minimiser, from the release in f64 at a tolerance of 1e-8.
MINIMISERS = {
    "weight_map": [0.3099, 0.4919, 0.5567, 0.3546, 0.3459, 0.4581],
    "weight_curve": [0.3102, 0.5077, 0.5220, 0.3431, 0.3535, 0.6264],
    "filled": [0.2557, 0.5059, 0.6056, 0.3325, 0.3366, 0.5477],
    "nodata": [0.2557, -1.0000, 0.6056, 0.3325, 0.3366, 0.5477],
    "nan": [0.2557, np.nan, 0.6056, 0.3325, 0.3366, 0.5477],
    "saturation": [0.2485, 0.5182, 0.5212, 0.3285, 0.3321, 0.4756],
    "channel_scales": [0.2003, 0.5147, 0.2004, 0.5949, 0.5884, 0.1688],
    "channel_weights": [0.2295, 0.5571, 0.2006, 0.5695, 0.6058, 0.1951],
    "offset": [0.2437, 0.5081, 0.5901, 0.3274, 0.3397, 0.5644],
    "blurred holes": [0.3537, 0.4744, 0.6245, 0.3197, 0.3222, 0.5600],
    "psf_scale": [0.2318, 0.5265, 0.6418, 0.3100, 0.3139, 0.6707],
    "psfs": [0.2142, 0.5493, 0.1961, 0.6352, 0.6045, 0.1456],
    "widefield": [0.2196, 0.5791, 0.1789, 0.6015, 0.6666, 0.1014],
    "confocal": [0.1970, 0.5821, 0.6375, 0.1944, 0.2284, 0.2297],
    "coils": [0.2200, 0.0179, 0.2698, 0.4196, 0.1943, 0.2603],
    "smre curve": [0.3180, 0.4354, 0.6288, 0.3000, 0.3502, 0.6454],
    "smre valid": [0.2380, 0.4290, 0.6750, 0.3226, 0.3283, 0.5540],
    "scan": [0.0121, 0.2558, 0.0649, 0.3604, 0.2718, 0.0113],
    "gaps": [0.0134, 0.2535, 0.0660, 0.3539, 0.2679, 0.0130],
    "fan": [0.0117, 0.6565, 0.1442, 0.9445, 0.7040, 0.0061],
    "other side": [0.0097, 0.6657, 0.1388, 0.9367, 0.7058, 0.0107],
    "extent": [0.0411, 0.6640, 0.1306, 0.9400, 0.6723, 0.0476],
}

# A minimiser's name, a function, its data and its keywords.
CALLS = [
    ("weight_map", denoise, GREY, {"alpha": 0.1, "weight_map": FACTORS}),
    ("weight_curve", denoise, GREY, {"alpha": 0.1, "weight_curve": CURVE}),
    ("filled", denoise, GREY, {**HUBER, "valid": VALID}),
    ("filled", denoise, GREY, {**HUBER, "valid": (255 * VALID).tolist()}),
    ("filled", inpaint, MARKED, {**HUBER, "nodata": -1}),
    ("filled", inpaint, (65535 * GREY * VALID + 7).astype(np.uint16), {**HUBER, "nodata": 7}),
    ("nodata", denoise, MARKED, {**HUBER, "nodata": -1}),
    ("nan", denoise, HOLED, HUBER),
    ("saturation", denoise, GREY, {**HUBER, "saturation": 0.7}),
    ("channel_scales", denoise, COLOUR, {**HUBER, "channel_scales": (1, 0.3, 0.6)}),
    ("channel_weights", denoise, COLOUR, {**HUBER, "channel_weights": [2, 0.3, 1]}),
    ("offset", denoise, GREY, {**POISSON, "offset": -0.5}),
    ("blurred holes", deblur, GREY, {**BLUR, "psf": PSF, "valid": VALID, "weight_map": FACTORS}),
    ("psf_scale", deblur, GREY, {**BLUR, "psf": PSF, "psf_scale": (1.5, 1)}),
    ("psfs", deblur, COLOUR, {**BLUR, "psf": PSFS}),
    ("widefield", deblur, COLOUR, WIDE),
    ("confocal", deblur, VOLUME, {**CONFOCAL, "pinhole": 2}),
    ("coils", mri, COILS, {**HUBER, "alpha": 0.05, "axes": "cyx", "coil_maps": MAPS}),
    ("coils", mri, COILS.T, {**HUBER, "alpha": 0.05, "axes": "xyc", "coil_maps": MAPS.T}),
    ("smre curve", smre, GREY, {**WINDOWS, "weight_curve": CURVE}),
    ("smre valid", smre, GREY, {**WINDOWS, "valid": VALID}),
    ("scan", ct, SCAN, HALF),
    ("scan", ct, COUNTS, {**HALF, "flat": FLAT, "dark": 50}),
    (
        "scan",
        ct,
        (30 * COUNTS.T).astype("u2"),
        {**HALF, "flat": 30 * FLAT.T, "dark": 1500, "axes": "xy"},
    ),
    ("gaps", ct, SCAN, {**HALF, "valid": RAYS}),
    ("gaps", ct, np.where(RAYS, SCAN, -1), {**HALF, "nodata": -1}),
    ("fan", ct, TURN, {**FULL, "fan": 30}),
    ("other side", ct, TURN, {**FULL, "fan": -30}),
    ("extent", ct, TURN, {**FULL, "extent": 9}),
]


def assert_near(image: Any, name: str) -> None:
    assert_allclose(probes(image), MINIMISERS[name], rtol=0, atol=2e-3)


@pytest.mark.parametrize(("name", "job", "data", "keywords"), CALLS)
def test_given_weights_keep_their_minimisers(
    name: str, job: Job, data: Array, keywords: Keywords
) -> None:
    image = job(data, **keywords, **TIGHT)
    assert_near(image.T if keywords.get("axes") == "xyc" else image, name)


def unset(names: str) -> Keywords:
    return dict.fromkeys(names.split())


TIME = [{"time_limit": 90}, {"time_limit": None}]
MARKS = [{"nodata": -9, "saturation": 9e9}, unset("valid nodata saturation")]
NOISE = [{"weight_curve": CURVE, "channel_scales": [1]}, unset("weight_curve channel_scales")]
PICTURE = [
    *MARKS,
    *NOISE,
    {"valid": VALID, "weight_map": FACTORS, "channel_weights": [2]},
    {"noise": "poisson", "offset": -0.5, "keep_counts": True},
    unset("weight_map channel_weights offset keep_counts"),
]
OPTICS = {"gaussian": None, "aperture": 1.2, "wavelength": 500, "spacing": (0.2, 0.2)}
BLURS = [
    OPTICS,
    {
        **OPTICS,
        "wavelength": [500],
        "refractive_index": 1.4,
        "microscope": "confocal",
        "pinhole": 2,
    },
    {"gaussian": None, "psf": PSF, "psf_scale": 0.8},
    unset("psf_scale aperture wavelength refractive_index pinhole"),
]
SCANS = [
    *MARKS,
    {"valid": RAYS, "flat": FLAT, "dark": np.full(17, 50), "rings": True},
    {"flat": 1500, "fan": 40, "size": 9, "extent": 19, "rings": False},
    unset("flat dark fan size extent"),
]


@pytest.mark.parametrize(
    ("job", "data", "always", "choices"),
    [
        (denoise, GREY, {"alpha": 0.1}, PICTURE),
        (deblur, GREY, {"alpha": 0.1, "gaussian": 0.7}, PICTURE + BLURS),
        (inpaint, HOLED, {"alpha": 0.1}, PICTURE),
        (smre, GREY, {"threshold": 0.1}, MARKS + NOISE + BLURS),
        (mri, COILS, {"axes": "cyx"}, [{"coil_maps": MAPS}, {"coil_maps": None}]),
        (ct, COUNTS, {}, SCANS),
        (fbp, COUNTS, {}, SCANS),
        (saddlepoint.dask.denoise, da.from_array(GREY), {"alpha": 0.1}, PICTURE),
        (
            saddlepoint.dask.deblur,
            da.from_array(GREY),
            {"alpha": 0.1, "gaussian": 0.7},
            PICTURE + BLURS,
        ),
        (saddlepoint.dask.ct, da.from_array(COUNTS[None]), {}, [*MARKS, *SCANS[3:]]),
    ],
)
def test_every_job_takes_its_keywords(
    job: Job, data: Any, always: Keywords, choices: list[Keywords]
) -> None:
    for keywords in TIME + choices:
        assert np.isfinite(np.asarray(job(data, iterations=1, **always | keywords))).all(), keywords


def test_rings_takes_out_most_of_a_stripe() -> None:
    scan = 10 * np.maximum(1 - (np.arange(41) - 20) ** 2 / 81, 0) ** 1.5 + 0.02 * ripple(24, 41)
    striped = scan + 0.5 * (np.arange(41) == 5)
    without, fewer = (
        np.linalg.norm(fbp(striped, center=20, rings=rings) - fbp(scan, center=20, rings=rings))
        for rings in (False, True)
    )
    assert fewer < 0.5 * without


def test_records_keep_their_fields() -> None:
    given = {
        "weight_curve": [[0.25, 0.5], [0.5, 2]],
        "channel_scales": [1, 0.5, 0.25],
        "channel_weights": [2, 1, 1],
        "keep_counts": True,
        "offset": 3,
        "nodata": 7,
        "saturation": 200,
    }
    brief = {"iterations": 1, "report": True}
    _, report = denoise((255 * COLOUR).astype("u1"), alpha=0.1, noise="poisson", **given, **brief)
    assert {name: getattr(report, name) for name in given} == given
    _, report = denoise(GREY, alpha=0.1, **brief)
    assert not any(getattr(report, name) for name in [*given, "center"])
    assert ct(SCAN, alpha=1, center=8.25, **brief)[1].center == 8.25

    noise = smre(GREY, **brief)[1].noise_model
    assert noise["sigma"] > 0
    assert all(isinstance(noise[name], list) for name in ["by_brightness", "spectrum"])

    assert saddlepoint.Comparison("job", 0.0, 0.1, "device").failure is None
    assert not saddlepoint.Comparison("job", None, 0.1, "device", failure="cause").passed


def test_an_unfinished_solve_gives_its_iterate() -> None:
    endless = {"alpha": 0.1, "iterations": 10**9, "backend": "cpu"}
    with pytest.warns(saddlepoint.ConvergenceWarning):
        image, report = denoise(GREY, time_limit=0.02, report=True, **endless)
    assert (image.shape, report.status) == (GREY.shape, "time_limit")

    def interrupt(_: saddlepoint.Progress) -> None:
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        denoise(GREY, progress=interrupt, **endless)
    image, report = caught.value.unfinished
    assert (image.shape, report.status) == (GREY.shape, "cancelled")


@pytest.mark.parametrize(
    "keywords", [{"time_limit": -1}, {"weight_map": SCAN}, {"channel_scales": [-1]}]
)
def test_bad_values_stay_value_errors(keywords: Keywords) -> None:
    with pytest.raises(ValueError):  # noqa: PT011
        denoise(GREY, alpha=0.1, **keywords)


def test_dask_finds_the_minimiser_of_the_whole() -> None:
    array, factors = da.from_array(GREY, chunks=(6, 7)), da.from_array(FACTORS, chunks=4)
    lazy = saddlepoint.dask.denoise(array, alpha=0.1, weight_map=factors, **TIGHT)
    assert_near(lazy, "weight_map")
    assert_near(saddlepoint.dask.denoise(array, valid=VALID, **HUBER, **TIGHT), "filled")

    assert "ct" in saddlepoint.dask.__all__
    radiographs = da.from_array(np.stack([COUNTS] * 3, 1), chunks=(5, 2, 9))
    raw = {"axes": "yzx", "flat": np.stack([FLAT] * 3, 1), "dark": 50}
    lazy = saddlepoint.dask.ct(array=radiographs, angles=None, **raw, **HALF, **TIGHT)
    assert (lazy.chunks, lazy.dtype) == (((2, 1), (9,), (9,)), np.float32)
    for image in lazy.compute():
        assert_near(image, "scan")
    geometry = {"center": 8, "size": 9, "extent": 17, "valid": RAYS[None]}
    lazy = saddlepoint.dask.ct(da.from_array(SCAN[None]), None, "huber", 1, **geometry, **TIGHT)
    assert_near(lazy, "gaps")


# Files, as the libraries of their users write and read them.

BYTES = (255 * picture(8, 9, 3)).astype("u1")
WORDS = (1000 * VOLUME).astype("u2")
SIGNED = WORDS.astype("i2") - 400
# Leaves the values as they were read.
COPY = "--model tv --alpha 1e-9 --iterations 0 --units file"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


def run(line: str) -> None:
    words = [sys.executable, "-m", "saddlepoint", *line.split(), "--backend", "cpu"]
    subprocess.run(words, check=True)


def assert_read(files: dict[str, Array], tolerance: float = 1e-3) -> None:
    """One command reads them all, so their names differ before the first dot."""
    run(f"denoise {' '.join(files)} -o read/ --format npy {COPY}")
    for name, wanted in files.items():
        (result,) = Path("read").glob(name.split(".")[0] + "*.npy")
        assert np.load(result).shape == wanted.shape, name
        assert_allclose(np.load(result), wanted, rtol=0, atol=tolerance, err_msg=name)


def test_pictures_are_read() -> None:
    colour, files = Image.fromarray(BYTES), {}
    for name, mode, options in [
        ("lossless.webp", "RGB", {"lossless": True}),
        ("colour.bmp", "RGB", {}),
        ("palette.bmp", "P", {}),
        ("pixmap.ppm", "RGB", {}),
        ("grey.pgm", "L", {}),
        ("bits.pbm", "1", {}),
    ]:
        saved = colour.convert(mode)
        saved.save(name, **options)
        files[name] = np.asarray(saved.convert({"P": "RGB", "1": "L"}.get(mode, mode)))
    header = b"P7\nWIDTH 9\nHEIGHT 8\nDEPTH 3\nMAXVAL 255\nTUPLTYPE RGB\nENDHDR\n"
    Path("any.pam").write_bytes(header + BYTES.tobytes())
    assert_read(files | {"any.pam": BYTES})

    colour.save("lossy.webp", quality=90)
    with Image.open("lossy.webp") as lossy:
        assert_read({"lossy.webp": np.asarray(lossy)}, tolerance=3)


def test_volumes_are_read() -> None:
    nibabel.Nifti1Image(SIGNED.T, np.eye(4)).to_filename("first.nii")
    nibabel.Nifti2Image(VOLUME.T, np.eye(4)).to_filename("second.nii.gz")
    nibabel.Nifti1Image(100 * VOLUME.T, np.eye(4), dtype="i2").to_filename("slope.nii")
    files = {"first.nii": SIGNED, "second.nii.gz": VOLUME}
    files["slope.nii"] = nibabel.load("slope.nii").get_fdata().T
    for kind in ["i1", "i2", "u2", "f2", "f4"]:
        name = f"{kind}.mrc.gz" if kind == "f4" else f"{kind}.mrc"
        files[name] = (WORDS // 8).astype(kind)
        mrcfile.new(name, files[name], "gzip" if kind == "f4" else None).close()
    for name, storage in {
        "plain.h5": {},
        "packed.h5": {"chunks": (2, 4, 4), "compression": "gzip", "shuffle": True},
        "offset.h5": {"scaleoffset": 0},
    }.items():
        with h5py.File(name, "w") as file:
            file.create_dataset("entry/stack", data=SIGNED, **storage)
        files[name] = SIGNED
    with h5py.File("several.h5", "w") as file:
        file["other"], file["entry/stack"] = GREY, WORDS
    np.savez("only.npz", VOLUME)
    np.savez_compressed("named.npz", other=GREY, stack=WORDS)
    files |= {"several.h5:/entry/stack": WORDS, "only.npz": VOLUME, "named.npz:stack": WORDS}
    assert_read(files)


def dicom(name: str, pixels: Array, syntax: uid.UID, coded: bytes = b"", **elements: Any) -> None:
    file = pydicom.Dataset()
    file.SOPClassUID, file.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    file.set_pixel_data(pixels, "RGB" if pixels.ndim == 3 else "MONOCHROME2", 8 * pixels.itemsize)
    file.update(elements)
    if syntax == uid.RLELossless:
        file.compress(syntax)
    if coded:
        file.PixelData = encapsulate([coded])
        file["PixelData"].is_undefined_length = True
    file.file_meta.TransferSyntaxUID = syntax
    file.save_as(name, enforce_file_format=True)


def test_dicom_is_read() -> None:
    dicom("implicit.dcm", SIGNED[0], uid.ImplicitVRLittleEndian)
    dicom("deflated.dcm", BYTES, uid.DeflatedExplicitVRLittleEndian)
    dicom("runs.dcm", WORDS[0], uid.RLELossless)
    coded = imagecodecs.jpeg8_encode(WORDS[0], lossless=True, bitspersample=16, predictor=1)
    dicom("lossless.dcm", WORDS[0], uid.JPEGLosslessSV1, coded)
    files = {"implicit.dcm": SIGNED[0], "deflated.dcm": BYTES}
    assert_read(files | {"runs.dcm": WORDS[0], "lossless.dcm": WORDS[0]})

    coded = imagecodecs.jpeg8_encode(BYTES[..., 0].copy())
    dicom("baseline.dcm", BYTES[..., 0], uid.JPEGBaseline8Bit, coded)
    assert_read({"baseline.dcm": imagecodecs.jpeg8_decode(coded)}, tolerance=1.5)


def test_a_dicom_series_keeps_its_units_and_its_place_in_nifti() -> None:
    Path("series").mkdir()
    for number, depth in enumerate([3, 0, 4, 1, 2]):
        elements = {
            "ImagePositionPatient": [10, -20, 30 + 2.5 * depth],
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "PixelSpacing": [0.5, 0.75],
            "RescaleSlope": 2,
            "RescaleIntercept": -1024,
        }
        dicom(f"series/IM{number}", WORDS[depth], uid.ExplicitVRLittleEndian, **elements)
    run(f"denoise series -o out.nii {COPY}")
    out = nibabel.load("out.nii")
    assert_allclose(out.get_fdata().T, 2.0 * WORDS - 1024, atol=1e-2)
    assert_allclose(out.affine[:3], [[-0.75, 0, 0, -10], [0, -0.5, 0, 20], [0, 0, 2.5, 30]])


def test_volumes_keep_their_headers() -> None:
    affine = np.array([[0, -0.5, 0, 4], [0.75, 0, 0, -5], [0, 0, 2, 6], [0, 0, 0, 1]])
    nibabel.Nifti1Image(SIGNED.T, affine).to_filename("a.nii.gz")
    with mrcfile.new("b.mrc", SIGNED) as file:
        file.voxel_size, file.header.origin = (1.5, 2, 3), (4, 5, 6)
    run(f"denoise a.nii.gz b.mrc -o out/ {COPY}")
    out = nibabel.load("out/a.nii.gz")
    assert out.get_data_dtype() == np.int16
    assert_array_equal(out.get_fdata().T, SIGNED)
    assert_allclose(out.affine, affine, atol=1e-6)
    with mrcfile.open("out/b.mrc") as file:
        assert_array_equal(file.data, SIGNED, strict=True)
        assert (file.voxel_size.item(), file.header.origin.item()) == ((1.5, 2, 3), (4, 5, 6))


def test_voxel_sizes_reach_ome_tiff() -> None:
    with h5py.File("stack.h5", "w") as file:
        file.create_dataset("stack", data=WORDS).attrs["element_size_um"] = [0.5, 0.25, 0.125]
    fei = "[Scan]\r\nPixelWidth=1.25e-07\r\nPixelHeight=2.5e-07\r\n"
    tifffile.imwrite("electrons.tif", WORDS[0], extratags=[(34682, "s", 0, fei)])
    run(f"denoise stack.h5 electrons.tif -o out/ --format ome.tif --compress {COPY}")
    for name, data, axes in [("stack", WORDS, "XYZ"), ("electrons", WORDS[0], "XY")]:
        (result,) = Path("out").glob(f"{name}*.ome.tif")
        with tifffile.TiffFile(result) as out:
            assert_array_equal(out.asarray(), data)
            assert out.pages[0].compression == tifffile.COMPRESSION.ADOBE_DEFLATE
            pixels = tifffile.xml2dict(out.ome_metadata)["OME"]["Image"]["Pixels"]
            sizes = [pixels[f"PhysicalSize{axis}"] for axis in axes]
            assert_allclose(sizes, [0.125, 0.25, 0.5][: len(axes)], rtol=1e-5)


def test_pictures_keep_their_captions() -> None:
    xmp, text = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">a name</x:xmpmeta>', PngImagePlugin.PngInfo()
    iptc = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x0a\x1c\x02\x78\0\x05a hut"
    segment = b"\xff\xed" + (len(iptc) + 2).to_bytes(2) + iptc
    Image.fromarray(BYTES).save("a.jpg", xmp=xmp, extra=segment, comment="a note", dpi=(300, 300))
    text.add_text("Title", "a hut")
    Image.fromarray(BYTES).save("b.png", pnginfo=text)
    run(f"denoise a.jpg b.png -o out/ {COPY}")
    with Image.open("out/a.jpg") as jpeg, Image.open("out/b.png") as png:
        assert [jpeg.info[name] for name in ["xmp", "comment", "dpi"]] == [
            xmp,
            b"a note",
            (300, 300),
        ]
        assert IptcImagePlugin.getiptcinfo(jpeg)[2, 120] == b"a hut"
        assert png.text["Title"] == "a hut"


def test_what_a_file_marks_as_unmeasured_is_left_out() -> None:
    fields = [(33550, "d", 3, (30, 30, 0)), (42113, "s", 0, "-1")]
    tifffile.imwrite("map.tif", MARKED.astype("f4"), extratags=fields, metadata=None)
    hidden = np.dstack([np.where(HOLES, 1, GREY), VALID])
    Path("alpha.png").write_bytes(imagecodecs.png_encode((65535 * hidden).astype("u2")))
    run("denoise map.tif alpha.png -o out/ --model huber --alpha 0.1 --tol 1e-5")
    with tifffile.TiffFile("out/map.tif") as out:
        assert_near(out.asarray(), "nodata")
        assert all(out.pages[0].tags[code].value == value for code, _, _, value in fields)
    grey = imagecodecs.png_decode(Path("out/alpha.png").read_bytes())[..., 0] / 65535
    assert_near(np.where(HOLES, -grey, grey), "nodata")


def test_masks_mark_the_same_pixels_however_they_were_saved() -> None:
    hole = np.zeros(GREY.shape, "u1")
    hole[3:7, 4:9] = 255
    np.save("in.npy", GREY)
    Image.fromarray(hole).save("lossy.jpg", quality=70)
    Image.fromarray(np.dstack([0 * hole, hole])).save("strokes.png")
    tifffile.imwrite("booleans.tif", hole > 0)
    wanted = inpaint(GREY, hole, iterations=5, backend="cpu", **HUBER)
    for mask in ["lossy.jpg", "strokes.png", "booleans.tif"]:
        run(f"inpaint in.npy --mask {mask} --model huber --alpha 0.1 --iterations 5 -o out.npy")
        assert_allclose(np.load("out.npy"), wanted, atol=2e-3, err_msg=mask)


def test_dxchange_brings_its_flats_darks_and_angles() -> None:
    with h5py.File("scan.h5", "w") as file:
        for name, frames in {"data": COUNTS[::-1], "data_white": FLAT}.items():
            file[f"exchange/{name}"] = np.stack([frames] * 2, 1)
        file["exchange/data_dark"] = np.full((1, 2, 17), 50.0)
        file["exchange/theta"] = np.arange(165.0, -1, -15)
    run("ct scan.h5 --model huber --alpha 1 --center 8 --size 9 --extent 17 --tol 1e-5 -o out.npy")
    assert_near(np.load("out.npy")[1], "scan")


def test_cfl_names_its_coils() -> None:
    for name, values in {"kspace": COILS, "maps": MAPS}.items():
        Path(f"{name}.hdr").write_text("# Dimensions\n10 8 1 2\n")
        values.astype("c8").tofile(f"{name}.cfl")
    run("mri kspace.cfl --coil-maps maps --model huber --alpha 0.05 --tol 1e-5 -o out.cfl")
    assert Path("out.hdr").read_text().splitlines()[1].split()[:4] == ["10", "8", "1", "1"]
    assert_near(np.fromfile("out.cfl", "c8"), "coils")
