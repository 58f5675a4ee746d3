"""Trains the network that steers TGV, on one CPU core. See training/README.md.

python training/train.py RUN.pt

A run that is interrupted goes on from that file, to the same result.
"""

import argparse
from pathlib import Path

import numpy as np
import torch

import damage
import network
import pictures
from solver import Floats, Solver

SIDE = 96
# The channels of the examples of one step.
BATCH = (1, 1, 1, 1, 3, 3)
# The count varies, so that the fields are good at the minimiser and lead there soon.
ITERATIONS = range(24, 56)
# The loss is the logarithm of the squared error plus these: a share of the data's, and a constant.
# So each level of noise counts alike, and neither flat nor clean pictures count for too much.
SHARE_OF_DATA, LEAST_ERROR = 0.03, 0.004**2
MATRIX_RATE, BIAS_RATE, WARM_UP = 3e-3, 2e-3, 200
SAVE_EVERY = 500

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]] / np.sqrt([[3], [2], [6]]), np.float32)
# Of the network's planes, those for each opponent channel.
FIELDS_OF = ([0, 1, 2, 6, 7], [3, 4, 5, 6, 7], [3, 4, 5, 6, 7])


def opponent(picture: Floats) -> Floats:
    """Three planes, also for a grey picture."""
    matrix = OPPONENT if len(picture) == 3 else np.eye(3, 1)
    return np.asarray(np.tensordot(matrix, picture, 1), np.float32)


def descend(
    parameters: network.Parameters,
    examples: list[tuple[Floats, Floats]],
    solvers: list[Solver],
    count: int,
) -> float:
    """Adds the loss's gradient to the parameters', and returns the mean gain in dB."""
    data, truths = (np.stack([opponent(pair[side]) for pair in examples]) for side in (0, 1))
    fields = network.fields(parameters, torch.from_numpy(data), bfloat16=True)
    values, gains = fields.detach().numpy(), []
    by_fields = np.zeros_like(values)
    for index, channels in enumerate(BATCH):
        f, truth = data[index, :channels], truths[index, :channels]
        results = [
            solvers[c].solve(f[c], values[index, FIELDS_OF[c]], count) for c in range(channels)
        ]
        error = results - truth
        error[:, -1], error[:, :, -1] = 0, 0
        before, after = np.mean((f - truth) ** 2), np.mean(error**2)
        error *= 2 / (error.size * (after + SHARE_OF_DATA * before + LEAST_ERROR))
        for c in range(channels):
            by_fields[index, FIELDS_OF[c]] += solvers[c].differentiate(error[c])
        gains.append(10 * np.log10((before + LEAST_ERROR) / (after + LEAST_ERROR)))
    fields.backward(torch.from_numpy(by_fields / len(BATCH)))
    return float(np.mean(gains))


def train(run: Path, steps: int, seed: int, share: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    saved = torch.load(run) if run.exists() else None
    parameters = saved["parameters"] if saved else network.initial_parameters()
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
    collection = pictures.collection(np.random.default_rng(seed), share)
    solvers, gains = [Solver((SIDE, SIDE), ITERATIONS.stop) for _ in range(3)], []

    for step in range(saved["step"] + 1 if saved else 1, steps + 1):
        random = np.random.default_rng([seed, step])
        examples = [damage.example(random, collection, channels, SIDE) for channels in BATCH]
        gains.append(descend(parameters, examples, solvers, int(random.choice(ITERATIONS))))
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
            print(f"step {step}: a gain of {np.mean(gains[-SAVE_EVERY:]):.2f} dB", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="the file that holds the state of the run")
    parser.add_argument("--steps", type=int, default=12_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=Path, default=Path("/usr/share"), help="holds the photos")
    train(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
