"""Random chains of damage: noise, what programs then do to a picture, and how it is stored.

Pictures are channels × rows × columns in 0 to 1, with one channel or three.
"""

import io
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from pictures import Bytes

Picture = NDArray[Any]
Noise = Callable[[Generator, Picture, float], Picture]
Edit = Callable[[Generator, Picture], Picture]

# How often each part of the collection is drawn from, and which part holds the micrographs.
SOURCES, MICROGRAPHS = (0.72, 0.08, 0.16, 0.04), 2


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _blur(picture: Picture, down: float, across: float | None = None) -> Picture:
    deviations = (down, down if across is None else across)
    blurred: Picture = ndimage.gaussian_filter(picture, deviations, truncate=3, axes=(-2, -1))
    return blurred


def planes(image: Image.Image) -> Picture:
    values: Picture = np.moveaxis(np.atleast_3d(np.asarray(image, np.float32)), -1, 0) / 255
    return values


def _normal(random: Generator, like: Picture) -> Picture:
    return random.standard_normal(like.shape, np.float32)


def _radius(random: Generator, like: Picture) -> Picture:
    """The distance from some point, in sides."""
    y, x = (
        np.linspace(0, 1, n, dtype=np.float32) - random.uniform(-0.5, 1.5) for n in like.shape[-2:]
    )
    radius: Picture = np.hypot(y[:, None], x)
    return radius


def _relief(random: Generator, like: Picture) -> Picture:
    """A smooth plane of unit deviation, with a few hills."""
    if random.random() < 0.5:
        plane = _radius(random, like) ** random.uniform(1, 2) * random.choice([-1, 1])
    else:
        knots = random.standard_normal(random.integers(2, 5, 2), np.float32)
        plane = np.asarray(
            Image.fromarray(knots).resize(like.shape[:0:-1], Image.Resampling.BICUBIC)
        )
    relief: Picture = (plane - plane.mean()) / plane.std()
    return relief


def _blurred(random: Generator, picture: Picture) -> Picture:
    """Out of focus, or shaken."""
    if random.random() < 0.7:
        return _blur(picture, _log_uniform(random, 0.4, 3))
    axes = [(-1,), (-2,), (-2, -1)][random.integers(3)]
    shaken: Picture = ndimage.uniform_filter(picture, int(random.integers(3, 12)), axes=axes)
    return shaken


def _grainy(random: Generator, picture: Picture) -> Picture:
    """As sand or stone: specks of several sizes on the ground, but not on what lies there."""
    plane = picture.mean(0)
    grain = np.zeros_like(plane)
    for size in 0, 0.7, 1.5, 4:
        specks = _blur(_normal(random, plane), random.uniform(0.45, 0.7) + size)
        specks = np.exp(random.uniform(0.1, 0.7) * specks / specks.std())
        grain += random.uniform(0.4, 1) / (1 + size) * (specks - specks.mean()) / specks.std()
    grain *= random.choice([-1, -1, 1]) * _log_uniform(random, 0.03, 0.2) / grain.std()
    smooth = _blur(plane, 1.5) * random.choice([1, 1, -1])
    is_ground = smooth > np.quantile(smooth[::4, ::4], _log_uniform(random, 0.01, 0.4))
    ground = picture + random.random() * (picture.mean((1, 2), keepdims=True) - picture)
    return np.where(is_ground, ground * (1 + grain), picture).clip(0, 1)


def clean(
    random: Generator, pool: list[Bytes], channels: int, side: int, *, is_soft: bool
) -> Picture:
    """A crop, turned and toned."""
    whole = pool[random.integers(len(pool))]
    places = random.integers(0, np.array(whole.shape[:2]) - side + 1, (2, 2))
    # The busier of two, as much of a wallpaper is sky.
    crops = (whole[y : y + side, x : x + side] for y, x in places)
    crop = max(crops, key=lambda crop: float(crop[::4, ::4, 1].std()))
    crop = np.rot90(crop[:: random.choice([1, -1])], int(random.integers(4)))
    picture = np.moveaxis(crop, -1, 0)[random.permutation(3)].astype(np.float32) / 255
    grey = picture.mean(0, keepdims=True)
    if channels == 1:
        picture = grey if random.random() < 0.5 else picture[:1]
    elif random.random() < 0.4:
        picture = (grey + random.uniform(0, 1.6) * (picture - grey)).clip(0, 1)
    # What a microscope sees is smooth from pixel to pixel.
    focus = random.uniform(0.4 * is_soft, 1)
    if focus > 0.8:
        picture = _blurred(random, picture)
    elif focus < 0.04:
        picture = _grainy(random, picture)
    elif focus < 0.4:
        # Shrinking has left the photographs softer than many are.
        detail = picture - _blur(picture, random.uniform(0.5, 1))
        picture = (picture + random.uniform(0.3, 2) * detail).clip(0, 1)
    toned: Picture = picture ** _log_uniform(random, 0.7, 1.5)
    return toned


def white(random: Generator, picture: Picture, level: float) -> Picture:
    return picture + level * _normal(random, picture)


def photons(random: Generator, picture: Picture, level: float) -> Picture:
    """Counts over a background, with a spread of the gain, crosstalk, and the noise of reading."""
    background = _log_uniform(random, 1e-3, 0.1)
    gain = level**2 / (float(picture.mean()) + background)
    counts = random.poisson((picture + background) / gain).astype(np.float32)
    if random.random() < 0.5:
        # A multiplier gives each photon a height of its own.
        spread = random.uniform(0.1, 1)
        counts = random.gamma(counts / spread, spread).astype(np.float32)
    noise = gain * counts - background - picture
    if random.random() < 0.3:
        width = random.uniform(0.25, 0.9)
        noise = _blur(noise, random.choice([0, width]), width)
    return white(random, picture + noise, random.choice([0, 0.5]) * random.random() * level)


def coloured(random: Generator, picture: Picture, level: float) -> Picture:
    """Any of: heavy tails, correlation in space and between channels, and a level that varies."""
    noise = _normal(random, picture)
    if random.random() < 0.35:
        noise = random.standard_t(random.uniform(2.5, 8), picture.shape).astype(np.float32)
    if random.random() < 0.5:
        width = random.uniform(0.4, 1.5)
        smooth = _blur(noise, width, width * random.choice([1, 1, random.uniform(0, 1.3)]))
        noise = smooth + random.choice([0, 0, 0.2]) * random.random() * noise
    if random.random() < 0.3:
        noise += random.uniform(-0.9, 3) * noise.mean(0)
    if random.random() < 0.15:
        noise *= random.lognormal(0, 0.5, (len(noise), 1, 1))
    if random.random() < 0.06:
        noise += random.uniform(0.1, 0.5) * noise.std() * _normal(random, picture[..., :1])
    if random.random() < 0.35:
        noise *= np.exp(random.uniform(0.1, 0.7) * _relief(random, picture))
    if random.random() < 0.3:
        noise *= (picture + _log_uniform(random, 0.01, 0.3)) ** random.uniform(-0.3, 1)
    noisy: Picture = picture + level / noise.std() * noise
    return noisy


def _demosaiced(random: Generator, noise: Picture) -> Picture:
    sites = np.zeros_like(noise)
    sites[0, ::2, ::2], sites[2, 1::2, 1::2] = 1, 1
    sites[1] = 1 - sites[0] - sites[2]
    noise = sites * noise
    # The white balance raises red and blue.
    noise[::2] *= random.uniform(1, 1.7, (2, 1, 1))
    width = random.uniform(0.6, 1.1)
    spread = _blur(noise, width) / _blur(sites, width)
    # Better demosaicing gives each sample's detail to all colours.
    own = noise - sites * spread
    full: Picture = spread + (
        own if random.random() < 0.2 else random.uniform(0.6, 1.2) * own.sum(0)
    )
    return full


def _developed(
    random: Generator, picture: Picture, level: float, smooth: Callable[[Picture], Picture]
) -> Picture:
    """A sensor behind a mosaic, and the camera's colour matrix and tone curve."""
    light = np.broadcast_to(picture, (3, *picture.shape[1:])) ** 2.2
    # Each filter lets some of every colour through.
    seen = light + random.uniform(0.2, 0.6) * (light.mean(0) - light)
    dark = _log_uniform(random, 0.002, 0.6)
    noise = _demosaiced(random, np.sqrt(seen + dark) * _normal(random, light))
    noise = smooth(noise + random.uniform(0, 1.2) * (noise - noise.mean(0)))
    toe = _log_uniform(random, 0.002, 0.04)
    noise *= 2.2 * level * float(light.mean() + toe) ** 0.55 / noise.std()
    change = ((light + noise).clip(0) + toe) ** (1 / 2.2) - (light + toe) ** (1 / 2.2)
    noisy: Picture = picture + (change if len(picture) == 3 else change.mean(0))
    return noisy


def raw(random: Generator, picture: Picture, level: float) -> Picture:
    return _developed(random, picture, level, lambda noise: noise)


def camera(random: Generator, picture: Picture, level: float) -> Picture:
    """With smoothing of its own, which leaves blotches of colour, specks, and grain at edges."""

    def smooth(noise: Picture) -> Picture:
        brightness = noise.mean(0, keepdims=True)
        colour = noise - brightness
        blotches = _blur(colour, _log_uniform(random, 0.7, 5))
        soft = _blur(brightness, random.uniform(0.5, 1.3))
        detail = brightness - soft
        threshold = random.choice([0, 1.5]) * random.random() * detail.std()
        detail -= detail.clip(-threshold, threshold)
        edges = np.abs(ndimage.gaussian_laplace(picture.mean(0), 1.5))
        kept = random.uniform(0, 0.7) + random.choice([0, 0.6]) * _blur(edges / (edges + 0.01), 2)
        brightness = soft + kept * detail
        blotches *= _log_uniform(random, 0.25, 1.3) * brightness.std() / blotches.std()
        smoothed: Picture = brightness + blotches + random.uniform(0, 0.12) * colour
        return smoothed

    return _developed(random, picture, level**1.2 * 0.8, smooth)


def none(_: Generator, picture: Picture, _level: float) -> Picture:
    return picture


def resampled(random: Generator, both: Picture) -> Picture:
    """Enlarged, or turned, or both."""
    zoom = random.choice([1.0, 2.0, random.uniform(1.1, 3.2), random.uniform(1.1, 3.2)])
    angle = random.uniform(0, 90) if zoom == 1 or random.random() < 0.15 else 0.0
    by = Image.Resampling(random.choice([0, 2, 2, 2, 3, 3]))
    side = both.shape[-1]

    def of_plane(plane: Picture) -> Picture:
        turned = Image.fromarray(plane).rotate(angle, by)
        start = int(side * (1 - 1 / zoom) / 2)
        box = (start, start, start + side / zoom, start + side / zoom)
        return np.asarray(turned.resize((side, side), by, box))

    return np.stack([of_plane(plane) for plane in both])


def sharpened(random: Generator, both: Picture) -> Picture:
    sharp: Picture = both + random.uniform(0.3, 1.5) * (both - _blur(both, random.uniform(0.6, 2)))
    return sharp


def toned(random: Generator, both: Picture) -> Picture:
    curved: Picture = (both.clip(-0.02) + 0.05) ** _log_uniform(random, 0.45, 2) - 0.05
    return 1 - curved if random.random() < 0.2 else curved


def padded(random: Generator, both: Picture) -> Picture:
    radius = _radius(random, both)
    if random.random() < 0.4:
        radius = np.broadcast_to(radius[:1], radius.shape)
    inside = radius < np.quantile(radius[::4, ::4], random.uniform(0.3, 0.95))
    return np.where(inside, both, np.float32(random.choice([0, 1, random.random()])))


def starred(random: Generator, both: Picture) -> Picture:
    """With a few pixels that are far brighter than all else."""
    y, x = random.integers(both.shape[-1], size=(2, random.integers(1, 6)))
    both[:, y, x] += _log_uniform(random, 2, 300)
    return both


def _jpeg(random: Generator, picture: Picture, quality: int) -> Picture:
    values = np.moveaxis((255 * picture).round().clip(0, 255).astype(np.uint8), 0, -1).squeeze()
    file = io.BytesIO()
    Image.fromarray(values).save(
        file, "JPEG", quality=quality, subsampling=int(random.choice([0, 1, 2, 2]))
    )
    return planes(Image.open(file))


# Each with its chance, for grey and for colour.
NOISES: dict[Noise, tuple[float, float]] = {
    white: (0.41, 0.2),
    photons: (0.1, 0.04),
    coloured: (0.26, 0.16),
    raw: (0.04, 0.18),
    camera: (0.05, 0.3),
    none: (0.14, 0.12),
}
# The chance of a JPEG, where it is larger than usual.
JPEGS: dict[Noise, float] = {none: 0.35, camera: 0.55}
EDITS: dict[Edit, float] = {resampled: 0.2, sharpened: 0.12, toned: 0.07, padded: 0.08}


def example(
    random: Generator, collection: list[list[Bytes]], channels: int, side: int
) -> tuple[Picture, Picture]:
    """The data and the truth. An edit is meant, so the truth goes through it too."""
    source = random.choice(len(SOURCES), p=SOURCES)
    truth = clean(random, collection[source], channels, side + 8, is_soft=source == MICROGRAPHS)
    chances = [chance[channels // 3] for chance in NOISES.values()]
    noise = list(NOISES)[random.choice(len(NOISES), p=chances)]
    level = _log_uniform(random, *((0.025, 0.2) if random.random() < 0.7 else (0.002, 0.35)))
    if source == MICROGRAPHS and random.random() < 0.9:
        # A wide-field microscope often has a colour camera.
        noise = photons if random.random() < 0.75 else raw
        level = float(truth.std() + 0.01) * _log_uniform(random, 0.15, 2)
    both = np.concatenate([noise(random, truth, level), truth]).astype(np.float32)
    for edit, chance in EDITS.items():
        if random.random() < chance:
            both = edit(random, both)
    data, truth = both[:channels], both[channels:]
    storage = random.random()
    if storage < JPEGS.get(noise, 0.22):
        quality = random.integers(15, 95) if noise is none else random.integers(60, 99)
        data, truth = _jpeg(random, data, int(quality)), truth.clip(0, 1)
    elif storage < (0.9 if noise in (raw, camera) else 0.55):
        data, truth = (255 * data.clip(0, 1)).round() / 255, truth.clip(0, 1)
    elif storage > 0.97:
        data, truth = np.split(starred(random, both), 2)
    # So the blocks of a JPEG and the cells of a mosaic lie anywhere.
    y, x = random.integers(8, size=2)
    return data[:, y : y + side, x : x + side], truth[:, y : y + side, x : x + side]
