"""A Dask array of sinograms, and what is settled on a few of them for all."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from numpy.typing import NDArray

from ._survey import plan_of
from ._warnings import warn

# The keywords whose arrays may have an axis of slices.
_BY_SLICE = ("flat", "dark", "valid")


@dataclass
class Scan:
    """Slices × angles × bins, with the keywords that differ from slice to slice set apart."""

    array: da.Array
    options: dict[str, Any]
    fields: dict[str, NDArray[Any]]
    # The bin of the axis of rotation in each slice.
    given_axis: NDArray[Any] | None

    @staticmethod
    def of(array: da.Array, options: dict[str, Any]) -> "Scan":
        """Put the axes in order."""
        usual = "zyx" if options.get("cone") is None else "yzx"
        axes = (options.pop("axes", None) or usual).lower().replace("t", "z")
        if array.ndim != 3 or sorted(axes) != ["x", "y", "z"]:
            raise ValueError(
                f"the array has the shape {array.shape} and the axes '{axes}'; "
                "give slices (z), angles (y) and bins (x)"
            )
        order = [axes.index(axis) for axis in "zyx"]
        array = array.transpose(order)
        array = array.rechunk((tuple(filter(None, array.chunks[0])), -1, -1))
        slices = array.shape[0]
        fields = {
            name: _by_slice(name, np.asarray(options.pop(name)), order, slices)
            for name in _BY_SLICE
            if options.get(name) is not None
        }
        given = options.pop("center", None)
        axis = None if given is None else _axis(given, [0, slices - 1], slices)
        return Scan(array, options, fields, axis)

    @property
    def quarters(self) -> list[int]:
        """The slices that stand for all."""
        return sorted({len(self.array) * quarters // 4 for quarters in (1, 2, 3)})

    def plan(
        self,
        slices: Sequence[int],
        axis: NDArray[Any] | None,
        changes: dict[str, Any],
        is_told: bool = True,
    ) -> dict[str, Any]:
        """What the library would use for some slices, which are read now."""
        own = self.options | keywords_of(self.fields, slices, axis) | changes | {"axes": "zyx"}
        plan = plan_of("ct", self.array[list(slices)].compute(), own)
        for warning in plan["diagnostics"] if is_told else ():
            warn(warning["kind"], warning["message"])
        return plan

    def plan_on_quarters(self) -> tuple[dict[str, Any], NDArray[Any]]:
        """The plan of three slices, and the axis in all."""
        plan = self.plan(self.quarters, self.given_axis, {})
        found = _axis(plan["centers"] or plan["center"], self.quarters, len(self.array))
        return plan, found if self.given_axis is None else self.given_axis


def carried(plan: dict[str, Any]) -> dict[str, Any]:
    """The keywords that make every chunk follow a plan."""
    names = ("alpha", "beta", "huber", "steer", "strength", "mend_scan")
    settled = {name: plan["weights"][name] for name in names}
    if plan["context"]:
        settled["_context"] = json.dumps(plan["context"])
    return settled | {"size": plan["size"], "extent": plan["extent"], "data_range": plan["range"]}


def keywords_of(
    fields: dict[str, NDArray[Any]], slices: Any, axis: NDArray[Any] | None
) -> dict[str, Any]:
    """The fields and the axis of some slices."""
    own = {name: field[slices] if field.ndim == 3 else field for name, field in fields.items()}
    ends = {} if axis is None else {"center": [float(axis[slices[end]]) for end in (0, -1)]}
    return own | ends


def _axis(center: Any, where: list[int], slices: int) -> NDArray[Any]:
    """Its bin in each slice, from one for all or from those in the first and last of `where`."""
    bins = np.asarray(center, float).ravel()
    if len(bins) not in (1, 2):
        raise ValueError(f"there are {len(bins)} centres; give one, or the first and the last")
    tilt = (bins[-1] - bins[0]) / max(where[-1] - where[0], 1)
    return np.asarray(bins[0] + tilt * (np.arange(slices) - where[0]))


def _by_slice(name: str, field: NDArray[Any], order: list[int], slices: int) -> NDArray[Any]:
    """With three axes, slices first, unless all slices share it."""
    if field.ndim == 3:
        field = field.transpose(order)
    elif field.ndim == 2 and name != "valid":
        field = (field if order[0] < order[2] else field.T)[:, None]
    if field.ndim == 3 and len(field) != slices:
        raise ValueError(f"{name} has {len(field)} slices, and the array {slices}; give as many")
    return field
