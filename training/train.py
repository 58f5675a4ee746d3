"""Trains the two networks that steer TGV, on the CPU. See training/README.md.

python training/train.py FOLDER

A run that is interrupted goes on from the files in that folder, to the same result.
"""

import argparse
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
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
import stored
from descent import Step, descend
from layers import Parameters, initial_parameters, repeated
from solver import Floats, Solver

# Of a whole picture, and of a crop that the second network learns from.
SIDE, CROP = 224, 80
# Spoiling a picture costs more than learning from it, so a step draws from the latest so many.
WINDOW = 2000
NOISE_BATCH, NEW_PER_NOISE_STEP = 16, 2
# A second thread spoils pictures so many steps ahead.
AHEAD = 20
# The truth should be below the first network's two factors by these chances.
QUANTILES = (0.1, 0.9)
# The channels of the crops of one step.
BATCH = (1, 1, 1, 1, 1, 3, 3)
# The count varies between these, so that the fields are good at the minimiser and lead there soon.
ITERATIONS = (32, 128)
# What it costs to raise all weights by the size of the noise. For free, they would grow to make up
# for too few iterations, and the minimiser would be too smooth and slow to reach.
PRICE_OF_WEIGHTS = 0.004
# Coarse noise needs larger weights and shorter primal steps, by up to this factor.
MOST_COARSENESS = 4.0
# The library's factor on the primal steps of each opponent channel.
STRETCHES = (1.0, 0.25, 0.25)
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


def _recent(
    make: Callable[[int], tuple[Tensor, Tensor]], new_per_step: int
) -> Callable[[Generator, int, int | None], tuple[Tensor, Tensor]]:
    """Draws for a step from the latest examples, of some channels or of any."""
    thread = ThreadPoolExecutor(1)

    @lru_cache(2 * WINDOW * new_per_step)
    def future(number: int) -> Future[tuple[Tensor, Tensor]]:
        return thread.submit(make, number)

    def draw(random: Generator, step: int, channels: int | None) -> tuple[Tensor, Tensor]:
        end = 30 + step * new_per_step
        for number in range(new_per_step):
            future(end + AHEAD * new_per_step + number)
        number = int(random.integers(max(end - WINDOW * new_per_step, 0), end))
        if channels:
            number = number // 3 * 3 + (channels == 1) * int(random.integers(1, 3))
        return future(number).result()

    return draw


def noise_step(examples: Examples) -> Step:
    def example(number: int) -> tuple[Tensor, Tensor]:
        data, truth = examples(number)[:, None]
        return noise.statistics(data), noise.true_levels(data - truth)

    draw = _recent(example, NEW_PER_NOISE_STEP)

    def step(parameters: Parameters, step: int, random: Generator) -> float:
        batch = [draw(random, step, None) for _ in range(NOISE_BATCH)]
        statistics, wanted = (torch.cat(each) for each in zip(*batch, strict=True))
        if random.random() < 0.3:
            # Pictures may be as small as one cell.
            rows, columns = random.integers(1, SIDE // noise.CELL + 1, 2)
            statistics, wanted = (
                statistics[..., : 2 * rows, : 2 * columns],
                wanted[..., :rows, :columns],
            )
        wanted = wanted + noise.floors(noise.contrast(statistics))
        levels, factors = noise.levels(parameters, statistics)
        sizes = [own[:, ::2].norm(dim=1, keepdim=True) for own in (wanted, levels.detach())]
        # A few noisy places can hold most of a picture's error.
        shares = sizes[0] / sizes[0].mean((2, 3), keepdim=True)
        excess = (levels / wanted).log() * shares
        beyond = (sizes[0] / sizes[1]).log() - factors
        chances = torch.tensor(QUANTILES)[:, None, None]
        doubt = torch.maximum(chances * beyond, (chances - 1) * beyond).mean()
        # Brightness matters most, and a grey picture has nothing else.
        torch.autograd.backward(
            4 * excess[:, ::2].abs().mean() + 2 * excess[:, 1::2].abs().mean() + doubt
        )
        return float(excess.detach()[:, ::2].abs().mean())

    return step


def _coarseness(records: Tensor) -> Floats:
    """Of each crop's noise in brightness and in colour. It is 1 for white noise."""
    squares = (2 * records[:, 3:] - 2).exp().mean((2, 3)).unflatten(1, (noise.OCTAVES, 2))
    weighted = (squares * 4 ** torch.arange(noise.OCTAVES)[:, None]).sum(1) / 1.65
    return np.asarray(weighted.clamp(1, MOST_COARSENESS).numpy(), np.float32)


def steering_step(examples: Examples, noise_parameters: Parameters) -> Step:
    solvers = [Solver((CROP, CROP), ITERATIONS[1]) for _ in range(3)]

    def example(number: int) -> tuple[Tensor, Tensor]:
        pair = examples(number)
        return pair, network.records(noise.levels(noise_parameters, noise.statistics(pair[:1]))[0])

    draw = _recent(example, 1)

    def crop(random: Generator, step: int, channels: int) -> tuple[Tensor, Tensor]:
        pair, levels = draw(random, step, channels)
        y, x = random.integers((SIDE - CROP) // 2 + 1, size=2)
        levels = network.spread(levels)[0, :, y : y + CROP // 2, x : x + CROP // 2]
        return pair[..., 2 * y : 2 * y + CROP, 2 * x : 2 * x + CROP], levels

    def step(parameters: Parameters, step: int, random: Generator) -> float:
        """Returns the mean gain in dB."""
        crops = [crop(random, step, channels) for channels in BATCH]
        pairs, levels = (torch.stack(each) for each in zip(*crops, strict=True))
        fields = network.fields(parameters, pairs[:, 0], levels)
        count = int(np.exp(random.uniform(*np.log(ITERATIONS))))
        values, gains, sizes = fields.detach().numpy(), [], repeated(levels[:, :2]).numpy()
        by_fields, coarseness = np.zeros_like(values), _coarseness(levels)
        sizes *= coarseness[..., None, None]
        for index, channels in enumerate(BATCH):
            f, truth = pairs[index, :, :channels].numpy()
            stretches = (1 / float(coarseness[index, 0]), *STRETCHES[1:])
            results = [
                solvers[c].solve(f[c], values[index, FIELDS_OF[c]], count, stretches[c])
                for c in range(channels)
            ]
            error = results - truth
            error[:, -1], error[:, :, -1] = 0, 0
            before, after = np.mean((f - truth) ** 2), np.mean(error**2)
            error *= 2 / (error.size * (after + SHARE_OF_DATA * before + LEAST_ERROR))
            for c in range(channels):
                by_fields[index, FIELDS_OF[c]] += solvers[c].differentiate(error[c])
                price = PRICE_OF_WEIGHTS / (3 * error.size * sizes[index, min(c, 1)])
                by_fields[index, FIELDS_OF[c][:3]] += price
            gains.append(10 * np.log10((before + LEAST_ERROR) / (after + LEAST_ERROR)))
        fields.backward(torch.from_numpy(by_fields / len(BATCH)))
        return float(np.mean(gains))

    return step


def train(
    folder: Path, *, noise_steps: int, steps: int, seed: int, share: Path, afresh: bool
) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    folder.mkdir(exist_ok=True)
    start = {
        net: initial_parameters(layers) if afresh else stored.read(net)
        for net, layers in stored.NETWORKS.items()
    }
    collection = pictures.collection(np.random.default_rng(seed), share)
    first = noise_step(examples(collection, 2 * seed))
    learned = descend(folder / "noise.pt", start["noise"], noise_steps, seed, first)
    # On other examples, where the first network errs as it will in use.
    second = steering_step(examples(collection, 2 * seed + 1), learned)
    descend(folder / "steering.pt", start["steering"], steps, seed, second)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the state of the run")
    parser.add_argument("--noise-steps", type=int, default=20_000, help="of the first network")
    parser.add_argument("--steps", type=int, default=20_000, help="of the second")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--afresh", action="store_true", help="not from the library's parameters")
    parser.add_argument("--share", type=Path, default=Path("/usr/share"), help="holds the photos")
    train(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
