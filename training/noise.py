"""The first network: from a picture to the level of its noise, by place and by octave.

It reads only how much detail each block of 8×8 pixels has, so it can afford to compare every place
with the whole picture. That is what tells texture from noise. The planes are brightness and two
colour differences, which are zero for grey, and the sides are multiples of `CELL`.
"""

import torch
from torch import Tensor
from torch.nn import functional

from layers import Parameters, binomial, brightness_and_colour, convolve, pooled

BLOCK, CELL = 8, 16
OCTAVES = 4
ROUNDS, HEADS, WIDTH = 3, 4, 64
ROUND = {
    "near": (3, WIDTH, WIDTH),
    "votes": (1, WIDTH, HEADS),
    "whole": (1, WIDTH, WIDTH),
    "mix": (1, WIDTH, WIDTH),
}
LAYERS = {
    "enter": (1, 56, 48),
    "block": (1, 48, 48),
    "down": (1, 4 * 48, WIDTH),
    **{f"{name}_{k}": shape for k in range(ROUNDS) for name, shape in ROUND.items()},
    "leave": (1, WIDTH, 2 * OCTAVES + 2),
}
# Shares of the contrast: less detail counts as none, and so does less noise in the finest octave.
LEAST_DETAIL, LEAST_NOISE = 5e-4, 5e-3
# Keeps a constant picture's levels above zero. Pictures span about 0 to 1.
LEAST_CONTRAST = 1e-6
# No cell's vote counts more than e to twice this power times another's.
MOST_VOTE = 5.0


def _nine_filters(x: Tensor) -> list[Tensor]:
    """The mean, the slope and the curvature down, times each across. The mean of both is first."""

    def along(x: Tensor, axis: int) -> tuple[Tensor, Tensor, Tensor]:
        before, here, after = (x.narrow(axis, k, x.shape[axis] - 2) for k in range(3))
        mean = (before + after).add_(here, alpha=2).mul_(0.25)
        return mean, (after - before).mul_(0.5), mean - here

    padded = functional.pad(x, (1, 1, 1, 1), "replicate")
    return [both for down in along(padded, -2) for both in along(down, -1)]


def _block_means(x: Tensor, side: int) -> Tensor:
    """Of brightness and of colour."""
    means = x.unflatten(-2, (-1, side)).sum(-2).unflatten(-1, (-1, side)).sum(-1) / side**2
    return brightness_and_colour(functional.pad(means, (0, 0, 0, 0, 0, 3 - x.shape[1])))


def statistics(picture: Tensor) -> Tensor:
    """Of each block: 55 sizes of detail, and then its brightness."""
    sizes, picture = [], picture if picture[:, 1:].any() else picture[:, :1]
    for side in BLOCK, BLOCK // 2, BLOCK // 4:
        smooth, *details = _nine_filters(picture)
        sizes += [_block_means(own.abs_(), side) for own in details]
        # Beside the sizes above, these tell a few edges from noise that is everywhere.
        sizes.append(_block_means((picture - smooth).square_(), side).sqrt())
        picture = pooled(smooth)
    brightness = picture[:, :1]
    return torch.cat([*sizes, (brightness - binomial(brightness)).abs(), brightness], 1)


def _centred(statistics: Tensor) -> Tensor:
    brightness = statistics[:, -1:]
    return brightness - brightness.flatten(2).median(2).values[..., None, None]


def contrast(statistics: Tensor) -> Tensor:
    """The unit of the whole picture. As a mean of roots, it heeds a few bright spots little."""
    spread = _centred(statistics).abs() + 2 * statistics[:, :-1].mean(1, keepdim=True)
    return spread.sqrt().mean((2, 3), keepdim=True).square() + LEAST_CONTRAST


def floors(contrast: Tensor) -> Tensor:
    """They fall by octave, as white noise does."""
    return LEAST_NOISE * contrast * 0.5 ** (torch.arange(2 * OCTAVES) // 2)[:, None, None]


def true_levels(noise: Tensor) -> Tensor:
    """What `levels` should give for this noise, but for the floors."""
    squares = []
    for octave in range(OCTAVES):
        smooth = binomial(noise)
        squares.append(brightness_and_colour(pooled((noise - smooth).square(), CELL >> octave)))
        noise = pooled(smooth)
    return binomial(torch.cat(squares, 1)).sqrt()


def levels(parameters: Parameters, statistics: Tensor) -> tuple[Tensor, Tensor]:
    """For each cell, the RMS of the noise in each octave of brightness and of colour.

    With them come the logarithms of two factors on those of brightness, between which the truth is.
    """

    def layer(name: str, x: Tensor) -> Tensor:
        return convolve(parameters, name, x.relu())

    unit = contrast(statistics)
    sizes = (statistics[:, :-1] / unit + LEAST_DETAIL).log() / 2 + 1.5
    brightness = _centred(statistics) / unit
    x = torch.cat([sizes, brightness.asinh()], 1).contiguous(memory_format=torch.channels_last)
    x = convolve(parameters, "enter", x)
    x = layer("down", functional.pixel_unshuffle(x + layer("block", x), 2))
    for k in range(ROUNDS):
        x = x + layer(f"near_{k}", x)
        # Each head averages its share of the channels over the cells that it finds telling.
        votes = (MOST_VOTE * (layer(f"votes_{k}", x) / MOST_VOTE).tanh()).exp()
        shares = (votes / votes.sum((2, 3), keepdim=True)).flatten(2)[..., None]
        means = x.flatten(2).unflatten(1, (HEADS, -1)) @ shares
        x = x + convolve(parameters, f"whole_{k}", means.reshape(-1, WIDTH, 1, 1))
        x = x + layer(f"mix_{k}", x)
    outputs = layer("leave", x)
    return 20 * floors(unit) * outputs[:, :-2].clamp(-4, 8).exp(), outputs[:, -2:]
