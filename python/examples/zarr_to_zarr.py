"""Denoise a Zarr array into a new one, on this machine or on a Dask cluster.

    python zarr_to_zarr.py noisy.zarr clean.zarr --workers 2 --memory-limit 4GiB
    python zarr_to_zarr.py noisy.zarr clean.zarr --scheduler tcp://scheduler:8786

Needs `saddlepoint[dask]` and `zarr`, on every worker too. All workers must see both paths.
"""

import argparse
import time

import dask.array as da
from distributed import Client, LocalCluster

import saddlepoint.dask


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("source")
    parser.add_argument("target", help="must not exist yet")
    parser.add_argument("--model", default="tgv")
    parser.add_argument("--alpha", type=float, help="default: chosen from the data")
    parser.add_argument("--data-range", type=float, help="default: read from the data")
    parser.add_argument("--scheduler", help="its address; default: a LocalCluster")
    local = parser.add_argument_group("LocalCluster")
    local.add_argument("--workers", type=int, default=2)
    local.add_argument("--memory-limit", default="auto", help="of each worker, such as 4GiB")
    return parser.parse_args()


def denoise(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    noisy = da.from_zarr(arguments.source)
    clean = saddlepoint.dask.denoise(
        noisy, arguments.model, arguments.alpha, data_range=arguments.data_range
    )
    clean.to_zarr(arguments.target)
    print(f"wrote {clean.nbytes / 2**20:.0f} MiB in {time.perf_counter() - began:.0f} s")


def main() -> None:
    arguments = parse_arguments()
    if arguments.scheduler:
        with Client(arguments.scheduler):
            denoise(arguments)
        return
    # One chunk at a time for each worker: the solver has threads of its own.
    cluster = LocalCluster(
        n_workers=arguments.workers,
        threads_per_worker=1,
        memory_limit=arguments.memory_limit,
        host="127.0.0.1",
        dashboard_address=None,
    )
    with cluster, Client(cluster):
        denoise(arguments)


if __name__ == "__main__":
    main()
