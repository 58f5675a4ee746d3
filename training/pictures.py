"""Clean pictures: photographs from packages, and drawings. They are rows × columns × RGB bytes."""

import io
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFilter, ImageFont
from scipy.ndimage import gaussian_filter
from skimage import data

Bytes = NDArray[np.uint8]

SIDE = 232
# From Debian's lomiri-wallpapers-16.04 and -20.04, and plasma-workspace-wallpapers.
LOMIRI = (
    "aitzgorri Bridge Dragonfly free friends greentock Kleiber life picosdeeuropa Picture_0B "
    "Picture_1A seeding sunset Wine"
)
PLASMA = "BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey OneStandsOut Path"
SCIKIT_IMAGE = "brick chelsea coffee coins grass gravel immunohistochemistry rocket"
# A photograph is shrunk to these widths, which takes its own noise and compression away.
WIDTHS = (420, 640, 1000)
# From Debian's gcompris-qt-data: animals, buildings and musicians, at least this wide.
GCOMPRIS = "erase explore_farm_animals explore_monuments explore_world_animals explore_world_music"
LEAST_WIDTH = 700


def _shrunk(whole: Image.Image, width: int) -> Image.Image:
    size = (width, width * whole.height // whole.width)
    return whole.resize(size, Image.Resampling.LANCZOS, reducing_gap=3)


def _find(share: Path, pattern: str) -> Path:
    path = next(share.glob(pattern), None)
    if path is None:
        raise SystemExit(f"{share / pattern} is missing; install the packages in the README")
    return path


def _webp_within(archive: Path) -> Iterator[Image.Image]:
    """Qt's archives hold them as they are."""
    content = archive.read_bytes()
    for header in re.finditer(rb"RIFF(....)WEBP", content, re.DOTALL):
        end = header.start() + 8 + int.from_bytes(header[1], "little")
        yield Image.open(io.BytesIO(content[header.start() : end]))


def photographs(share: Path) -> list[Bytes]:
    """`share` is the packages' /usr/share."""
    patterns = [f"backgrounds/{name}_by_*.jpg" for name in LOMIRI.split()]
    patterns += [f"wallpapers/{name}/contents/images/2560x1600.jpg" for name in PLASMA.split()]
    pictures = []
    for pattern in patterns:
        whole = Image.open(_find(share, pattern)).convert("RGB")
        pictures += [_shrunk(whole, width) for width in WIDTHS]
    for name in GCOMPRIS.split():
        for whole in _webp_within(_find(share, f"gcompris-qt/rcc/{name}.rcc")):
            if whole.mode == "RGB" and whole.width >= LEAST_WIDTH:
                pictures.append(_shrunk(whole, min(whole.width // 2, WIDTHS[1])))
    for name in SCIKIT_IMAGE.split():
        whole = Image.fromarray(getattr(data, name)()).convert("RGB")
        pictures += [whole, _shrunk(whole, whole.width * 3 // 4)]
    return [np.asarray(picture) for picture in pictures if min(picture.size) >= SIDE]


def _palette(random: Generator, photos: list[Bytes]) -> Callable[[], tuple[int, ...]]:
    pixels = photos[random.integers(len(photos))].reshape(-1, 3)
    return lambda: tuple(pixels[random.integers(len(pixels))].tolist())


def dead_leaves(random: Generator, photos: list[Bytes]) -> Bytes:
    """Discs, polygons, lines and gratings of all sizes that cover each other."""
    colour, side = _palette(random, photos), 3 * SIDE
    canvas = Image.new("RGB", (side, side), colour())
    pen, least = ImageDraw.Draw(canvas), random.uniform(3, 20)
    for _ in range(int(1.5 * (side / least) ** 1.6)):
        radius = min(least / random.uniform(1e-4, 1) ** 0.55, side / 2)
        centre, kind, fill = random.uniform(0, side, 2), random.random(), colour()
        corners = centre + radius * random.normal(size=(4, 2))
        if kind < 0.45:
            pen.circle(centre.tolist(), radius, fill)
        elif kind < 0.75:
            pen.polygon(corners[: random.integers(3, 5)].ravel().tolist(), fill)
        elif kind < 0.85:
            pen.rectangle([*(centre - abs(corners[0] - centre)), *(centre + radius / 2)], fill)
        elif kind < 0.98:
            pen.line(
                (3 * corners[:2] - 2 * centre).ravel().tolist(), fill, int(random.integers(1, 8))
            )
        else:
            along = corners[1] - corners[0]
            across = along[::-1] * [1, -1] / np.hypot(*along) * random.uniform(8, 30)
            for line in range(random.integers(3, 14)):
                ends = (2 * corners[:2] - centre + line * across).ravel().tolist()
                pen.line(ends, fill, int(np.hypot(*across) / 2))
    canvas = canvas.filter(ImageFilter.GaussianBlur(float(random.choice([0, 0, 1.5, 3]))))
    leaves = np.asarray(canvas.resize((SIDE, SIDE), Image.Resampling.LANCZOS))
    shading = gaussian_filter(random.normal(size=(SIDE, SIDE, 1)), (12, 12, 0))
    shaded: Bytes = (leaves * (1 + 4 * random.random() * shading)).clip(0, 255).astype(np.uint8)
    return shaded


def micrograph(random: Generator, _: list[Bytes]) -> Bytes:
    """Filaments, spots and grainy cells that glow in the dark, in up to three dyes."""
    planes, blur = [], 0.6 * 6 ** random.random() ** 2
    for _dye in range(3):
        canvas = Image.new("F", (2 * SIDE, 2 * SIDE))
        pen = ImageDraw.Draw(canvas)
        for _filament in range(random.choice([0, 20, 150])):
            angles = random.uniform(0, 7) + random.normal(0, random.uniform(0.02, 0.4), 40).cumsum()
            steps = random.uniform(0.5, 6) * np.stack([np.cos(angles), np.sin(angles)], 1)
            path = random.uniform(0, 2 * SIDE, 2) + steps.cumsum(0)
            pen.line(path.ravel().tolist(), random.lognormal(0, 0.7), int(random.integers(1, 5)))
        for _spot in range(random.choice([0, 40, 400])):
            centre = random.uniform(0, 2 * SIDE, 2).tolist()
            pen.circle(centre, random.uniform(1, 4), random.lognormal(0.5, 0.8))
        thin = np.asarray(canvas.reduce(2))
        cells, grain = (
            gaussian_filter(random.normal(size=thin.shape), random.uniform(*sizes))
            for sizes in ((6, 25), (0.7, 3))
        )
        bodies = (cells / cells.std() > random.uniform(-0.5, 1.5)) * random.uniform(0.05, 1)
        bodies *= np.exp(random.uniform(0, 0.7) * grain / grain.std())
        light = thin * (1 if random.random() < 0.5 else bodies > 0) + bodies
        light = gaussian_filter(light, blur) + random.random() * gaussian_filter(light, 6 * blur)
        planes.append(0.02 * random.random() + light / (light.max() + 1e-9))
    glow: Bytes = (250 * np.stack(planes, -1)).round().astype(np.uint8)
    return glow


def page(random: Generator, photos: list[Bytes]) -> Bytes:
    """Letters and rules, strong and faint, on a plain ground."""
    colour = _palette(random, photos)
    canvas = Image.new("RGB", (SIDE, SIDE), colour())
    pen = ImageDraw.Draw(canvas)
    for _ in range(random.choice([0, 5, 15, 40])):
        x, y = random.uniform(-30, SIDE, 2).tolist()
        words = "".join(map(chr, random.integers(32, 127, 16)))
        pen.text((x, y), words, colour(), ImageFont.load_default(random.uniform(8, 30)))
        if random.random() < 0.2:
            pen.rectangle([x, y, *([x, y] + random.uniform(0, 150, 2))], outline=colour())
    return np.asarray(canvas)


def collection(random: Generator, share: Path) -> list[list[Bytes]]:
    """The photographs, and drawings of each kind."""
    photos = photographs(share)
    counts = {dead_leaves: 120, micrograph: 120, page: 60}
    return [photos, *([draw(random, photos) for _ in range(n)] for draw, n in counts.items())]
