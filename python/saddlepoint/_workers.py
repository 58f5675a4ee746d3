"""Gives each Dask worker of a machine a GPU of its own."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import urlsplit

from ._devices import devices
from ._records import Device


def own_device() -> int | None:
    """The adapter for the worker that calls this. None unless there are several to share out."""
    gpus = _gpus()
    return gpus[_rank() % len(gpus)] if len(gpus) > 1 else None


def on_own_device(keywords: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a chunk's solve, with the worker's adapter unless they settle that."""
    is_open = keywords.get("device") is None and keywords.get("backend") != "cpu"
    return keywords | {"device": own_device()} if is_open else keywords


def best_gpus(adapters: Sequence[Device]) -> list[int]:
    """The adapters as good as the best. One GPU is listed once for each graphics API."""
    return [
        index
        for index, adapter in enumerate(adapters)
        if adapter.kind != "software"
        and (adapter.kind, adapter.api) == (adapters[0].kind, adapters[0].api)
    ]


def rank_on_host(address: str, addresses: Iterable[str]) -> int:
    """How many of the workers on the same host come before this one."""
    host = urlsplit(address).hostname
    return sum(other < address and urlsplit(other).hostname == host for other in addresses)


@functools.cache
def _gpus() -> list[int]:
    return best_gpus(devices())


def _rank() -> int:
    try:
        from distributed import get_client, get_worker

        address = get_worker().address
    except (ImportError, ValueError):
        return 0
    # Asked for every chunk, as workers come and go.
    return rank_on_host(address, get_client().nthreads())
