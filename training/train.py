"""Trains the two networks that steer TGV, on one CPU core. See training/README.md.

python training/train.py FOLDER

A run that is interrupted goes on from the files in that folder, to the same result.
"""

import argparse
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

import damage
import network
import noise
import pictures
from descent import Step, descend
from layers import Parameters
from solver import Floats, Solver

# Of a whole picture, and of a crop that the second network learns from.
SIDE, CROP = 224, 80
# Spoiling a picture costs more than learning from it, so a step draws from the latest so many.
WINDOW = 2000
NOISE_BATCH, NEW_PER_NOISE_STEP = 12, 2
# The first network aims at this quantile of what the noise may be: lost detail is worse than noise.
QUANTILE = 0.45
# The channels of the crops of one step.
BATCH = (1, 1, 1, 1, 1, 1, 3, 3)
# The count varies, so that the fields are good at the minimiser and lead there soon.
ITERATIONS = range(32, 72)
# The loss is the logarithm of the squared error plus these: a share of the data's, and a constant.
# So each level of noise counts alike, and neither flat nor clean pictures count for too much.
SHARE_OF_DATA, LEAST_ERROR = 0.03, 0.004**2

OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]] / np.sqrt([[3], [2], [6]]), np.float32)
# Of the network's planes, those for each opponent channel.
FIELDS_OF = ([0, 1, 2, 6, 7], [3, 4, 5, 6, 7], [3, 4, 5, 6, 7])

# From a number to the data and the truth. Every third one is in colour.
Examples = Callable[[int], Tensor]


def opponent(picture: Floats) -> Floats:
    """Three planes, also for a grey picture."""
    matrix = OPPONENT if len(picture) == 3 else np.eye(3, 1)
    return np.asarray(np.tensordot(matrix, picture, 1), np.float32)


def examples(collection: list[list[pictures.Bytes]], seed: int) -> Examples:
    def example(number: int) -> Tensor:
        random = np.random.default_rng([seed, 0, number])
        pair = damage.example(random, collection, 3 if number % 3 == 0 else 1, SIDE)
        return torch.from_numpy(np.stack([opponent(own) for own in pair]))

    return example


def _recent(random: Generator, step: int, new_per_step: int) -> int:
    """The number of an example. The window grows at first."""
    end = 30 + step * new_per_step
    return int(random.integers(max(end - WINDOW * new_per_step, 0), end))


def noise_step(examples: Examples) -> Step:
    @lru_cache(2 * WINDOW * NEW_PER_NOISE_STEP)
    def example(number: int) -> tuple[Tensor, Tensor]:
        data, truth = examples(number)[:, None]
        statistics = noise.statistics(data)
        return statistics, noise.true_levels(data - truth, noise.contrast(statistics))

    def step(parameters: Parameters, step: int, random: Generator) -> float:
        batch = [example(_recent(random, step, NEW_PER_NOISE_STEP)) for _ in range(NOISE_BATCH)]
        statistics, wanted = (torch.cat(each) for each in zip(*batch, strict=True))
        excess = (noise.levels(parameters, statistics, bfloat16=True) / wanted).log()
        loss = torch.maximum((1 - QUANTILE) * excess, -QUANTILE * excess).mean()
        torch.autograd.backward(10 * loss)
        return float(excess.detach().abs().mean())

    return step


def steering_step(examples: Examples, noise_parameters: Parameters) -> Step:
    solvers = [Solver((CROP, CROP), ITERATIONS.stop) for _ in range(3)]

    @lru_cache(2 * WINDOW)
    def example(number: int) -> tuple[Tensor, Tensor]:
        pair = examples(number)
        return pair, network.records(noise.levels(noise_parameters, noise.statistics(pair[:1])))

    def crop(random: Generator, step: int, channels: int) -> tuple[Tensor, Tensor]:
        number = _recent(random, step, 1) // 3 * 3 + (channels == 1) * int(random.integers(1, 3))
        pair, levels = example(number)
        y, x = random.integers((SIDE - CROP) // 2 + 1, size=2)
        levels = network.spread(levels)[0, :, y : y + CROP // 2, x : x + CROP // 2]
        return pair[..., 2 * y : 2 * y + CROP, 2 * x : 2 * x + CROP], levels

    def step(parameters: Parameters, step: int, random: Generator) -> float:
        """Returns the mean gain in dB."""
        crops = [crop(random, step, channels) for channels in BATCH]
        pairs, levels = (torch.stack(each) for each in zip(*crops, strict=True))
        fields = network.fields(parameters, pairs[:, 0], levels, bfloat16=True)
        values, gains, count = fields.detach().numpy(), [], int(random.choice(ITERATIONS))
        by_fields = np.zeros_like(values)
        for index, channels in enumerate(BATCH):
            f, truth = pairs[index, :, :channels].numpy()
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

    return step


def train(folder: Path, noise_steps: int, steps: int, seed: int, share: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    folder.mkdir(exist_ok=True)
    collection = pictures.collection(np.random.default_rng(seed), share)
    first = noise_step(examples(collection, 2 * seed))
    learned = descend(folder / "noise.pt", noise.LAYERS, noise_steps, seed, first)
    # On other examples, where the first network errs as it will in use.
    second = steering_step(examples(collection, 2 * seed + 1), learned)
    descend(folder / "steering.pt", network.LAYERS, steps, seed, second)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the state of the run")
    parser.add_argument("--noise-steps", type=int, default=11_000, help="of the first network")
    parser.add_argument("--steps", type=int, default=30_000, help="of the second")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=Path, default=Path("/usr/share"), help="holds the photos")
    train(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
