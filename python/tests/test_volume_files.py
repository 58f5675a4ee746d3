"""NIfTI, MRC, HDF5, .npz and .cfl, against the libraries of their users."""

import gzip
from pathlib import Path

import h5py
import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose
from skimage.transform import radon

OBLIQUE = nibabel.affines.from_matvec(
    nibabel.eulerangles.euler2mat(0.3, -0.2, 0.1) @ np.diag([-0.5, 0.75, 2]), [10, -20, 5]
)


def assert_same(actual, expected):
    assert actual.shape == expected.shape
    assert_allclose(actual, expected, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize(
    ("kind", "dtype", "shape", "name"),
    [
        (nibabel.Nifti1Image, "<i2", (9, 8, 3), "in.nii"),
        (nibabel.Nifti1Image, ">f4", (9, 8, 7, 2), "in.nii.gz"),
        (nibabel.Nifti1Image, "u1", (9, 8, 1), "in.nii"),
        (nibabel.Nifti1Image, "<f8", (9, 8, 7, 1, 2), "in.nii"),
        (nibabel.Nifti2Image, "<u2", (9, 8, 7), "in.nii.gz"),
        (nibabel.Nifti2Image, ">i4", (9, 8, 7), "in.nii"),
    ],
)
def test_nifti_keeps_its_voxels_and_header(command, numbers, kind, dtype, shape, name):
    data = numbers(dtype, *shape)
    header = kind.header_class(endianness=">" if ">" in dtype else "<")
    image = kind(data, OBLIQUE, header, dtype=dtype)
    image.set_qform(OBLIQUE, 1)
    image.header.set_xyzt_units("mm", "sec")
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"a note"))
    image.to_filename(name)
    assert_same(command.read(name), data.squeeze().T)
    assert "position and orientation" in command.said

    assert command.copy(name, "out.nii.gz", "--units scaled") == ""
    out = nibabel.load("out.nii.gz")
    assert_same(out.get_fdata(), data)
    assert (out.get_data_dtype(), out.header.get_xyzt_units()) == (data.dtype, ("mm", "sec"))
    assert_same(out.get_sform(), OBLIQUE)
    assert_same(out.get_qform(), OBLIQUE)
    assert out.header.extensions[0].content == b"a note"


def test_nifti_with_a_slope_is_read_in_its_real_units(command, numbers):
    nibabel.Nifti1Image(3.7 * numbers("f8", 9, 8, 7), OBLIQUE, dtype="i2").to_filename("in.nii")
    real = nibabel.load("in.nii").get_fdata()
    assert_same(command.read("in.nii", ""), real.T)
    command.copy("in.nii", "out.nii")
    assert_same(nibabel.load("out.nii").get_fdata(), real)


def test_a_microscopes_voxel_reaches_nifti_mrc_and_ome(command, numbers):
    data, metadata = numbers("u2", 5, 8, 9), {"axes": "ZYX", "unit": "um", "spacing": 0.5}
    tifffile.imwrite("in.tif", data, imagej=True, resolution=(10, 5), metadata=metadata)
    for name in ["out.nii", "out.mrc", "out.ome.tif"]:
        assert command.copy("in.tif", name) == ""
    volume = nibabel.load("out.nii")
    assert_same(volume.get_fdata(), data.T)
    assert_allclose(volume.header.get_zooms(), [0.1, 0.2, 0.5])
    assert volume.header.get_xyzt_units()[0] == "micron"
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as volume:
        assert_same(volume.data, data)
        assert_allclose(volume.voxel_size.item(), [1000, 2000, 5000], rtol=1e-6)
    with tifffile.TiffFile("out.ome.tif") as volume:
        assert_same(volume.asarray(), data)
        pixels = tifffile.xml2dict(volume.ome_metadata)["OME"]["Image"]["Pixels"]
        assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == [0.1, 0.2, 0.5]


@pytest.mark.parametrize(
    ("dtype", "shape", "compression"),
    [
        ("i1", (8, 9), None),
        (">i2", (3, 8, 9), None),
        ("u2", (2, 5, 8, 9), None),
        ("f2", (5, 8, 9), None),
        ("f4", (5, 8, 9), "gzip"),
    ],
)
def test_mrc_keeps_its_voxels_and_header(command, numbers, dtype, shape, compression):
    data = numbers(dtype, *shape)
    with mrcfile.new("in.mrc", data, compression) as volume:
        volume.voxel_size, volume.header.origin = (1.5, 2, 3), (4, 5, 6)
        volume.set_extended_header(np.frombuffer(b"x" * 80, "V1"))
        volume.header.exttyp = b"CCP4"
    assert_same(command.read("in.mrc"), data)
    assert command.copy("in.mrc", "out.mrc") == ""
    assert dtype == "f2" or mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as out:
        assert_same(out.data, data)
        assert (out.voxel_size.item(), out.header.origin.item()) == ((1.5, 2, 3), (4, 5, 6))
        assert (out.data.dtype, out.extended_header.tobytes()) == (data.dtype, b"x" * 80)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize(
    ("dtype", "storage"),
    [
        ("u2", {}),
        (">f8", {"chunks": (2, 5, 4)}),
        ("i2", {"chunks": (3, 3, 9), "compression": "gzip", "shuffle": True}),
        ("f4", {"compression": "gzip", "fletcher32": True, "maxshape": (None, 8, 9)}),
        ("i8", {"compression": "lzf", "fletcher32": True}),
        ("f8", {"chunks": (3, 8, 9), "compression": "lzf", "shuffle": True}),
        ("f2", {"compression": "gzip", "shuffle": True, "maxshape": (None, None, 9)}),
    ],
)
def test_hdf5_is_read_as_h5py_reads_it(command, numbers, libver, dtype, storage):
    data = numbers(dtype, 5, 8, 9)
    with h5py.File("in.h5", "w", libver=libver) as file:
        file.create_dataset("entry/stack", data=data, **storage)
        file["title"], file["energy"], file["entry/loop"] = "a scan", 20.0, file["entry"]
    assert_same(command.read("in.h5"), data)


@pytest.mark.parametrize(("base", "lowest"), [("I16LE", 0), ("I16BE", 3), ("U16LE", 4)])
def test_hdf5_numbers_in_part_of_their_bytes_after_a_users_block(command, numbers, base, lowest):
    data, kind = numbers(f"{base[0].lower()}2", 8, 9), getattr(h5py.h5t, f"STD_{base}").copy()
    kind.set_precision(12)
    kind.set_offset(lowest)
    with h5py.File("in.h5", "w", userblock_size=8192) as file:
        kind.commit(file.id, b"type")
        file.create_dataset("plain", data=data, dtype=file["type"])
        file.create_dataset("packed", data=data, dtype=file["type"], compression="gzip")
        creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        creation.set_filter(h5py.h5z.FILTER_NBIT)
        file.create_dataset("nbit", data=data, dtype=file["type"], chunks=(3, 4), dcpl=creation)
    for name in ["plain", "packed", "nbit"]:
        assert_same(command.read(f"in.h5:/{name}"), data)


def test_hdf5_that_would_be_misread_is_refused(command, numbers):
    data, short = numbers("f4", 8, 9), h5py.h5t.IEEE_F32LE.copy()
    short.set_fields(15, 7, 8, 0, 7)
    short.set_precision(16)
    short.set_size(2)
    with h5py.File("in.h5", "w", libver="latest") as file:
        h5py.h5d.create(file.id, b"short", short, h5py.h5s.create_simple(data.shape))
        file.create_dataset("growing", data.shape, "f4", chunks=(4, 3), maxshape=(8, 30))[4] = 1
        file.create_dataset("outside", data=data, external=[("raw", 0, data.nbytes)])
    for name, cause in [("short", "bfloat16"), ("growing", "limit"), ("outside", "other files")]:
        assert cause in command.refusal(f"in.h5:/{name}")

    with h5py.File("old.h5", "w", libver="earliest") as file:
        file["data"] = data[0]
        address = file["data"].id.get_offset().to_bytes(8, "little")
    whole = Path("old.h5").read_bytes()
    start = whole.index(b"\x03\x01" + address)
    # The second version of the layout: its rank, its class, the address, and lengths in 4 bytes.
    layout = b"\x02\x02\x01" + bytes(5) + address + np.array([9, 4], "<u4").tobytes()
    Path("old.h5").write_bytes(whole[:start] + layout + whole[start + len(layout) :])
    with h5py.File("old.h5") as file:
        assert_same(file["data"][()], data[0])
    assert "HDF5 1.6" in command.refusal("old.h5")


def test_what_hdf5_keeps_out_of_reach_is_named(command):
    with h5py.File("in.h5", "w") as file:
        blosc = {"compression": 32001, "allow_unknown_filter": True, "chunks": (40, 40)}
        file.create_dataset("packed", (40, 40), "f4", **blosc).id.write_direct_chunk((0, 0), b"x")
        file["linked"] = h5py.ExternalLink("other.h5", "/data")
    assert "Blosc" in command.refusal("in.h5")
    assert "other files" in command.refusal("in.h5:/linked")


@pytest.mark.parametrize("name", ["in.h5", "in.npz"])
def test_one_of_several_arrays_is_named(command, numbers, name):
    arrays = {"first": numbers("f4", 8, 9), "second": numbers("u1", 9, 8)}
    np.savez_compressed("in.npz", **arrays)
    with h5py.File("in.h5", "w") as file:
        file.update(arrays)
    assert "second" in command.refusal(name)
    assert "first" in command.refusal(f"{name}:/third")
    assert_same(command.read(f"{name}:/second"), arrays["second"])
    assert "is an input" in command.copy(f"{name}:first", "o.npy", f"--report {name}", status=1)


@pytest.mark.parametrize("unit", ["deg", "rad"])
def test_dxchange_gives_ct_its_flats_darks_and_angles(command, unit):
    y, x = np.mgrid[-24:24, -24:24]
    phantom = 0.02 * ((x - 5) ** 2 + (y + 3) ** 2 < 100)
    degrees = np.linspace(40, 220, 90, endpoint=False)
    beam = np.linspace(20000, 30000, 48)
    counts = 500 + beam * np.exp(-radon(phantom, degrees).T)
    with h5py.File("scan.h5", "w") as file:
        file["exchange/data"] = np.stack([counts] * 2, 1).round().astype("u2")
        file["exchange/data_white"] = np.tile(500 + beam, (3, 2, 1)).astype("f4")
        file["exchange/data_dark"] = np.full((3, 2, 48), 500, "u2")
        file["exchange/theta"] = degrees if unit == "deg" else np.radians(degrees)
        file["exchange/theta"].attrs["units"] = unit
    command.run("ct scan.h5 --fbp -o out.npy")
    assert np.linalg.norm(np.load("out.npy")[1] - phantom) < 0.25 * np.linalg.norm(phantom)


def write_cfl(name, array):
    Path(f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype("c8").T.tofile(f"{name}.cfl")


def read_cfl(name):
    shape = [int(size) for size in Path(f"{name}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{name}.cfl", "c8").reshape(shape[::-1]).T


def test_cfl_names_its_coils_and_keeps_its_dimensions(command, picture):
    image, ramp = picture(20, 24), np.linspace(0.2, 1.2, 24) + np.zeros((20, 1))
    maps = np.stack([np.cos(ramp), 1j * np.sin(ramp)], -1)
    shifted = np.fft.ifftshift(image[..., None] * maps, (0, 1))
    kspace = np.fft.fftshift(np.fft.fft2(shifted, axes=(0, 1), norm="ortho"), (0, 1))
    write_cfl("kspace", kspace[None])
    write_cfl("maps", np.stack([maps, 0 * maps], -1)[None])
    said = command.run("mri kspace --coil-maps maps.cfl --alpha 1e-6 -o out.cfl")
    assert "several sets" in said
    assert read_cfl("out").shape == (1, 20, 24) + (1,) * 13
    assert_allclose(read_cfl("out").squeeze(), image, atol=2e-3)

    np.save("real.npy", image)
    command.copy("real.npy", "real.cfl")
    assert_same(read_cfl("real").squeeze(), image.T)
    assert_same(command.read("real.cfl"), image)


def test_the_limit_holds_for_every_format(command):
    data = np.zeros((20, 30, 40), "f4")
    nibabel.Nifti1Image(data, OBLIQUE).to_filename("in.nii.gz")
    mrcfile.new("in.map.gz", data, "gzip").close()
    np.savez_compressed("in.npz", data)
    write_cfl("in", data)
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("data", data.shape, "f4", compression="gzip")
    np.savetxt("in.csv", data.reshape(-1, 40), delimiter=",")
    for name in ["in.nii.gz", "in.map.gz", "in.npz", "in.cfl", "in.h5", "in.csv"]:
        assert "--max-samples" in command.refusal(name, "--max-samples 23999")


def test_a_cut_or_damaged_volume_is_an_error(command, numbers):
    data = numbers("f4", 9, 8, 7)
    nibabel.Nifti1Image(data, OBLIQUE).to_filename("in.nii")
    mrcfile.new("in.mrc", data).close()
    np.savez("in.npz", data)
    with h5py.File("in.h5", "w") as file:
        file["data"] = data
    packed = bytearray(gzip.compress(Path("in.nii").read_bytes(), 0))
    packed[-100] ^= 1
    Path("flipped.nii.gz").write_bytes(packed)
    for path in Path().glob("in.*"):
        path.write_bytes(path.read_bytes()[:-9])
    for name in ["in.nii", "in.mrc", "in.npz", "in.h5", "flipped.nii.gz"]:
        assert "damaged" in command.refusal(name)


def test_an_enlarged_signal_warns_of_the_columns_that_it_loses(command):
    Path("in.csv").write_text("time,level\n" + "".join(f"{t},{t * t % 7}\n" for t in range(9)))
    assert "headers and further columns" in command.run("enlarge in.csv -o out.csv")
    assert np.loadtxt("out.csv").shape == (18,)
