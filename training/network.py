"""From a picture to the fields that steer TGV.

Pictures are batch × 3 × rows × columns: brightness and two colour differences, which are zero for
grey. The network sees only ratios of differences, so the fields follow the picture's scale and
ignore its offset. It works on cells of 2×2 pixels, and the sides are multiples of `CELL`.
"""

import torch
from torch import Tensor
from torch.nn import functional

Parameters = dict[str, Tensor]

CELL = 8
# Each convolution's side, and its channels in and out.
LAYERS = {
    "enter": (3, 24, 32),
    "fine": (3, 32, 32),
    "down_to_middle": (1, 4 * 32, 48),
    "middle": (3, 48, 48),
    "down_to_coarse": (1, 4 * 48, 64),
    "coarse": (3, 64, 64),
    "surroundings": (1, 64, 64),
    "coarse_again": (3, 64, 64),
    "up_to_middle": (1, 64, 4 * 48),
    "middle_again": (3, 48, 48),
    "up_to_fine": (1, 48, 4 * 32),
    "fine_again": (3, 32, 32),
    "leave": (1, 32, 4 * 8),
}
# A weight is within a factor of e to this power of the local roughness.
LOG_RANGE = 4.0


def initial_parameters() -> Parameters:
    """A matrix is channels out × (rows × columns × channels in)."""
    parameters = {}
    for name, (side, inputs, outputs) in LAYERS.items():
        gain = 0.1 if name == "leave" else 1.0
        matrix = torch.randn(outputs, side * side * inputs)
        parameters[name] = gain * matrix / matrix.shape[1] ** 0.5
        parameters[f"{name}_bias"] = torch.zeros(outputs)
    return parameters


def _binomial(x: Tensor) -> Tensor:
    x = functional.pad(x, (1, 1, 1, 1), "replicate")
    x = x[..., :-2] + 2 * x[..., 1:-1] + x[..., 2:]
    return (x[..., :-2, :] + 2 * x[..., 1:-1, :] + x[..., 2:, :]) / 16


def _box_mean(x: Tensor, reach: int) -> Tensor:
    """Over the part of the box that is inside the picture."""

    def band(length: int) -> Tensor:
        at = torch.arange(length)
        inside = ((at[:, None] - at).abs() <= reach).to(x.dtype)
        return inside / inside.sum(1, keepdim=True)

    return band(x.shape[-2]) @ x @ band(x.shape[-1]).T


def _doubled(x: Tensor) -> Tensor:
    return functional.interpolate(x, scale_factor=2)


def _inputs(picture: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The features of each cell, the roughness of brightness and of colour, and a first normal."""
    smooth = _binomial(picture)
    coarse = _binomial(functional.avg_pool2d(picture, 2))
    detail = functional.avg_pool2d((picture - _doubled(coarse)).abs(), 2)
    near = _box_mean(torch.stack([detail[:, 0], detail[:, 1:].mean(1)], 1), 5)
    # Each keeps the other finite where it is flat.
    near = near + 0.03 * near.flip(1)
    wide = _box_mean(near, 16) + 1e-20
    roughness = near + 0.01 * wide
    unit = roughness[:, [0, 1, 1]]
    fine, middle = (
        (band / _doubled(unit)) for band in (picture - smooth, smooth - _doubled(coarse))
    )
    bands = [
        functional.pixel_unshuffle(fine, 2),
        2 * functional.pixel_unshuffle(middle[:, :1], 2),
        2 * functional.avg_pool2d(middle[:, 1:], 2),
        (coarse - _box_mean(coarse, 3)) / unit,
    ]
    ratios = [2 * (roughness / wide).log(), 0.5 * (roughness[:, 1:] / roughness[:, :1]).log()]
    stacked = torch.cat(bands, 1)
    # Strong edges count only with their root.
    features = torch.cat([stacked * (1 + stacked.square() / 4).sqrt().rsqrt(), *ratios], 1)
    # The gradient at the corner of four pixels, where the solver's differences meet.
    x = functional.pad(smooth[:, :1], (0, 1, 0, 1), "replicate")
    rising, falling = x[..., 1:, :-1] - x[..., :-1, 1:], x[..., 1:, 1:] - x[..., :-1, :-1]
    roughness = _doubled(roughness)
    gradient = torch.cat([falling + rising, falling - rising], 1) / roughness[:, :1]
    return features, roughness, gradient


def _u_net(parameters: Parameters, x: Tensor) -> Tensor:
    def layer(name: str, x: Tensor) -> Tensor:
        side, inputs, outputs = LAYERS[name]
        kernel = parameters[name].view(outputs, side, side, inputs).permute(0, 3, 1, 2)
        return functional.conv2d(x, kernel, parameters[f"{name}_bias"], padding=side // 2)

    def residual(name: str, x: Tensor) -> Tensor:
        return x + layer(name, x.relu())

    def down(name: str, x: Tensor) -> Tensor:
        return layer(name, functional.pixel_unshuffle(x.relu(), 2))

    def up(name: str, x: Tensor) -> Tensor:
        return functional.pixel_shuffle(layer(name, x.relu()), 2)

    fine = residual("fine", layer("enter", x))
    middle = residual("middle", down("down_to_middle", fine))
    coarse = residual("coarse", down("down_to_coarse", middle))
    surroundings = _box_mean(coarse.relu(), 6).contiguous(memory_format=torch.channels_last)
    coarse = residual("coarse_again", coarse + layer("surroundings", surroundings))
    middle = residual("middle_again", middle + up("up_to_middle", coarse))
    fine = residual("fine_again", fine + up("up_to_fine", middle))
    return functional.pixel_shuffle(layer("leave", fine.relu()), 2)


def fields(parameters: Parameters, picture: Tensor, *, bfloat16: bool = False) -> Tensor:
    """Eight planes: a, b and β of brightness, those of colour, and n down and across."""
    features, roughness, gradient = _inputs(picture)
    with torch.autocast("cpu", torch.bfloat16, enabled=bfloat16):
        outputs = _u_net(parameters, features.contiguous(memory_format=torch.channels_last))
    outputs = outputs.float().contiguous()
    factors = (LOG_RANGE * (outputs[:, :6] / 2).tanh()).exp()
    normal = outputs[:, 6:] + gradient
    normal = normal * (normal.square().sum(1, keepdim=True) + 1e-8).rsqrt()
    return torch.cat([factors * roughness.repeat_interleave(3, 1), normal], 1)
