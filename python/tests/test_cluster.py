"""Two worker processes on loopback."""

import subprocess
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, wait
from numpy.testing import assert_allclose

import saddlepoint
import saddlepoint.dask
from saddlepoint import _workers

EXAMPLE = Path(__file__).parents[1] / "examples" / "zarr_to_zarr.py"
OPTIONS = {"model": "tgv", "alpha": 0.035, "tol": 1e-4, "precision": "f64", "threads": 1}


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        yield client


def assert_converged(result, noisy):
    whole = saddlepoint.denoise(noisy, **OPTIONS)
    assert_allclose(result, whole, atol=1e-3 * np.ptp(noisy))


def test_two_workers_give_the_single_machine_result(client, picture):
    noisy = picture(60, 630)
    lazy = saddlepoint.dask.denoise(da.from_array(noisy, 90), **OPTIONS)
    chunks = client.persist(lazy)
    wait(chunks, timeout=300)
    assert all(client.has_what().values())
    assert_converged(chunks.compute(), noisy)


def test_two_workers_take_two_gpus(client):
    def device_among_two():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(_workers, "_gpus", lambda: [0, 2])
            return _workers.own_device()

    futures = [client.submit(device_among_two, workers=[w], pure=False) for w in client.nthreads()]
    assert sorted(client.gather(futures)) == [0, 2]


@pytest.mark.parametrize("by_address", [False, True])
def test_the_example_goes_from_zarr_to_zarr(client, picture, tmp_path, by_address):
    noisy = picture(50, 44, 40)
    source, target = tmp_path / "noisy.zarr", tmp_path / "clean.zarr"
    da.from_array(noisy, 24).to_zarr(source)
    where = ["--scheduler", client.scheduler.address] if by_address else []
    command = [sys.executable, EXAMPLE, source, target, "--model=tv", "--alpha=0.005", *where]
    subprocess.run(command, check=True, timeout=300)
    assert_allclose(da.from_zarr(target), saddlepoint.denoise(noisy, "tv", 0.005), atol=3e-3)


def test_a_worker_may_end_half_way(client, picture, tmp_path):
    noisy = picture(60, 630)

    def end_worker_once(chunk, block_id=None):
        marker = tmp_path / "ended"
        if block_id == (0, 3) and not marker.exists():
            marker.write_text(str(psutil.Process().pid))
            psutil.Process().kill()
        return chunk

    before = set(client.run(lambda: psutil.Process().pid).values())
    lazy = saddlepoint.dask.denoise(da.from_array(noisy, 90), **OPTIONS)
    result = lazy.map_blocks(end_worker_once, dtype=lazy.dtype).compute()
    assert int((tmp_path / "ended").read_text()) in before
    assert_converged(result, noisy)
