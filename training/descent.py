"""Gradient descent that can be interrupted, and then goes on to the same result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from layers import Parameters

MATRIX_RATE, BIAS_RATE, WARM_UP = 1.2e-3, 1e-3, 200
MOMENTUM, DECAY = 0.95, 0.02
SAVE_EVERY = 500

# Adds the gradient of a step's loss to the parameters', and returns a figure for the log.
Step = Callable[[Parameters, int, Generator], float]


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Five Newton–Schulz steps. PyTorch's own are in bfloat16, which most CPUs are slow at."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    x = (matrix.T if is_tall else matrix) / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315), x, beta=3.4445)
    return x.T if is_tall else x


def _muon(matrix: Tensor, momentum: Tensor, rate: float) -> None:
    """Jordan and others, "Muon: an optimizer for hidden layers in neural networks"."""
    assert matrix.grad is not None
    momentum.lerp_(matrix.grad, 1 - MOMENTUM)
    change = _orthogonalised(matrix.grad.lerp(momentum, MOMENTUM))
    matrix.data.mul_(1 - rate * DECAY).add_(change, alpha=-0.2 * rate * max(matrix.shape) ** 0.5)
    matrix.grad = None


def descend(run: Path, start: Parameters, steps: int, seed: int, step_of: Step) -> Parameters:
    state: dict[str, Any] = torch.load(run) if run.exists() else {"parameters": start, "step": 0}
    parameters: Parameters = state["parameters"]
    matrices, biases = (
        [own.requires_grad_() for own in parameters.values() if own.ndim == rank] for rank in (2, 1)
    )
    momenta = state.setdefault("momenta", [torch.zeros_like(own) for own in matrices])
    adam = torch.optim.Adam(biases)
    adam.load_state_dict(state.get("adam", adam.state_dict()))

    figures = []
    for step in range(state["step"] + 1, steps + 1):
        figures.append(step_of(parameters, step, np.random.default_rng([seed, step])))
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0, error_if_nonfinite=True)
        share = min(step / WARM_UP, 1 - step / steps)
        for matrix, momentum in zip(matrices, momenta, strict=True):
            _muon(matrix, momentum, share * MATRIX_RATE)
        adam.param_groups[0]["lr"] = share * BIAS_RATE
        adam.step()
        adam.zero_grad()
        if step % SAVE_EVERY == 0 or step == steps:
            partial = run.with_suffix(".partial")
            torch.save(state | {"adam": adam.state_dict(), "step": step}, partial)
            partial.replace(run)
            print(f"{run.stem}, step {step}: {np.mean(figures[-SAVE_EVERY:]):.3f}", flush=True)
    return {name: own.detach() for name, own in parameters.items()}
