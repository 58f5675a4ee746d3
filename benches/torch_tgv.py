"""TGV denoising by PDHG in PyTorch, as a user would write it: eager, or under `torch.compile`.

It solves saddlepoint's model, borders included, with the textbook steps τ = σ = 1/‖K‖.
"""

from __future__ import annotations

from collections.abc import Callable

import torch
from contenders import TGV_ALPHA, Contender, Image, Timed, is_colour, timed
from torch import Tensor

# u is channels × pixels. w and p have a further first axis for the directions, and q has two.
State = tuple[Tensor, Tensor, Tensor, Tensor]


def difference(x: Tensor, axis: int, dead: int = 1) -> Tensor:
    """The forward difference along an axis from the end; zero at the last `dead` places."""
    return cut(x.roll(-1, axis) - x, axis, dead)


def difference_adjoint(y: Tensor, axis: int, dead: int = 1) -> Tensor:
    y = cut(y, axis, dead)
    return y.roll(1, axis) - y


def cut(x: Tensor, axis: int, dead: int) -> Tensor:
    live = torch.arange(x.shape[axis], device=x.device) < x.shape[axis] - dead
    return x * live.reshape(-1, *[1] * (-axis - 1))


def symmetrised(w: Tensor) -> Tensor:
    axes = range(-len(w), 0)

    def entry(a: int, b: int) -> Tensor:
        if a == b:
            return difference(w[a], a, 2)
        return (cut(difference(w[b], a), b, 1) + cut(difference(w[a], b), a, 1)) / 2

    return torch.stack([torch.stack([entry(a, b) for b in axes]) for a in axes])


def symmetrised_adjoint(q: Tensor) -> Tensor:
    """For a symmetric q whose entries are zero where those of `symmetrised` are."""
    axes = range(-len(q), 0)
    terms = [[difference_adjoint(q[a, b], b, 1 + (a == b)) for b in axes] for a in axes]
    return torch.stack([sum(row[1:], row[0]) for row in terms])


def project(y: Tensor, radius: float, leading: int) -> Tensor:
    length = y.square().sum(tuple(range(leading))).sqrt()
    return y / (length / radius).clamp(min=1)


def iterate(f: Tensor, state: State) -> State:
    u, w, p, q = state
    axes = range(-len(w), 0)
    step = (12 if len(w) == 2 else 17) ** -0.5
    force = [difference_adjoint(p[a], a) for a in axes]
    next_u = (u + step * (f - sum(force[1:], force[0]))) / (1 + step)
    next_w = w + step * (p - symmetrised_adjoint(q))
    far_u, far_w = 2 * next_u - u, 2 * next_w - w
    gradient = torch.stack([difference(far_u, a) for a in axes])
    p = project(p + step * (gradient - far_w), TGV_ALPHA, 2)
    q = project(q + step * symmetrised(far_w), 2 * TGV_ALPHA, 3)
    return next_u, next_w, p, q


def denoise(
    image: Image, iterations: int, device: str, step: Callable[[Tensor, State], State] = iterate
) -> Image:
    """From the host to the host."""
    f = torch.from_numpy(image).to(device)
    f = f.movedim(-1, 0).contiguous() if is_colour(image) else f[None]
    rank = f.ndim - 1
    w, p, q = (f.new_zeros(*[rank] * axes, *f.shape) for axes in (1, 1, 2))
    state = (f.clone(), w, p, q)
    for _ in range(iterations):
        state = step(f, state)
    result: Image = (state[0].movedim(0, -1) if is_colour(image) else state[0][0]).cpu().numpy()
    return result


def contenders() -> list[Contender]:
    """On the GPU that PyTorch finds, or else on the CPU."""
    accelerator = torch.accelerator.current_accelerator(check_available=True)
    device = accelerator.type if accelerator else "cpu"
    # Each shape is compiled for itself. Past the usual limit, it would fall back to eager.
    torch._dynamo.config.recompile_limit = 64

    def contender(kind: str, step: Callable[[Tensor, State], State]) -> Contender:
        def run(image: Image, iterations: int) -> Timed:
            # Compiling is not timed.
            denoise(image, 2, device, step)
            return timed(lambda: denoise(image, iterations, device, step))

        return Contender(f"PyTorch {kind}, {device}", "tgv", run, is_fast=device != "cpu")

    compiled = torch.compile(iterate, dynamic=False, fullgraph=True)
    return [contender("eager", iterate), contender("compiled", compiled)]
