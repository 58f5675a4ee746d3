"""Gradient descent that can be interrupted, and then goes on to the same result."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from layers import Layers, Parameters, initial_parameters

MATRIX_RATE, BIAS_RATE, WARM_UP = 3e-3, 2e-3, 200
SAVE_EVERY = 500

# Adds the gradient of a step's loss to the parameters', and returns a figure for the log.
Step = Callable[[Parameters, int, Generator], float]


def descend(run: Path, layers: Layers, steps: int, seed: int, step_of: Step) -> Parameters:
    torch.manual_seed(seed)
    saved = torch.load(run) if run.exists() else None
    parameters: Parameters = saved["parameters"] if saved else initial_parameters(layers)
    matrices, biases = (
        [own.requires_grad_() for own in parameters.values() if own.ndim == rank] for rank in (2, 1)
    )
    optimisers = {
        MATRIX_RATE: torch.optim.Muon(matrices, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        BIAS_RATE: torch.optim.Adam(biases),
    }
    for optimiser, state in zip(
        optimisers.values(), saved["states"] if saved else (), strict=False
    ):
        optimiser.load_state_dict(state)

    figures = []
    for step in range(saved["step"] + 1 if saved else 1, steps + 1):
        figures.append(step_of(parameters, step, np.random.default_rng([seed, step])))
        torch.nn.utils.clip_grad_norm_(parameters.values(), 1.0, error_if_nonfinite=True)
        for rate, optimiser in optimisers.items():
            optimiser.param_groups[0]["lr"] = rate * min(step / WARM_UP, 1 - step / steps)
            optimiser.step()
            optimiser.zero_grad()
        if step % SAVE_EVERY == 0 or step == steps:
            states = [optimiser.state_dict() for optimiser in optimisers.values()]
            partial = run.with_suffix(".partial")
            torch.save({"parameters": parameters, "states": states, "step": step}, partial)
            partial.replace(run)
            print(f"{run.stem}, step {step}: {np.mean(figures[-SAVE_EVERY:]):.3f}", flush=True)
    return {name: own.detach() for name, own in parameters.items()}
