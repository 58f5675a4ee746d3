"""The networks' parameters as the library stores them."""

from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray

import network
import noise
from layers import Parameters

LIBRARY = Path(__file__).parent.parent / "src" / "learned"
NETWORKS = {"noise": noise.LAYERS, "steering": network.LAYERS}
# The library takes so many outputs at a time, and stores multiples of this unit as 16-bit integers.
BLOCK, UNIT = 16, 1 / 4096


def _order(net: str, name: str) -> NDArray[np.intp]:
    """For each stored number of a layer, its index in the rows of bias and matrix; -1 for padding.

    Where a layer reads or writes 2×2 cells, the library holds each cell's channels together.
    """
    side, inputs, outputs = NETWORKS[net][name]
    rows = np.arange(outputs * (1 + side * side * inputs)).reshape(outputs, -1)
    if name.startswith("down"):
        rows[:, 1:] = rows[:, 1:].reshape(outputs, -1, 4).swapaxes(1, 2).reshape(outputs, -1)
    if net == "steering" and name.startswith(("up", "leave")):
        rows = rows.reshape(-1, 4, rows.shape[1]).swapaxes(0, 1).reshape(rows.shape)
    rows = np.pad(rows, [(0, -outputs % BLOCK), (0, 0)], constant_values=-1)
    return rows.reshape(-1, BLOCK, rows.shape[1]).swapaxes(1, 2).ravel()


def write(net: str, parameters: Parameters) -> None:
    blocks = []
    for name in NETWORKS[net]:
        rows = torch.column_stack([parameters[f"{name}_bias"], parameters[name]]).detach().numpy()
        blocks.append(np.append(rows, 0)[_order(net, name)])
    multiples = np.round(np.concatenate(blocks) / UNIT)
    if np.abs(multiples).max() >= 1 << 15:
        raise SystemExit("a parameter is too large to be stored; train with more weight decay")
    (LIBRARY / f"{net}.bin").write_bytes(multiples.astype("<i2").tobytes())


def read(net: str) -> Parameters:
    values, parameters = UNIT * np.fromfile(LIBRARY / f"{net}.bin", "<i2"), {}
    for name, (_, _, outputs) in NETWORKS[net].items():
        order = _order(net, name)
        rows = np.zeros(order.max() + 2, np.float32)
        rows[order], values = values[: len(order)], values[len(order) :]
        table = torch.from_numpy(rows[:-1]).view(outputs, -1)
        parameters[name], parameters[f"{name}_bias"] = table[:, 1:].clone(), table[:, 0].clone()
    return parameters
