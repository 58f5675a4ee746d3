"""The second network: from a picture and the levels of its noise to the fields that steer TGV.

It sees only ratios of differences, so the fields follow the picture's scale and ignore its offset.
It works on cells of 2×2 pixels, and the sides are multiples of 8.
"""

import torch
from torch import Tensor
from torch.nn import functional

import noise
from layers import Parameters, binomial, brightness_and_colour, convolve, pooled, repeated

LAYERS = {
    "enter": (3, 32, 32),
    "fine": (3, 32, 32),
    "down_to_middle": (1, 4 * 32, 48),
    "middle": (3, 48, 48),
    "down_to_coarse": (1, 4 * 48, 64),
    "coarse": (3, 64, 64),
    "coarse_again": (3, 64, 64),
    "up_to_middle": (1, 64, 4 * 48),
    "middle_again": (3, 48, 48),
    "up_to_fine": (1, 48, 4 * 32),
    "fine_again": (3, 32, 32),
    "leave": (1, 32, 4 * 8),
}
# A weight is within a factor of ((1 + SWING)/(1 − SWING))², or 54, of the size of the noise.
SWING = 0.76


def records(levels: Tensor) -> Tensor:
    """The size of the noise in brightness and in colour, and nine features of its spectrum."""
    by_octave = levels.unflatten(1, (noise.OCTAVES, 2))
    size = by_octave.square().sum(1).sqrt()
    spectrum = (by_octave / size[:, None]).log().flatten(1, 2) + 1
    return torch.cat([size, 0.5 * (size[:, 1:] / size[:, :1]).log(), spectrum], 1)


def spread(records: Tensor) -> Tensor:
    """From the first network's cells to this one's."""
    return functional.interpolate(records, scale_factor=noise.CELL // 2, mode="bilinear")


def _inputs(picture: Tensor, levels: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The features of each cell, and of each pixel the size of the noise and a first normal."""
    size, spectrum = levels[:, :2], levels[:, 2:]
    unit = size[:, [0, 1, 1]]
    smooth = binomial(picture)
    coarse = binomial(pooled(picture))
    slow = binomial(repeated(binomial(pooled(coarse))))
    fine, middle = (band / repeated(unit) for band in (picture - smooth, smooth - repeated(coarse)))
    bands = [
        functional.pixel_unshuffle(fine, 2),
        2 * functional.pixel_unshuffle(middle[:, :1], 2),
        2 * pooled(middle[:, 1:]),
        2 * (coarse - slow) / unit,
    ]
    details = torch.cat([*bands, brightness_and_colour(pooled(fine.abs() + middle.abs()))], 1)
    # Strong edges count only with their root.
    features = torch.cat([details * (1 + details.square() / 4).sqrt().rsqrt(), spectrum], 1)
    # The gradient at the corner of four pixels, where the solver's differences meet.
    x = functional.pad(smooth[:, :1], (0, 1, 0, 1), "replicate")
    rising, falling = x[..., 1:, :-1] - x[..., :-1, 1:], x[..., 1:, 1:] - x[..., :-1, :-1]
    size = repeated(size)
    gradient = torch.cat([falling + rising, falling - rising], 1) / size[:, :1]
    return features, size, gradient


def _u_net(parameters: Parameters, features: Tensor) -> Tensor:
    def layer(name: str, x: Tensor) -> Tensor:
        return convolve(parameters, name, x.contiguous(memory_format=torch.channels_last))

    def residual(name: str, x: Tensor) -> Tensor:
        return x + layer(name, x.relu())

    def down(name: str, x: Tensor) -> Tensor:
        return layer(name, functional.pixel_unshuffle(x.relu(), 2))

    def up(name: str, x: Tensor) -> Tensor:
        return functional.pixel_shuffle(layer(name, x.relu()), 2)

    fine = residual("fine", layer("enter", features))
    middle = residual("middle", down("down_to_middle", fine))
    coarse = residual("coarse_again", residual("coarse", down("down_to_coarse", middle)))
    middle = residual("middle_again", middle + up("up_to_middle", coarse))
    fine = residual("fine_again", fine + up("up_to_fine", middle))
    return functional.pixel_shuffle(layer("leave", fine.relu()), 2)


def fields(parameters: Parameters, picture: Tensor, levels: Tensor) -> Tensor:
    """Eight planes: a, b and β of brightness, those of colour, and n down and across.

    The `levels` are `records` that have been `spread`.
    """
    features, size, gradient = _inputs(picture, levels)
    outputs = _u_net(parameters, features).contiguous()
    root, swing = (4 + outputs[:, :6].square()).sqrt(), SWING * outputs[:, :6]
    factors = ((root + swing) / (root - swing)).square()
    normal = outputs[:, 6:] + gradient
    normal = normal * (normal.square().sum(1, keepdim=True) + 1e-8).rsqrt()
    return torch.cat([factors * size.repeat_interleave(3, 1), normal], 1)
