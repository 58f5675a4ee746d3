"""Times a cone beam against RTK, and radial MRI against BART, where those are installed.

python benches/scans.py [--program PATH] [--only cone|radial]

It needs NumPy and scikit-image; RTK is `pip install itk-rtk`.
"""

import argparse
import importlib.util
import json
import shutil
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import skimage
from numpy.typing import NDArray

Array = NDArray[Any]
SIDE, VIEWS, SOURCE = 128, 60, 400
PIXELS, SPOKES, COILS = 256, 32, 8


def timed(*words: object) -> float:
    """The seconds of a command."""
    began = time.perf_counter()
    subprocess.run([str(word) for word in words], check=True, capture_output=True)
    return time.perf_counter() - began


def error(found: Array, truth: Array) -> float:
    """Relative to the truth."""
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def ellipsoids() -> tuple[Array, Array]:
    """Fifteen at random: their voxels, and their exact projections with 2% of noise."""
    random = np.random.default_rng(7)
    voxels = np.indices([SIDE] * 3, np.float32)[::-1].transpose(1, 2, 3, 0) - SIDE // 2
    angle, v, t = np.meshgrid(np.arange(VIEWS), *[np.arange(SIDE) - SIDE // 2] * 2, indexing="ij")
    sin, cos = np.sin(angle * 2 * np.pi / VIEWS), np.cos(angle * 2 * np.pi / VIEWS)
    source = np.stack([-SOURCE * sin, -SOURCE * cos, 0 * v], -1)
    rays = np.stack([t * cos, -t * sin, v], -1) - source
    rays /= np.linalg.norm(rays, axis=-1, keepdims=True)
    volume, data = np.zeros([SIDE] * 3), np.zeros(angle.shape)
    for index in range(15):
        centre = SIDE * random.uniform(-0.18, 0.18, 3) * (index > 0)
        radii = SIDE * (random.uniform(0.03, 0.12, 3) if index else np.array([0.42, 0.36, 0.38]))
        density = random.uniform(-0.25, 0.5) if index else 0.5
        scaled = (voxels - centre) / radii
        # A voxel at the surface is partly inside.
        slope = np.linalg.norm(scaled / radii, axis=-1) + 1e-9
        volume += density * np.clip(0.5 + (1 - (scaled**2).sum(-1)) / (2 * slope), 0, 1)
        start, along = (source - centre) / radii, rays / radii
        a, b, c = (along**2).sum(-1), (along * start).sum(-1), (start**2).sum(-1) - 1
        data += 2 * density * np.sqrt(np.maximum(b * b - a * c, 0)) / a
    return volume, random.normal(data, 0.02 * data.max()).astype(np.float32)


def rtk_seconds(volume: Array, data: Array) -> dict[str, float]:
    """The best of three for its projector and for both of its backprojectors."""
    import itk

    def image(values: Array) -> Any:
        own = itk.image_from_array(values.astype(np.float32))
        own.SetOrigin([-side / 2 for side in values.shape[::-1]])
        return own

    geometry = itk.RTK.ThreeDCircularProjectionGeometry.New()
    for view in range(VIEWS):
        geometry.AddProjection(SOURCE, SOURCE, 360 * view / VIEWS)
    seconds = {}
    for name, both in [
        ("JosephForwardProjectionImageFilter", (data, volume)),
        ("JosephBackProjectionImageFilter", (volume, data)),
        ("BackProjectionImageFilter", (volume, data)),
    ]:
        times = []
        for _ in range(3):
            own = getattr(itk.RTK, name)[(itk.Image[itk.F, 3],) * 2].New()
            own.SetInput(0, image(0 * both[0]))
            own.SetInput(1, image(both[1]))
            own.SetGeometry(geometry)
            began = time.perf_counter()
            own.Update()
            times.append(time.perf_counter() - began)
        seconds[name] = min(times)
    return seconds


def cone(program: str, folder: Path) -> None:
    """FDK, the solve, and an iteration against RTK's projections."""
    volume, data = ellipsoids()
    given, result, report = folder / "cone.npy", folder / "volume.npy", folder / "report.json"
    np.save(given, data)
    words = [program, "ct", given, "--cone", SOURCE, "--backend", "cpu", "-o", result, "--force"]
    seconds = timed(*words, "--fbp")
    print(f"FDK: error {error(np.load(result), volume):.3f} in {seconds:.2f} s")
    seconds = timed(*words, "--report", report)
    print(f"ct: error {error(np.load(result), volume):.3f} in {seconds:.1f} s")
    fields = json.loads(report.read_text())
    each = fields["stages"]["iterations"] / fields["iterations"]
    print(f"{fields['iterations']} iterations of {each:.3f} s, with both projections")
    if importlib.util.find_spec("itk"):
        for name, seconds in rtk_seconds(volume, data).items():
            print(f"RTK's {name}: {seconds:.3f} s")


def write_cfl(path: Path, values: Array) -> None:
    """As BART reads it."""
    sizes = " ".join(map(str, values.shape[::-1]))
    path.with_suffix(".hdr").write_text(f"# Dimensions\n{sizes}\n")
    values.astype(np.complex64).tofile(path.with_suffix(".cfl"))


def radial(program: str, folder: Path) -> None:
    """Shepp and Logan's phantom by the Fourier sum. BART gets the true maps, and its best scale."""
    truth = skimage.transform.resize(skimage.data.shepp_logan_phantom(), [PIXELS] * 2)
    pixels, turns = np.arange(PIXELS) - PIXELS // 2, np.exp(2j * np.pi * np.arange(COILS) / COILS)
    maps = 1 / (pixels + 1j * pixels[:, None] - 0.75 * PIXELS * turns[:, None, None])
    maps /= np.linalg.norm(maps, axis=0)
    k = np.exp(1j * np.pi * np.arange(SPOKES) / SPOKES)[:, None] * np.arange(-PIXELS, PIXELS) / 2
    down, across = (
        np.exp(-2j * np.pi * np.outer(own, pixels) / PIXELS) for own in (k.imag, k.real)
    )
    data = np.stack([(down @ own * across).sum(1) / PIXELS for own in maps * truth])
    data += np.random.default_rng(0).normal(0, 0.005, (*data.shape, 2)) @ [1, 1j]
    files = [folder / name for name in ("trajectory", "data", "maps", "image")]
    write_cfl(files[0], np.dstack([k.real, k.imag, 0 * k.real]))
    write_cfl(files[1], data.reshape(COILS, *k.shape, 1))
    write_cfl(files[2], maps[:, None])

    def result() -> Array:
        return np.asarray(abs(np.fromfile(f"{files[3]}.cfl", np.complex64).reshape(truth.shape)))

    words = ["mri", f"{files[1]}.cfl", "--trajectory", f"{files[0]}.cfl", "-o", f"{files[3]}.cfl"]
    for flags in [], ["--iterations", "30"]:
        seconds = timed(program, *words, "--backend", "cpu", "--force", *flags)
        print(f"mri {' '.join(flags)}: error {error(result(), truth):.3f} in {seconds:.2f} s")
    for prior in *(f"T:3:0:{own}" for own in (0.002, 0.003, 0.005)), "W:3:0:0.003":
        if shutil.which("bart"):
            seconds = timed("bart", "pics", "-S", "-e", "-i", 100, "-R", prior, "-t", *files)
            own = result()
            own *= (own * truth).sum() / (own * own).sum()
            print(f"BART's pics -R {prior}: error {error(own, truth):.3f} in {seconds:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", default="target/release/saddlepoint")
    parser.add_argument("--only", choices=["cone", "radial"])
    options = parser.parse_args()
    for part in cone, radial:
        if options.only in (None, part.__name__):
            with tempfile.TemporaryDirectory() as name:
                part(options.program, Path(name))
