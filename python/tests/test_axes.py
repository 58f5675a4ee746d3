"""What is time is not taken for depth, and the command says what each axis was taken for."""

import json
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from dicom_writing import dataset, group, item, save
from numpy.testing import assert_allclose
from skimage.transform import radon

# Each frame has a level of its own.
FRAMES = np.arange(1, 7, dtype="u2")[:, None, None] * np.full((8, 9), 10, "u2")
AXIAL = {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [2, 2]}


def axes_of(command, source, flags=""):
    command.values = command.read(source, f"--units file --report r.json {flags}")
    report = json.loads(Path("r.json").read_text())
    return report["axes"], report["axes_from"]


@pytest.mark.parametrize(
    ("elements", "wanted"),
    [
        ({"FrameTime": 30}, ("tyx", "file")),
        ({"FrameTimeVector": [0, 30, 33, 31, 35, 30]}, ("tyx", "file")),
        ({"FrameIncrementPointer": [0x00540020, 0x00540090]}, ("tyx", "file")),
        ({"SliceLocationVector": [0, 2, 4, 6, 8, 10]}, ("zyx", "file")),
        ({"SliceVector": [1, 2, 3] * 2, "TimeSlotVector": [1] * 3 + [2] * 3}, ("tzyx", "file")),
        ({"FrameIncrementPointer": 0x00182001}, ("zyx", "guess")),
        ({}, ("zyx", "guess")),
    ],
)
def test_the_frames_of_one_dicom_file(command, elements, wanted):
    save(dataset(FRAMES, **elements), "in.dcm")
    assert axes_of(command, "in.dcm") == wanted
    assert_allclose(command.values.ravel(), FRAMES.ravel(), atol=1e-6)
    assert ("--axes tyx" in command.said) == (wanted[1] == "guess")


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("TriggerTime", [0, 40, 80]),
        ("TemporalPositionIdentifier", [1, 2, 3]),
        ("AcquisitionTime", ["095959.5", "100000", "100001"]),
        ("EchoTime", [9, 18, 100]),
        ("FrameReferenceTime", [0, 6e4, 12e4]),
    ],
)
def test_phases_are_put_in_the_order_of_time(command, name, times):
    for number, index in enumerate([4, 1, 0, 5, 2, 3]):
        place = {"ImagePositionPatient": [0, 0, 3 * (index % 2)], name: times[index // 2]}
        save(dataset(FRAMES[index], InstanceNumber=number, **AXIAL, **place), f"in/{number}.dcm")
    assert axes_of(command, "in") == ("tzyx", "file")
    assert_allclose(command.values, FRAMES.reshape(3, 2, 8, 9), atol=1e-6)


def test_the_phases_of_an_enhanced_file_and_their_interval(command):
    order = [4, 1, 0, 5, 2, 3]
    each = [
        group(
            PlanePositionSequence={"ImagePositionPatient": [0, 0, 7]},
            CardiacSynchronizationSequence={"NominalCardiacTriggerDelayTime": 50.0 * phase},
        )
        for phase in order
    ]
    save(dataset(FRAMES[order], PerFrameFunctionalGroupsSequence=each, **AXIAL), "in.dcm")
    command.copy("in.dcm", "out.nii")
    out = nibabel.load("out.nii")
    assert_allclose(out.get_fdata().T[:, 0], FRAMES)
    assert out.header.get_xyzt_units()[1] == "sec"
    assert out.header.get_zooms()[3] == pytest.approx(0.05)
    command.copy("out.nii", "out.tif")
    with tifffile.TiffFile("out.tif") as film:
        assert film.imagej_metadata["finterval"] == pytest.approx(0.05)


def test_the_views_of_a_gamma_camera_have_no_place(command):
    detector = item(ImagePositionPatient=[0, 0, 0], ImageOrientationPatient=[1, 0, 0, 0, 0, -1])
    views = {"DetectorInformationSequence": [detector], "FrameIncrementPointer": 0x00540090}
    save(dataset(FRAMES, PixelSpacing=[2, 2], **views), "in.dcm")
    assert "written as unknown" in command.copy("in.dcm", "out.nii")
    assert nibabel.load("out.nii").shape == (9, 8, 1, 6)


@pytest.mark.parametrize(
    ("name", "space_group", "depth", "wanted"),
    [
        ("in.mrcs", 0, 6, ("tyx", "file")),
        ("in.mrcs.gz", 1, 6, ("tyx", "file")),
        ("in.st", 0, 6, ("tyx", "file")),
        ("in.mrc", 0, 1, ("tyx", "file")),
        ("in.mrcs", 401, 3, ("tzyx", "file")),
        ("in.rec", 0, 6, ("zyx", "file")),
        ("in.mrc", 0, 6, ("zyx", "guess")),
    ],
)
def test_stacks_of_particles(command, name, space_group, depth, wanted):
    with mrcfile.new(name, FRAMES, "gzip" if name.endswith("gz") else None) as file:
        file.header.ispg, file.header.mz = space_group, depth
    assert axes_of(command, name) == wanted


def test_all_outer_dimensions_of_bart_are_frames_and_come_back(command):
    sizes = "9 8 1 1 1 2 1 1 1 1 3 1 1 1 1 1"
    Path("in.hdr").write_text(f"# Dimensions\n{sizes}\n")
    FRAMES.astype("c8").tofile("in.cfl")
    for name in ["out.cfl", "out.npy"]:
        command.run(f"denoise in.cfl --model tv --alpha 100 -o {name}")
    assert Path("out.hdr").read_text().splitlines()[1] == sizes
    assert_allclose(np.fromfile("out.cfl", "c8"), FRAMES.ravel(), atol=0.1)
    assert_allclose(np.load("out.npy"), FRAMES.reshape(3, 2, 8, 9), atol=0.1)
    assert axes_of(command, "in.cfl", "--axes tzyx") == ("tzyx", "flag")


def test_hdf5_may_label_its_dimensions(command):
    with h5py.File("in.h5", "w") as file:
        file["plain"], file["labelled"], file["named"] = FRAMES, FRAMES, FRAMES
        for dimension, label in zip(file["labelled"].dims, ["time", "y", "x"], strict=True):
            dimension.label = label
        file["named"].attrs["axes"] = "CYX"
    assert axes_of(command, "in.h5:/plain") == ("zyx", "guess")
    assert axes_of(command, "in.h5:/labelled") == ("tyx", "file")
    assert axes_of(command, "in.h5:/named") == ("cyx", "file")


@pytest.mark.parametrize("coils", [(), (3,)])
def test_fastmri_gives_its_axes_mask_and_voxel(command, picture, coils):
    image, columns = picture(24, 20), (np.arange(20) % 2 == 0) | (abs(np.arange(20) - 10) < 7)
    kspace = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))
    kspace = np.broadcast_to(kspace, (2, *coils, 24, 20)).astype("c8")
    space = (
        "<matrixSize><x>8</x><y>8</y></matrixSize><fieldOfView_mm><x>4</x><y>4</y></fieldOfView_mm>"
    )
    with h5py.File("in.h5", "w") as file:
        file["kspace"], file["mask"] = kspace, columns.astype("f4")
        file["reconstruction_rss"] = np.stack([image] * 2)
        file["ismrmrd_header"] = f"<ismrmrdHeader><reconSpace>{space}</reconSpace></ismrmrdHeader>"
    np.save("in.npy", kspace * columns)
    flags, axes = "--alpha 0.01 --iterations 20", "tcyx" if coils else "tyx"
    command.run(f"mri in.npy --axes {axes} {flags} -o wanted.npy")
    command.run(f"mri in.h5 {flags} -o out.nii")
    out = nibabel.load("out.nii")
    assert_allclose(out.get_fdata().T[:, 0], abs(np.load("wanted.npy")), atol=1e-5)
    assert out.header.get_zooms()[:2] == (0.5, 0.5)


@pytest.mark.parametrize(("entry", "unit"), [("entry0000", "degree"), ("entry1/tomo_entry", "rad")])
def test_nxtomo_sets_its_frames_apart(command, entry, unit):
    y, x = np.mgrid[-24:24, -24:24]
    phantom = 0.02 * ((x - 5) ** 2 + (y + 3) ** 2 < 100)
    degrees, beam = np.linspace(40, 220, 90, endpoint=False), np.linspace(20000, 30000, 48)
    counts = 500 + beam * np.exp(-radon(phantom, degrees).T)
    dark, flat, wrong = np.full((1, 48), 500), [500 + beam], np.full((1, 48), 9)
    frames = np.concatenate([dark, flat, counts[:50], wrong, counts[50:], flat, wrong])
    keys = np.array([2, 1, *[0] * 50, 3, *[0] * 40, 1, -1])
    angles = np.zeros(len(keys))
    angles[keys == 0] = degrees if unit == "degree" else np.radians(degrees)
    with h5py.File("in.nx", "w") as file:
        detector = file.create_group(f"{entry}/instrument/detector")
        detector["data"] = np.stack([frames] * 2, 1).round().astype("u2")
        detector["image_key"], detector["image_key_control"] = keys.clip(0), keys
        detector.create_dataset("x_pixel_size", data=6.5e-6).attrs["units"] = "m"
        file.create_dataset(f"{entry}/sample/rotation_angle", data=angles).attrs["units"] = unit
    command.run("ct in.nx --fbp -o out.nii")
    out = nibabel.load("out.nii")
    assert np.linalg.norm(out.get_fdata().T[1] - phantom) < 0.25 * np.linalg.norm(phantom)
    assert_allclose(out.header.get_zooms(), 6.5)

    with h5py.File("in.nx", "a") as file:
        file.copy(entry, "later")
    assert "/later" in command.run("ct in.nx --fbp -o out.nii", status=1)
    command.run("ct in.nx:/later --fbp -o later.nii")
    assert_allclose(nibabel.load("later.nii").get_fdata(), out.get_fdata())
