"""Damage is never read as data in silence, and a killed run leaves none."""

import gzip
import os
import subprocess
import sys
import time
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from dicom_writing import dataset, save
from numpy.testing import assert_allclose
from PIL import Image

VOLUME = np.random.default_rng(0).integers(900, 1100, (8, 40, 48)).astype("u2")
SAME = "--model tv --alpha 1e-9 --iterations 0 --units file"


def outcomes(command, whole, extension, holes):
    """What is said of each copy with a hole of zeros, unless that was read rightly."""
    Path("in").mkdir()
    for index, (start, end) in enumerate(holes):
        Path(f"in/{index}.{extension}").write_bytes(
            whole[:start] + bytes(end - start) + whole[end:]
        )
    inputs = " ".join(map(str, Path("in").iterdir()))
    lines = command.run(f"denoise {inputs} -o out/ --format npy {SAME}", status=1).splitlines()
    for index in range(len(holes)):
        results = [np.load(path).round() for path in Path("out").glob(f"{index}.*")]
        if not any(np.array_equal(result, VOLUME) for result in results):
            yield " ".join(line for line in lines if f"in/{index}." in line)


def write_hdf5(name, **storage):
    with h5py.File(name, "w") as file:
        file.create_dataset("data", data=VOLUME, **storage)


CHECKED = {
    "nii.gz": lambda name: nibabel.Nifti1Image(VOLUME.T, np.eye(4)).to_filename(name),
    "mrc.gz": lambda name: mrcfile.new(name, VOLUME, "gzip").close(),
    "npz": lambda name: np.savez_compressed(name, VOLUME),
    "tif": lambda name: tifffile.imwrite(name, VOLUME, compression="zlib", tile=(32, 32)),
    "h5": lambda name: write_hdf5(name, compression="gzip"),
    "hdf5": lambda name: write_hdf5(name, fletcher32=True),
}


@pytest.mark.parametrize("extension", CHECKED)
def test_every_checksum_is_checked(command, extension):
    CHECKED[extension](f"whole.{extension}")
    whole = Path(f"whole.{extension}").read_bytes()
    starts = np.random.default_rng(0).integers(len(whole) // 3, len(whole) - 64, 20)
    holes = [(start, end) for start in starts for end in [start + 32, len(whole)]]
    said = list(outcomes(command, whole, extension, holes))
    assert len(said) > 30
    assert [own for own in said if "damaged" not in own and "error: " not in own] == []


@pytest.mark.parametrize(
    "write",
    [
        lambda name: tifffile.imwrite(name, VOLUME),
        lambda name: tifffile.imwrite(name, VOLUME, imagej=True),
        lambda name: tifffile.imwrite(name, VOLUME, imagej=True, truncate=True),
        lambda name: tifffile.imwrite(name, VOLUME, ome=True),
        lambda name: Image.fromarray(VOLUME[0]).save(
            name, save_all=True, append_images=[Image.fromarray(own) for own in VOLUME[1:]]
        ),
    ],
)
def test_a_tiff_stack_whose_tail_is_zeros(command, write):
    write("whole.tif")
    whole = Path("whole.tif").read_bytes()
    holes = [(start, len(whole)) for start in range(4, len(whole) - 200, len(whole) // 23)]
    said = list(outcomes(command, whole, "tif", holes))
    assert len(said) > 20
    assert [own for own in said if "damaged" not in own and "cut short" not in own] == []


def test_blank_margins_are_no_damage(command):
    tifffile.imwrite("padded.tif", np.pad(VOLUME, 3), metadata={"axes": "ZYX"})
    mask = np.zeros_like(VOLUME)
    mask[:3] = 1
    mrcfile.new("mask.mrc", mask).close()
    assert "damaged" not in command.copy("padded.tif mask.mrc", "out/")


def test_a_header_that_accounts_for_less_than_the_file_holds(command):
    nibabel.Nifti1Image(VOLUME.T, np.eye(4)).to_filename("in.nii")
    mrcfile.new("in.mrc", VOLUME).close()
    np.save("in.npy", VOLUME)
    for name in ["in.nii", "in.mrc", "in.npy"]:
        whole = Path(name).read_bytes()
        Path(name).write_bytes(whole + bytes(500))
        assert_allclose(command.read(name), VOLUME, atol=1e-6)
        assert "damaged" not in command.said
        Path(f"{name}.gz").write_bytes(gzip.compress(whole + VOLUME[0].tobytes()))
        assert_allclose(command.read(f"{name}.gz"), VOLUME, atol=1e-6)
        assert f"{VOLUME[0].nbytes} bytes less" in command.said
    save(dataset(VOLUME, NumberOfFrames=7), "in.dcm")
    assert_allclose(command.read("in.dcm"), VOLUME[:7], atol=1e-6)
    assert f"{VOLUME[0].nbytes} bytes less" in command.said


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_what_hdf5_never_wrote(command, libver):
    with h5py.File("in.h5", "w", libver=libver) as file:
        for name, fill in [("cut", None), ("filled", 7)]:
            own = file.create_dataset(name, VOLUME.shape, "u2", chunks=(1, 30, 48), fillvalue=fill)
            own[:5] = VOLUME[:5]
        file.create_dataset("empty", VOLUME.shape, "u2")
        file.create_dataset("dark", data=0 * VOLUME, chunks=(3, 30, 48), compression="lzf")
    for name, words in [
        ("cut", "6 of its 16"),
        ("filled", "6 of its 16"),
        ("empty", "its samples"),
    ]:
        command.read(f"in.h5:/{name}")
        assert words in command.said
    assert not command.read("in.h5:/dark").any()
    assert command.said == ""


@pytest.mark.skipif(sys.platform != "linux", reason="other systems promise less")
@pytest.mark.parametrize("moment", ["writing", "replacing"])
def test_a_killed_run_leaves_a_folder_old_or_new(command, moment):
    for level in [1, 2]:
        np.save(f"{level}.npy", np.full((400, 8, 9), level, "f4"))
    flags = f"--slices -o out {SAME} --backend cpu -q"
    command.run(f"denoise 1.npy --slices -o out {SAME}")
    Path("out/notes.txt").write_text("mine")
    before = os.stat("out").st_ino
    with subprocess.Popen(
        [sys.executable, "-m", "saddlepoint", *f"denoise 2.npy {flags}".split()]
    ) as run:
        has_come = {
            "writing": lambda: len(os.listdir(f"/proc/{run.pid}/fd")) > 50,
            "replacing": lambda: np.load("out/slice_0000.npy").max() == 2,
        }[moment]
        while run.poll() is None and not has_come():
            time.sleep(1e-4)
        run.kill()
    assert len({np.load(path).max() for path in Path("out").glob("slice_*")}) == 1
    assert len(list(Path("out").glob("slice_*"))) == 400
    assert Path("out/notes.txt").read_text() == "mine"
    if moment == "writing":
        assert os.stat("out").st_ino == before

    Path("out/.saddlepoint-left.part").touch()
    before = os.stat("out").st_ino
    command.run(f"denoise 2.npy --slices -o out {SAME}")
    assert (list(Path().rglob("*.part")), os.stat("out").st_ino) == ([], before)
    assert len(os.listdir("out")) == 401
