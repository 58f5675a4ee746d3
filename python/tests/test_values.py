"""The values of a file keep their scale and their digits."""

import json
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from dicom_writing import dataset, item, save
from numpy.testing import assert_allclose, assert_array_equal

import saddlepoint


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4"])
def test_floats_in_nifti_read_back_as_the_integers_did(command, numbers, dtype):
    data = numbers(dtype, 9, 8, 7)
    nibabel.Nifti1Image(data, np.eye(4)).to_filename("in.nii")
    command.copy("in.nii", "out.nii", "--float")
    out = nibabel.load("out.nii")
    assert out.get_data_dtype().kind == "f"
    assert_allclose(out.get_fdata(), data, atol=1e-4)
    # As a start, it is in the input's units again.
    nibabel.Nifti1Image(data[::-1], np.eye(4)).to_filename("other.nii")
    command.copy("other.nii", "again.nii", "--start out.nii")
    assert_array_equal(nibabel.load("again.nii").get_fdata(), data)

    command.copy("in.nii", "out.nii", "--float --units scaled")
    assert_allclose(nibabel.load("out.nii").get_fdata() * np.iinfo(dtype).max, data, atol=1e-4)
    assert "--units file" in command.copy("in.nii", "out.mrc", "--float")


def test_floats_that_stand_in_for_integers_hold_the_same_numbers(command, numbers):
    data = numbers("i8", 5, 8, 9)
    np.save("in.npy", data)
    command.copy("in.npy", "out.mrc")
    command.copy("in.npy", "out.ome.tif")
    assert_allclose(mrcfile.read("out.mrc"), data, atol=1e-4)
    assert_allclose(tifffile.imread("out.ome.tif"), data, atol=1e-9)


def test_a_scale_is_applied_or_named(command, numbers):
    data = numbers("u2", 8, 9)
    save(dataset(data, DoseGridScaling=0.25), "dose.dcm")
    assert_allclose(command.read("dose.dcm", ""), data / 4, atol=1e-6)

    save(dataset(data, ModalityLUTSequence=[item(ModalityLUTType="OD")]), "table.dcm")
    mapping = item(RealWorldValueSlope=2.0, RealWorldValueIntercept=0.0)
    save(dataset(data, RealWorldValueMappingSequence=[mapping]), "real.dcm")
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data=data).attrs["scale_factor"] = 0.01
    tifffile.imwrite("imagej.tif", data, imagej=True, metadata={"cf": 0, "c0": -32768, "c1": 1})
    gdal = '<GDALMetadata><Item name="SCALE" role="scale">0.1</Item></GDALMetadata>'
    tifffile.imwrite("gdal.tif", data, extratags=[(42112, "s", 0, gdal)])
    for name in ["table.dcm", "real.dcm", "in.h5", "imagej.tif", "gdal.tif"]:
        assert "scale of values" in command.copy(name, "out.tif", "--float"), name
    assert command.copy("imagej.tif gdal.tif", "kept/") == ""


def step(dtype, offset, height):
    """A noisy edge on an offset, and the same without that."""
    noise = np.random.default_rng(0).normal(0, 0.1, (33, 41))
    plain = height * ((np.arange(41) > 20) + noise)
    plain = plain.round() if np.dtype(dtype).kind in "iu" else plain
    return plain.astype("i8" if np.dtype(dtype).kind in "iu" else dtype) + offset, plain


@pytest.mark.parametrize(
    ("dtype", "offset", "height"),
    [("f8", 1e7, 0.1), ("f8", -1e3, 1e-3), ("i4", 2 * 10**9, 200), ("u8", 10**13, 200)],
)
def test_detail_on_a_large_offset_is_kept(command, dtype, offset, height):
    raised, plain = step(dtype, offset, height)
    tifffile.imwrite("raised.tif", raised.astype(dtype))
    tifffile.imwrite("plain.tif", plain.astype("f4"))
    command.run("denoise plain.tif raised.tif -o out/ --report r.json")
    assert [own["precision"] for own in json.loads(Path("r.json").read_text())] == ["f32", "f64"]
    result = tifffile.imread("out/raised.tif")
    assert result.dtype == dtype
    assert_allclose(
        result.astype("f8") - offset, tifffile.imread("out/plain.tif"), atol=height / 50
    )
    assert "f64" in command.run("denoise raised.tif --precision f32 -o out.npy")
    assert "lose the detail" in command.run("denoise raised.tif -o out.mrc")


def test_a_large_intercept_and_one_column_of_many_count_too(command):
    plain = step("i2", 0, 200)[1].astype("i2")
    save(dataset(plain, RescaleSlope=1e-3, RescaleIntercept=1e7), "in.dcm")
    command.run("denoise in.dcm --alpha 1e-9 -o out.nii")
    assert_allclose(nibabel.load("out.nii").get_fdata().T - 1e7, 1e-3 * plain, atol=1e-4)

    columns = np.random.default_rng(0).normal([0, 0, 1e9], 1, (50, 3))
    np.savetxt("in.csv", columns, delimiter=",")
    command.run("denoise in.csv --alpha 1e-9 --iterations 0 -o out.npy")
    assert_allclose(np.load("out.npy"), columns, rtol=0, atol=1e-5)


@pytest.mark.parametrize("scale", [1e300, 1e40, 1e-60, 1e-300])
def test_doubles_beyond_singles_are_numbers(command, scale):
    plain = step("f8", 0, 1)[1]
    np.save("plain.npy", plain)
    np.save("scaled.npy", scale * plain)
    command.run("denoise plain.npy scaled.npy -o out/")
    assert_allclose(np.load("out/scaled.npy") / scale, np.load("out/plain.npy"), atol=0.02)
    if scale > 1:
        assert "too large" in command.run("denoise scaled.npy -o out.mrc", status=1)
        assert not Path("out.mrc").exists()


def test_a_result_beyond_its_floats_is_an_error(command):
    spot = np.exp(-((np.mgrid[-15:16, -15:16] ** 2).sum(0)) / 9)
    np.save("in.npy", (3e38 * spot).astype("f4"))
    said = command.run("deblur in.npy --gaussian 2 --alpha 1e33 -o out.npy", status=1)
    assert "scale" in said
    assert not Path("out.npy").exists()


def test_python_warns_of_detail_that_singles_lose():
    raised, plain = step("f8", 1e7, 0.1)
    with pytest.warns(saddlepoint.SaddlepointWarning, match="precision='f64'"):
        saddlepoint.denoise(raised, alpha=0.01)
    kept = saddlepoint.denoise(raised, alpha=0.01, precision="f64")
    assert_allclose(kept - 1e7, saddlepoint.denoise(plain, alpha=0.01), atol=1e-3)
