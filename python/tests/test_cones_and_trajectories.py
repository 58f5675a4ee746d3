"""Cones and trajectories: through Python, Dask and the command's files."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import saddlepoint
import saddlepoint.dask

SOURCE = 200


@pytest.fixture(scope="module")
def projections():
    """Angles × rows × bins of a tall ellipsoid beside the axis, which is at bin 17."""
    angle, v, t = np.meshgrid(
        np.radians(np.arange(40) * 9), np.arange(64) - 32, np.arange(33) - 17, indexing="ij"
    )
    sin, cos, radii = np.sin(angle), np.cos(angle), np.array([10, 8, 27])
    along = np.stack([t * cos + SOURCE * sin, SOURCE * cos - t * sin, v], -1)
    along = along / np.linalg.norm(along, axis=-1, keepdims=True) / radii
    start = np.stack([-SOURCE * sin - 2, -SOURCE * cos + 1, 0 * v], -1) / radii
    a, b, c = (along**2).sum(-1), (along * start).sum(-1), (start**2).sum(-1) - 1
    chords = 2 * np.sqrt(np.maximum(b * b - a * c, 0)) / a
    return np.random.default_rng(0).normal(chords, 0.2).astype(np.float32)


@pytest.mark.parametrize("beam", [{"cone": SOURCE}, {"fan": SOURCE, "volume": True}])
def test_slabs_on_dask_give_the_whole(projections, beam):
    options = {"angles": np.arange(40) * 9, "axes": "yzx", **beam}
    whole = saddlepoint.ct(projections, **options)
    cut = saddlepoint.dask.ct(da.from_array(projections, (12, 20, -1)), **options)
    assert (cut.shape, cut.chunks[0]) == ((64, 33, 33), (20, 20, 20, 4))
    assert whole[32, 15, 18] == pytest.approx(1, abs=0.05)
    assert np.sqrt(np.mean((cut.compute() - whole) ** 2)) < 5e-3


def test_the_command_takes_pages_for_angles_and_writes_the_voxels_size(command, projections):
    tifffile.imwrite("pages.tif", projections, photometric="minisblack")
    lengths = "--cone 30 --detector-distance 50 --pixel-size 0.25"
    assert command.run(f"ct pages.tif {lengths} --slab -3,4 --fbp -o out.ome.tif") == ""
    wanted = saddlepoint.fbp(projections, cone=SOURCE)[29:36]
    assert_allclose(tifffile.imread("out.ome.tif"), wanted, atol=1e-5)
    with tifffile.TiffFile("out.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[f"PhysicalSize{axis}"] for axis in "XYZ"] == pytest.approx([150] * 3)  # µm


def write_cfl(name, values):
    Path(f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape[::-1]))}\n")
    values.astype(np.complex64).tofile(f"{name}.cfl")


def test_a_trajectory_is_the_same_from_python_numpy_and_bart(command):
    random = np.random.default_rng(0)
    trajectory = (random.uniform(-1, 1, (5, 40, 2)) * [4, 8]).astype(np.float32)
    data, noise = (random.normal(size=(3, *own, 2)) @ [1, 1j] for own in [(5, 40), (50,)])
    wanted = saddlepoint.mri(data, trajectory=trajectory, noise_scan=noise, alpha=0.1, iterations=9)
    assert wanted.shape == (8, 16)
    for name, values in {"k": data, "t": trajectory, "n": noise}.items():
        np.save(f"{name}.npy", values.astype(np.complex64) if name != "t" else values)
    write_cfl("k", data[..., None])
    write_cfl("t", np.dstack([trajectory[..., ::-1], np.zeros((5, 40))]))
    write_cfl("n", noise[:, None, None])
    for kind in "npy", "cfl":
        files = f"k.{kind} --trajectory t.{kind} --noise-scan n.{kind} -o out.{kind}"
        command.run(f"mri {files} --alpha 0.1 --iterations 9")
    assert_allclose(np.load("out.npy"), wanted, atol=1e-5)
    assert Path("out.hdr").read_text().split()[2:5] == ["16", "8", "1"]
    assert_allclose(np.fromfile("out.cfl", np.complex64), wanted.ravel(), atol=1e-5)
