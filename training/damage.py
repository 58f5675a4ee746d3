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


def clean(random: Generator, pool: list[Bytes], channels: int, side: int) -> Picture:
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
        picture = grey + random.random() * (picture - grey)
    focus = random.random()
    if focus < 0.17:
        picture = _blur(picture, random.uniform(0.4, 2))
    elif focus < 0.5:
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
    if random.random() < 0.4:
        counts = (counts + random.uniform(0, 0.6) * np.sqrt(counts) * _normal(random, counts)).clip(
            0
        )
    noise = gain * counts - background - picture
    if random.random() < 0.4:
        width = random.uniform(0.25, 0.9)
        noise = _blur(noise, random.choice([0, width]), width)
    return white(random, picture + noise, random.choice([0, 0.5]) * random.random() * level)


def coloured(random: Generator, picture: Picture, level: float) -> Picture:
    """Any of: heavy tails, correlation in space and between channels, and a level that varies."""
    noise = _normal(random, picture)
    if random.random() < 0.25:
        noise = random.standard_t(random.uniform(2.5, 8), picture.shape).astype(np.float32)
    if random.random() < 0.5:
        width = random.uniform(0.4, 1.4)
        smooth = _blur(noise, width, width * random.choice([1, 1, random.uniform(0, 1.3)]))
        noise = smooth + random.choice([0, 0, 0.2]) * random.random() * noise
    if random.random() < 0.3:
        noise += random.uniform(-0.9, 3) * noise.mean(0)
    if random.random() < 0.15:
        noise *= random.lognormal(0, 0.5, (len(noise), 1, 1))
    if random.random() < 0.06:
        noise += random.uniform(0.1, 0.5) * noise.std() * _normal(random, picture[..., :1])
    if random.random() < 0.35:
        noise *= np.exp(random.uniform(-1.5, 1.5) * _radius(random, picture))
    if random.random() < 0.35:
        noise *= (picture + _log_uniform(random, 0.01, 0.3)) ** random.uniform(-0.3, 1)
    noisy: Picture = picture + level / noise.std() * noise
    return noisy


def camera(random: Generator, picture: Picture, level: float) -> Picture:
    """A sensor behind a mosaic, and the camera's own smoothing, colour matrix and tone curve."""
    light = np.broadcast_to(picture, (3, *picture.shape[1:])) ** 2.2
    dark = _log_uniform(random, 0.003, 0.1)
    noise = np.sqrt(light + dark) * _normal(random, light)
    sites = np.zeros_like(noise)
    sites[0, ::2, ::2], sites[2, 1::2, 1::2] = 1, 1
    sites[1] = 1 - sites[0] - sites[2]
    width = random.uniform(0.6, 0.9)
    spread = _blur(sites * noise, width) / _blur(sites, width)
    # Better demosaicing gives each sample's detail to all colours.
    own = sites * (noise - spread)
    noise = spread + (own if random.random() < 0.3 else own.sum(0))
    noise[[0, 2]] += random.uniform(0, 1, (2, 1, 1)) * spread[[0, 2]]
    brightness = noise.mean(0, keepdims=True)
    colour = (noise - brightness) * random.uniform(1, 2.2)
    if random.random() < 0.65:
        blotches = _blur(colour, random.uniform(0.8, 4))
        colour = blotches * (colour.std() / blotches.std()) ** random.uniform(0.2, 0.8)
        soft = _blur(brightness, random.uniform(0.5, 1.2))
        brightness = soft + random.uniform(0, 0.6) * (brightness - soft)
    noise = brightness + colour
    noise *= 2.2 * level * float(light.mean() + dark) ** 0.55 / noise.std()
    toe = _log_uniform(random, 0.002, 0.03)
    change = ((light + noise).clip(0) + toe) ** (1 / 2.2) - (light + toe) ** (1 / 2.2)
    noisy: Picture = picture + (change if len(picture) == 3 else change.mean(0))
    return noisy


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


def _jpeg(random: Generator, picture: Picture, quality: int) -> Picture:
    values = np.moveaxis((255 * picture).round().clip(0, 255).astype(np.uint8), 0, -1).squeeze()
    file = io.BytesIO()
    Image.fromarray(values).save(
        file, "JPEG", quality=quality, subsampling=int(random.choice([0, 1, 2, 2]))
    )
    return planes(Image.open(file))


# Each with its chance.
NOISES: dict[Noise, float] = {white: 0.33, photons: 0.08, coloured: 0.22, camera: 0.23, none: 0.14}
EDITS: dict[Edit, float] = {resampled: 0.15, sharpened: 0.12, toned: 0.08, padded: 0.08}


def example(
    random: Generator, collection: list[list[Bytes]], channels: int, side: int
) -> tuple[Picture, Picture]:
    """The data and the truth. An edit is meant, so the truth goes through it too."""
    source = random.choice(len(SOURCES), p=SOURCES)
    truth = clean(random, collection[source], channels, side + 8)
    noise = list(NOISES)[random.choice(len(NOISES), p=list(NOISES.values()))]
    level = _log_uniform(random, *((0.025, 0.2) if random.random() < 0.7 else (0.005, 0.35)))
    if source == MICROGRAPHS and random.random() < 0.7:
        noise, level = photons, float(truth.std() + 0.01) * _log_uniform(random, 0.15, 2)
    both = np.concatenate([noise(random, truth, level), truth]).astype(np.float32)
    for edit, chance in EDITS.items():
        if random.random() < chance:
            both = edit(random, both)
    data, truth = both[:channels], both[channels:]
    storage = random.random()
    if storage < (0.35 if noise is none else 0.22):
        quality = random.integers(15, 95) if noise is none else random.integers(60, 99)
        data, truth = _jpeg(random, data, int(quality)), truth.clip(0, 1)
    elif storage < 0.6:
        data, truth = (255 * data.clip(0, 1)).round() / 255, truth.clip(0, 1)
    # So the blocks of a JPEG and the cells of a mosaic lie anywhere.
    y, x = random.integers(8, size=2)
    return data[:, y : y + side, x : x + side], truth[:, y : y + side, x : x + side]
