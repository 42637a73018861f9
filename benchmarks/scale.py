"""Beyond one process: two Dask workers with little memory. It needs 10 GB of free disk."""

import tempfile
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import mwcluster as mw
from benchmarks.common import sides, timed
from mwcluster.metrics import ari
from mwcluster_block.alternate import fit_blocks

SIDE, N_COUNTS, N_PARTS = 1000, 51_000_000, 25


def cluster(memory):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    return LocalCluster(n_workers=2, memory_limit=memory, silence_logs="ERROR", **options)


def dense_from_disk():
    """An 8 GB .npy file of 1000³ with sizes (3, 3, 3) and σ = 10, on two workers of one thread and
    1.5 GB each. The file is in the page cache. `block` is given the sizes and one start, and `hopca`
    three components, whose loadings it clusters. The last rows are one sweep of `block`, which is three
    passes over the file, and `mw.fit` with no options."""
    rng = np.random.default_rng(1)
    labels, means = [rng.integers(3, size=SIDE) for _ in range(3)], rng.uniform(-3, 3, (3, 3, 3))
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster("1.5GB") as workers,
        Client(workers) as client,
    ):
        file = np.lib.format.open_memmap(path := Path(folder, "x.npy"), "w+", float, (SIDE,) * 3)
        for i, k in enumerate(labels[0]):
            file[i] = means[k][np.ix_(*labels[1:])] + 10 * rng.standard_normal((SIDE, SIDE))
        del file
        tensor = mw.read(path, chunks=True)
        for method, settings in (
            ("block", {"n_init": 1}),
            ("hopca", {"n_components": 3, "tol": 1e-2, "n_init": 1}),
        ):
            fit, seconds = timed(
                mw.fit, tensor, method, n_clusters=3, random_state=0, scheduler=client, **settings
            )
            yield {"task": f"`{method}`", "seconds": seconds, "ARI": ari(labels, fit.labels).mean()}
        yield {"task": "a sweep", "seconds": timed(fit_blocks, tensor, labels, max_iter=1)[1]}
        fit, seconds = timed(mw.fit, mw.read(path, chunks=True), random_state=0, scheduler=client)
        yield {"task": "no options", "seconds": seconds, "ARI": ari(labels, fit.labels).mean()}


def counts_in_partitions():
    """`tau` with two starts, on a long Parquet table in 25 partitions with 3 planted groups, on two
    workers of 6 GB each. Reading includes the shuffle that brings repeated keys together."""
    shape = (6000, 5000, 4000)
    with (
        tempfile.TemporaryDirectory() as folder,
        cluster("6GB") as workers,
        Client(workers) as client,
    ):
        dd.from_map(_counts, range(N_PARTS), args=[shape]).to_parquet(
            path := Path(folder, "x.parquet")
        )
        tensor, reading = timed(mw.read, path, chunks=True)
        fit, seconds = timed(mw.fit, tensor, "tau", n_init=2, random_state=0, scheduler=client)
        agreement = ari([np.arange(n) % 3 for n in shape], fit.labels).mean()
        yield {
            "shape": sides(shape),
            "non-zeros": f"{tensor.nnz:,}",
            "reading, seconds": reading,
            "fit": seconds,
            "ARI": agreement,
        }


def _counts(seed, shape):
    rng, size = np.random.default_rng(seed), N_COUNTS // N_PARTS
    group, stray = rng.integers(3, size=size), rng.random(size) < 0.3
    keys = {
        m: np.where(stray, rng.integers(n, size=size), 3 * rng.integers(n // 3, size=size) + group)
        for m, n in zip("abc", shape)
    }
    return pd.DataFrame({**keys, "n": 1})


TABLES = [dense_from_disk, counts_in_partitions]
