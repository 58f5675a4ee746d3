"""A voxel stays at its place in the patient, from any format to any other."""

from itertools import permutations, product
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from dicom_writing import dataset, group, item, save
from nibabel.affines import apply_affine, from_matvec, voxel_sizes
from numpy.testing import assert_allclose

TURNS = [
    np.eye(3)[:, order] * signs
    for order in permutations(range(3))
    for signs in product([1, -1], repeat=3)
]
SIZES, SHAPE = np.array([0.5, 0.75, 2.0]), (5, 6, 7)
TO_DICOM = np.diag([-1, -1, 1, 1])
OBLIQUE = nibabel.eulerangles.euler2mat(0.3, -0.2, 0.1)


def marked(seed, turn):
    """A volume along z, y and x with one marked voxel, and its affine map from x, y and z."""
    random = np.random.default_rng(seed)
    volume = np.zeros(SHAPE, "i2")
    volume[tuple(random.integers(SHAPE))] = random.integers(1, 30000)
    return volume, from_matvec(turn * SIZES, random.integers(-99, 99, 3))


def plane(affine):
    """The elements of the first slice, and the signed distance to the next."""
    row, column, onwards, start = (TO_DICOM @ affine)[:3].T
    row, column = row / SIZES[0], column / SIZES[1]
    elements = {
        "ImagePositionPatient": list(start.round(5)),
        "ImageOrientationPatient": [*row.round(7), *column.round(7)],
    }
    return elements, round(onwards @ np.cross(row, column), 5)


def at_slice(affine, z):
    return plane(affine @ from_matvec(np.eye(3), [0, 0, z]))[0]


def write_sform(name, volume, affine):
    image = nibabel.Nifti1Image(volume.T, affine)
    image.header.set_xyzt_units("mm")
    image.to_filename(f"{name}.nii")


def write_qform(name, volume, affine):
    image = nibabel.Nifti2Image(volume.T, None)
    image.set_qform(affine, 1)
    image.header.set_xyzt_units("mm")
    image.to_filename(f"{name}.nii.gz")


def write_series(name, volume, affine):
    for z, pixels in enumerate(volume):
        file = dataset(pixels, PixelSpacing=[0.75, 0.5], InstanceNumber=z, **at_slice(affine, z))
        save(file, f"{name}/{z * 3 % 5}.dcm")


def write_enhanced(name, volume, affine):
    places = [at_slice(affine, z) for z in range(len(volume))]
    shared = group(
        PixelMeasuresSequence={"PixelSpacing": [0.75, 0.5]},
        PlaneOrientationSequence={"ImageOrientationPatient": places[0]["ImageOrientationPatient"]},
    )
    each = [
        group(PlanePositionSequence={"ImagePositionPatient": own["ImagePositionPatient"]})
        for own in places
    ]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    save(dataset(volume, **groups), f"{name}.dcm")


def write_spect(name, volume, affine):
    first, step = plane(affine)
    elements = {
        "DetectorInformationSequence": [item(**first)],
        "FrameIncrementPointer": 0x00540080,
        "SliceVector": list(range(1, len(volume) + 1)),
        "SpacingBetweenSlices": step,
    }
    save(dataset(volume, PixelSpacing=[0.75, 0.5], **elements), f"{name}.dcm")


def write_dose(name, volume, affine):
    first, step = plane(affine)
    offsets = {
        "FrameIncrementPointer": 0x3004000C,
        "GridFrameOffsetVector": [step * z for z in range(len(volume))],
    }
    save(dataset(volume, PixelSpacing=[0.75, 0.5], **first, **offsets), f"{name}.dcm")


def write_tiff(name, volume, _):
    metadata = {"axes": "ZYX", "unit": "mm", "spacing": 2}
    tifffile.imwrite(f"{name}.tif", volume, imagej=True, resolution=(2, 4 / 3), metadata=metadata)


def write_mrc(name, volume, _):
    with mrcfile.new(f"{name}.mrc", volume) as file:
        file.voxel_size = tuple(1e7 * SIZES)


def write_hdf5(name, volume, _):
    with h5py.File(f"{name}.h5", "w") as file:
        file.create_dataset("volume", data=volume).attrs["element_size_um"] = 1e3 * SIZES[::-1]


def write_npy(name, volume, _):
    np.save(f"{name}.npy", volume)


def write_cfl(name, volume, _):
    Path(f"{name}.hdr").write_text("# Dimensions\n7 6 5\n")
    volume.astype("c8").tofile(f"{name}.cfl")


def read_nifti(name):
    image = nibabel.load(name)
    unit = {"micron": 1e-3}.get(image.header.get_xyzt_units()[0], 1)
    return image.get_fdata().T, unit * np.array(image.header.get_zooms())


def read_mrc(name):
    with mrcfile.open(name) as file:
        return file.data.copy(), 1e-7 * np.array(file.voxel_size.item())


def read_ome(name):
    with tifffile.TiffFile(name) as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        return file.asarray(), [1e-3 * pixels.get(f"PhysicalSize{axis}", 0) for axis in "XYZ"]


READERS = {
    "nii": read_nifti,
    "nii.gz": read_nifti,
    "mrc": read_mrc,
    "ome.tif": read_ome,
    "tif": lambda name: (tifffile.imread(name), None),
    "npy": lambda name: (np.load(name), None),
    "cfl": lambda name: (np.fromfile(name, "c8").real.reshape(SHAPE), None),
}
PLACED = [write_sform, write_qform, write_series, write_enhanced, write_spect, write_dose]
SIZED = [write_tiff, write_mrc, write_hdf5]


def place_of_mark(volume, affine):
    return apply_affine(affine, np.unravel_index(volume.argmax(), volume.shape)[::-1])


@pytest.mark.parametrize("write", [*PLACED, *SIZED, write_npy, write_cfl])
def test_a_marked_voxel_keeps_its_place_and_value_in_every_pair_of_formats(command, write):
    turns = [*TURNS, OBLIQUE, -OBLIQUE] if write in PLACED else TURNS[:3]
    cases = {f"v{seed}": marked(seed, turn) for seed, turn in enumerate(turns)}
    Path("in").mkdir()
    for name, (volume, affine) in cases.items():
        write(f"in/{name}", volume, affine)
    inputs = " ".join(str(path) for path in Path("in").iterdir() if path.suffix != ".hdr")
    for extension, read in READERS.items():
        said = command.copy(inputs, f"{extension}-out/", f"--format {extension} --units file")
        for name, (volume, affine) in cases.items():
            (result,) = Path(f"{extension}-out").glob(f"{name}.*{extension}")
            values, sizes = read(result)
            # The files of a series have no order but that along their normal.
            is_reversed = write is write_series and np.linalg.det(affine) < 0
            assert_allclose(values, volume[::-1] if is_reversed else volume, atol=1e-2)
            if sizes is not None and write in PLACED + SIZED:
                assert_allclose(sizes, SIZES, rtol=1e-4)
            if write in PLACED and read is read_nifti:
                found = place_of_mark(values, nibabel.load(result).affine)
                assert_allclose(found, place_of_mark(volume, affine), atol=1e-3)
            elif write in PLACED and f"{result}: " not in said.replace(f"{result}: it lacks", ""):
                # What is not named as lost is kept.
                with mrcfile.open(result) as file:
                    kept = from_matvec(np.diag(sizes), 1e-7 * np.array(file.header.origin.item()))
                assert_allclose(
                    place_of_mark(values, kept), place_of_mark(volume, affine), atol=1e-3
                )
            elif read is read_nifti and write is not write_mrc:
                header = nibabel.load(result).header
                assert (header["sform_code"], header["qform_code"]) == (0, 0)


@pytest.mark.parametrize("order", list(permutations([1, 2, 3])))
def test_the_axes_of_a_map_reach_nifti(command, order):
    volume, _ = marked(0, np.eye(3))
    with mrcfile.new("in.mrc", volume) as file:
        header = file.header
        header.mapc, header.mapr, header.maps = order
        header.nxstart, header.origin, file.voxel_size = 3, (40, 50, 60), (1, 2, 3)
    command.copy("in.mrc", "out.nii")
    index = np.array(np.unravel_index(volume.argmax(), SHAPE)[::-1]) + [3, 0, 0]
    out = nibabel.load("out.nii")
    wanted = index[np.argsort(order)] * [1, 2, 3] + [40, 50, 60]
    assert_allclose(1e4 * place_of_mark(out.get_fdata().T, out.affine), wanted, rtol=1e-5)


@pytest.mark.parametrize(
    "elements",
    [
        {},
        {"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "SpacingBetweenSlices": 2},
        {"ImageOrientationPatient": [0] * 6, "ImagePositionPatient": [1, 2, 3]},
        # It does not say which way its slices go.
        {**plane(np.diag([*SIZES, 1]))[0], "SliceThickness": 2},
    ],
)
def test_an_unknown_orientation_is_written_as_unknown(command, elements):
    save(dataset(marked(0, np.eye(3))[0], PixelSpacing=[0.75, 0.5], **elements), "in.dcm")
    assert "written as unknown" in command.copy("in.dcm", "out.nii")
    header = nibabel.load("out.nii").header
    assert (header["sform_code"], header["qform_code"]) == (0, 0)
    assert header.get_zooms()[:2] == (0.5, 0.75)


def test_masks_maps_and_starts_are_turned_to_fit(command, numbers):
    affine = from_matvec(OBLIQUE * SIZES, [10, -20, 5])
    arrays = {"in": numbers("f4", 7, 6, 5), "start": numbers("f4", 5, 6, 7).T}
    arrays |= {"mask": (arrays["in"] > 60).astype("u1"), "map": 1 + abs(arrays["start"]) / 50}
    images = {name: nibabel.Nifti1Image(array, affine) for name, array in arrays.items()}
    write_series("series", arrays["in"].T.astype("i2"), affine)
    flags = "--mask mask.nii --weight-map map.nii --start start.nii --alpha 9 --iterations 3"
    for name, image in images.items():
        image.to_filename(f"{name}.nii")
    assert "turned" not in command.run(f"inpaint series {flags} --units file -o straight.npy")
    # Each of the three takes a third of the turns.
    for index in range(16):
        for name, turn in zip(["mask", "map", "start"], TURNS[index::16], strict=True):
            turned = images[name].as_reoriented(nibabel.io_orientation(from_matvec(turn)))
            turned.to_filename(f"{name}.nii")
        source = "series" if index % 2 else "in.nii"
        assert "turned to fit" in command.run(f"inpaint {source} {flags} --units file -o out.npy")
        assert_allclose(np.load("out.npy"), np.load("straight.npy"), atol=1e-3)

    nibabel.Nifti1Image(arrays["mask"], np.diag([-1, 1, 1, 1])).to_filename("mask.nii")
    assert "orientation" in command.run(f"inpaint in.nii {flags} -o out.npy", status=1)
    nibabel.Nifti1Image(arrays["mask"], from_matvec(affine[:3, :3])).to_filename("mask.nii")
    assert "voxel for voxel" in command.run(f"inpaint in.nii {flags} -o out.npy")
    assert_allclose(np.load("out.npy"), np.load("straight.npy"), atol=1e-3)


def test_a_size_stays_with_its_axis_under_other_names(command):
    volume, affine = marked(0, TURNS[9])
    write_enhanced("in", volume, affine)
    assert "position" in command.copy("in.dcm", "out.nii", "--axes xzy")
    values, sizes = read_nifti("out.nii")
    assert_allclose(values, volume.transpose(1, 2, 0), atol=1e-2)
    assert_allclose(sizes, SIZES[[2, 0, 1]])
    assert nibabel.load("out.nii").header["sform_code"] == 0


@pytest.mark.parametrize(("axes", "shape"), [("yzx", (20, 3, 32)), ("zyx", (3, 20, 32))])
def test_the_detectors_pixel_is_the_voxel(command, axes, shape):
    # Pages are 5 apart, rows 2 and columns 0.5.
    metadata = {"axes": "ZYX", "unit": "mm", "spacing": 5}
    tifffile.imwrite(
        "in.tif", np.ones(shape, "f4"), imagej=True, resolution=(2, 0.5), metadata=metadata
    )
    for extension in ["nii", "mrc", "ome.tif"]:
        command.run(f"ct in.tif --axes {axes} --fbp -o out.{extension}")
        sizes = READERS[extension](f"out.{extension}")[1]
        assert_allclose(sizes, [0.5, 0.5, 2 if axes == "yzx" else 5], rtol=1e-6)


def test_an_enlarged_nifti_keeps_its_header_and_both_its_places(command, numbers):
    forms = [from_matvec(turn * SIZES, [10, -20, 5]) for turn in [OBLIQUE, TURNS[13]]]
    image = nibabel.Nifti1Image(numbers("f4", 5, 4, 3, 2), None)
    image.set_sform(forms[0], 4)
    image.set_qform(forms[1], 1)
    image.header["descrip"], image.header["pixdim"][4] = b"a head", 2.5
    image.to_filename("in.nii")
    assert "lacks" not in command.run("enlarge in.nii --factor 3 --alpha 1 -o out.nii")
    out = nibabel.load("out.nii")
    assert (out.shape, out.header["descrip"]) == ((15, 12, 3, 2), b"a head")
    assert_allclose(out.header.get_zooms(), [*SIZES / [3, 3, 1], 2.5], rtol=1e-6)
    # The middle voxel of each square of nine is where the input's was.
    middles = from_matvec(np.diag([3, 3, 1]), [1, 1, 0])
    found = [out.get_sform(coded=True), out.get_qform(coded=True)]
    for (affine, code), wanted, wanted_code in zip(found, forms, [4, 1], strict=True):
        assert_allclose(affine @ middles, wanted, atol=1e-5)
        assert code == wanted_code
    assert_allclose(voxel_sizes(out.affine), SIZES / [3, 3, 1], rtol=1e-6)


def test_enlarged_maps_and_stacks_keep_their_headers(command, numbers):
    volume = numbers("u2", 2, 5, 6)
    with mrcfile.new("in.mrc", volume) as file:
        file.voxel_size, file.header.origin, file.header.nxstart = (2, 4, 3), (10, 20, 30), 1
        file.add_label("a ribosome")
    command.run("enlarge in.mrc --alpha 1e-4 -o out.mrc")
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as out:
        assert (out.voxel_size.item(), out.get_labels()[1]) == ((1, 2, 3), "a ribosome")
        assert (out.header.origin.item(), out.header.nxstart) == ((9.5, 19, 30), 2)

    metadata = {"axes": "CYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite("in.ome.tif", volume, metadata=metadata | {"Channel": {"Name": ["a", "b"]}})
    metadata = {"axes": "TYX", "unit": "um", "finterval": 0.25}
    tifffile.imwrite("in.tif", volume, imagej=True, resolution=(2, 2), metadata=metadata)
    assert "cannot hold" not in command.run("enlarge in.ome.tif in.tif --alpha 1e-4 -o out/")
    with tifffile.TiffFile("out/in.ome.tif") as out:
        pixels = tifffile.xml2dict(out.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (out.asarray().shape, pixels["PhysicalSizeX"]) == ((2, 10, 12), 0.25)
        assert [own["Name"] for own in pixels["Channel"]] == ["a", "b"]
    with tifffile.TiffFile("out/in.tif") as out:
        assert (out.imagej_metadata["finterval"], out.pages[0].resolution) == (0.25, (4, 4))
