"""DICOM, against pydicom."""

from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from dicom_writing import dataset, group, save
from numpy.testing import assert_allclose
from pydicom import uid
from pydicom.encaps import encapsulate

ROW, COLUMN = np.array([0.8, 0.6, 0]), np.array([0, 0, -1.0])
START, STEP = np.array([10.0, -20, 30]), 2.5 * np.cross(ROW, COLUMN)


def save_series(volume, depths, folder="series", **elements):
    for number, (pixels, depth) in enumerate(zip(volume, depths, strict=True)):
        place = {
            "ImagePositionPatient": list((START + depth * STEP).round(4)),
            "ImageOrientationPatient": [*ROW, *COLUMN],
            "PixelSpacing": [0.5, 0.75],
            "InstanceNumber": number,
            "RescaleSlope": 1 + depth,
            "RescaleIntercept": -1024,
        }
        save(dataset(pixels, **place | elements), f"{folder}/IM{number * 7 % 11}")


@pytest.mark.parametrize(
    "syntax",
    [uid.ImplicitVRLittleEndian, uid.DeflatedExplicitVRLittleEndian, uid.RLELossless],
)
@pytest.mark.parametrize(
    ("dtype", "shape", "photometric"),
    [("i2", (7, 9), "MONOCHROME2"), ("u2", (3, 7, 9), "MONOCHROME1"), ("u1", (7, 9, 3), "RGB")],
)
def test_pixels_are_those_of_pydicom(command, numbers, syntax, dtype, shape, photometric):
    icon = dataset(numbers("u1", 2, 2))
    file = dataset(numbers(dtype, *shape), photometric, IconImageSequence=[icon])
    if syntax.is_compressed:
        file.compress(syntax)
    file.file_meta.TransferSyntaxUID = syntax
    file.preamble = b"II*\0\x08\0\0\0".ljust(128, b"\xff")
    save(file, "in.dcm")
    assert_allclose(command.read("in.dcm"), pydicom.dcmread("in.dcm").pixel_array, atol=1e-6)
    assert ("low values white" in command.said) == (photometric == "MONOCHROME1")


def test_bits_beyond_the_stored_ones_and_planes_of_colour(command, numbers):
    save(dataset(numbers("i2", 7, 9) ^ 0x5000, BitsStored=12, HighBit=11), "twelve.dcm")
    save(dataset(numbers("u1", 7, 9, 3), "RGB", PlanarConfiguration=1), "planar.dcm")
    save(dataset(numbers("u1", 7, 9, 3), "YBR_FULL"), "ybr.dcm")
    for name, error in [("twelve.dcm", 1e-6), ("planar.dcm", 1e-6), ("ybr.dcm", 1.001)]:
        assert_allclose(command.read(name), pydicom.dcmread(name).pixel_array, atol=error)


@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_big_endian_words(command, numbers, dtype):
    pixels = numbers(dtype, 6, 9)
    file = dataset(pixels, PixelData=pixels.ravel().view("u2").byteswap().tobytes())
    file.file_meta.TransferSyntaxUID, file["PixelData"].VR = uid.ExplicitVRBigEndian, "OW"
    save(file, "in.dcm")
    assert_allclose(command.read("in.dcm"), pixels, atol=1e-6)


def test_jpeg_is_decoded_and_other_codecs_are_named(command, numbers):
    def save_coded(pixels, syntax, **options):
        frames = [imagecodecs.jpeg8_encode(frame, **options) for frame in pixels]
        file = dataset(pixels, PixelData=encapsulate(frames, fragments_per_frame=2))
        file.file_meta.TransferSyntaxUID, file["PixelData"].is_undefined_length = syntax, True
        save(file, "in.dcm")
        return [imagecodecs.jpeg8_decode(frame) for frame in frames]

    pixels = 500 * numbers("u2", 2, 7, 9)
    save_coded(pixels, uid.JPEGLosslessSV1, lossless=True, bitspersample=16, predictor=1)
    assert_allclose(command.read("in.dcm"), pixels, atol=1e-6)
    decoded = save_coded(numbers("u1", 2, 7, 9), uid.JPEGBaseline8Bit)
    assert_allclose(command.read("in.dcm"), decoded, atol=1.001)
    save_coded(numbers("u1", 2, 7, 9), uid.HTJ2K)
    assert all(word in command.refusal("in.dcm") for word in ["JPEG 2000", "gdcmconv"])


def save_frames(pixels, frames, syntax, name, **elements):
    photometric = "RGB" if pixels.ndim == 4 else "MONOCHROME2"
    file = dataset(pixels, photometric, PixelData=encapsulate(frames, 2), **elements)
    file.file_meta.TransferSyntaxUID, file["PixelData"].is_undefined_length = syntax, True
    save(file, name)


def scene(dtype, bits, *shape):
    """Noise of the whole range, with flat and smooth parts."""
    least = -(2 ** (bits - 1)) if np.dtype(dtype).kind == "i" else 0
    pixels = np.random.default_rng(bits).integers(least, least + 2**bits, shape).astype(dtype)
    pixels[:, :9], pixels[:, 20:] = least, pixels[:, 20:] // 16
    return pixels


@pytest.mark.parametrize("reversible", [True, False])
@pytest.mark.parametrize(
    ("dtype", "bits", "colours"), [("u1", 8, (3,)), ("u2", 12, ()), ("u2", 16, ()), ("i2", 16, ())]
)
def test_jpeg_2000_is_that_of_openjpeg(command, reversible, dtype, bits, colours):
    pixels = scene(dtype, bits, 2, 37, 45, *colours)
    options = {"bitspersample": bits, "reversible": reversible, "level": 0 if reversible else 50}
    frames = [
        imagecodecs.jpeg2k_encode(frame, codecformat=kind, **options)
        for frame, kind in zip(pixels, ["j2k", "jp2"], strict=True)
    ]
    elements = {"PhotometricInterpretation": "YBR_RCT"} if colours else {"BitsStored": bits}
    save_frames(pixels, frames, uid.JPEG2000, "in.dcm", **elements)
    wanted = pixels if reversible else [imagecodecs.jpeg2k_decode(frame) for frame in frames]
    # The two compute the irreversible wavelet in single precision, each in its own way.
    assert_allclose(
        command.read("in.dcm"), wanted, atol=1e-6 if reversible else 1.001 + 2**bits / 2e4
    )
    save_frames(pixels, [frame[:-99] for frame in frames], uid.JPEG2000, "in.dcm", **elements)
    assert "damaged" in command.refusal("in.dcm")


@pytest.mark.parametrize("error", [0, 3])
@pytest.mark.parametrize(("dtype", "bits"), [("u1", 8), ("u2", 12), ("u2", 16), ("i2", 16)])
def test_jpeg_ls_is_that_of_charls(command, error, dtype, bits):
    pixels = scene(dtype, bits, 2, 37, 45)
    words = pixels.view(f"u{pixels.itemsize}")
    frames = [imagecodecs.jpegls_encode(frame, error) for frame in words]
    save_frames(pixels, frames, uid.JPEGLSNearLossless, "in.dcm")
    wanted = [imagecodecs.jpegls_decode(frame).view(dtype) for frame in frames]
    assert_allclose(command.read("in.dcm"), wanted, atol=1e-6)
    save_frames(pixels, [frame[:-99] for frame in frames], uid.JPEGLSNearLossless, "in.dcm")
    assert "damaged" in command.refusal("in.dcm")


def test_a_series_is_sorted_in_space_and_keeps_its_place_in_nifti(command, numbers):
    volume, depths = numbers("i2", 5, 7, 9), [3, 0, 4, 1, 2]
    save_series(volume, depths)
    Path("series/notes.txt").write_text("no image")
    assert command.copy("series", "out.nii").count("warning") == 1
    out = nibabel.load("out.nii")
    expected = volume[np.argsort(depths)] * np.arange(1, 6)[:, None, None] - 1024
    assert_allclose(out.get_fdata().T, expected, atol=1e-4)
    patient = np.c_[0.75 * ROW, 0.5 * COLUMN, STEP, START]
    assert_allclose(out.affine[:3], np.diag([-1, -1, 1]) @ patient, atol=1e-4)
    assert_allclose(out.header.get_zooms(), [0.75, 0.5, 2.5], rtol=1e-5)


def test_an_enhanced_file_has_a_place_and_a_scale_for_each_frame(command, numbers):
    volume = numbers("u2", 3, 7, 9)
    shared = group(
        PixelMeasuresSequence={"PixelSpacing": [0.5, 0.75]},
        PlaneOrientationSequence={"ImageOrientationPatient": [*ROW, *COLUMN]},
    )
    each = [
        group(
            PlanePositionSequence={"ImagePositionPatient": list((START - z * STEP).round(4))},
            PixelValueTransformationSequence={"RescaleSlope": 1 + z, "RescaleIntercept": 0},
        )
        for z in range(3)
    ]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    save(dataset(volume, **groups), "in.dcm")
    command.copy("in.dcm", "out.nii")
    out = nibabel.load("out.nii")
    assert_allclose(out.get_fdata().T, volume * np.arange(1, 4)[:, None, None], atol=1e-4)
    assert_allclose(out.affine[:3, 2], STEP * [1, 1, -1], atol=1e-4)


def test_a_slice_that_was_cut_short_is_an_error_and_a_report_a_warning(command, numbers):
    save_series(numbers("u2", 4, 7, 9), range(4))
    last = Path("series/IM10")
    whole = last.read_bytes()
    # Before the transfer syntax, the class, the series and the rows.
    marks = [b"\x02\0\x10\0UI", b"\x08\0\x16\0UI", b"\x20\0\x0e\0UI", b"\x28\0\x10\0US"]
    for end in [0, 100, 132, *map(whole.index, marks)]:
        last.write_bytes(whole[:end])
        assert "IM10: the file is damaged" in command.refusal("series"), end
    last.write_bytes(whole)
    report = dataset(numbers("u2", 7, 9), SOPClassUID=uid.BasicTextSRStorage)
    del report.Rows, report.Columns, report.PixelData
    save(report, "series/report")
    assert command.read("series").shape == (4, 7, 9)
    assert "no picture, such as report" in command.said


def test_repeated_missing_and_foreign_slices_are_noticed(command, numbers):
    volume = numbers("u2", 4, 7, 9)
    save_series(volume, [0, 1, 0, 1], "dynamic", RescaleSlope=1)
    assert_allclose(command.read("dynamic") + 1024, volume.reshape(2, 2, 7, 9), atol=1e-6)
    save_series(volume, [0, 1, 2, 4], "gap")
    command.read("gap")
    assert "unevenly spaced" in command.said
    assert "--max-samples" in command.refusal("gap", "--max-samples 200")
    save(dataset(volume[0], SeriesInstanceUID="1.2.4"), "gap/other")
    assert "2 DICOM series" in command.refusal("gap")
    Path("dynamic/IM0").write_bytes(Path("dynamic/IM0").read_bytes()[:-5])
    assert "IM0" in command.refusal("dynamic")
    whole, series = Path("gap/other").read_bytes(), b"\x20\0\x0e\0UI"
    # The end of an item that never began, and then another item, make the parser's crate panic.
    stray = b"\xfe\xff\x0d\xe0\0\0\0\0\xfe\xff\0\xe0\x02\0\0\0"
    Path("stray.dcm").write_bytes(whole.replace(series, stray + series))
    assert command.refusal("stray.dcm").startswith("error: cannot read stray.dcm")
