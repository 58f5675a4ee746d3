"""What both networks are made of. Pictures are batch × planes × rows × columns."""

import torch
from torch import Tensor
from torch.nn import functional

Parameters = dict[str, Tensor]
# Each convolution's side, and its channels in and out.
Layers = dict[str, tuple[int, int, int]]


def initial_parameters(layers: Layers) -> Parameters:
    """A matrix is channels out × (rows × columns × channels in)."""
    parameters = {}
    for name, (side, inputs, outputs) in layers.items():
        gain = 0.1 if name == "leave" else 1.0
        matrix = torch.randn(outputs, side * side * inputs)
        parameters[name] = gain * matrix / matrix.shape[1] ** 0.5
        parameters[f"{name}_bias"] = torch.zeros(outputs)
    return parameters


def convolve(parameters: Parameters, name: str, x: Tensor) -> Tensor:
    """With zeros around the picture."""
    matrix = parameters[name]
    side = round((matrix.shape[1] / x.shape[1]) ** 0.5)
    kernel = matrix.view(len(matrix), side, side, -1).permute(0, 3, 1, 2)
    return functional.conv2d(x, kernel, parameters[f"{name}_bias"], padding=side // 2)


def binomial(x: Tensor) -> Tensor:
    """The mean with the weights 1, 2, 1 along each axis."""
    x = functional.pad(x, (1, 1, 1, 1), "replicate")
    x = x[..., :-2] + 2 * x[..., 1:-1] + x[..., 2:]
    return (x[..., :-2, :] + 2 * x[..., 1:-1, :] + x[..., 2:, :]) / 16


def pooled(x: Tensor, side: int = 2) -> Tensor:
    return functional.avg_pool2d(x, side)


def repeated(x: Tensor, times: int = 2) -> Tensor:
    return functional.interpolate(x, scale_factor=times)


def brightness_and_colour(x: Tensor) -> Tensor:
    """Three opponent planes to two: the first, and the mean of the others."""
    return torch.stack([x[:, 0], x[:, 1:].mean(1)], 1)
