"""The default call at the sizes of real studies, beside what users run instead. It needs Linux."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest import mock

import dask.array as da
import numpy as np
import zarr
from distributed import Client
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

import mwcluster as mw
from benchmarks.common import Skip, options, timed
from benchmarks.scale import cluster
from benchmarks.speed import table, with_missing_cells
from mwcluster.simulate import block_tensor, cp_tensor

N_GENES, N_TYPES = 12_000, 12
GROUP_SIZES = np.array([400, 250, 150, 80, 50, 30, 18, 10, 5, 3, 2, 1.5, 0.5]) * 1000


def single_cells(n_cells, depth, seed=1):
    """Negative binomial counts, and each cell's type."""
    rng = np.random.default_rng(seed)
    shape = N_TYPES, N_GENES
    rates = rng.lognormal(0, 1.5, N_GENES) * np.exp(
        rng.normal(0, 1.2, shape) * (rng.random(shape) < 0.1)
    )
    rates /= rates.sum(axis=1, keepdims=True)
    shares = np.geomspace(20, 1, N_TYPES)
    types = rng.choice(N_TYPES, n_cells, p=shares / shares.sum())
    depths = rng.lognormal(np.log(depth), 0.6, n_cells)

    def draw(first):
        means = rates[types[first : first + 500]] * depths[first : first + 500, None]
        counts = np.random.default_rng([seed, first]).negative_binomial(3, 3 / (3 + means))
        return sparse.csr_matrix(counts.astype(np.float32))

    with ThreadPoolExecutor(2) as pool:
        return sparse.vstack(list(pool.map(draw, range(0, n_cells, 500))), format="csr"), types


def _run(python, pipeline, folder, types):
    subprocess.run([python, Path(__file__).with_name("cells.py"), pipeline, folder], check=True)
    with np.load(Path(folder, "found.npz")) as found:
        ari = adjusted_rand_score(types, found["labels"])
        return {"seconds": float(found["seconds"]), "peak MB": float(found["peak"]), "ARI": ari}


def scanpy():
    """Negative binomial counts of 20,000 cells × 12,000 genes, with log-normal depths, in 12 types whose sizes fall from 25% to
    1%. Ours is the default call, which also clusters the genes and finds the levels and markers. scanpy goes from depth and
    logarithms through 50 principal axes and neighbours to Leiden, on 2,000 variable genes or on all. Each runs in its own process,
    after a first run that compiles its loops. Seconds are the lesser of two runs, and the peak is that of the whole process."""
    if options.scanpy is None:
        raise Skip("it needs --scanpy")
    for depth in 600, 2000:
        counts, types = single_cells(20_000, depth)
        with tempfile.TemporaryDirectory() as folder:
            sparse.save_npz(Path(folder, "counts.npz"), counts, compressed=False)
            found = {
                "ours": _run(sys.executable, "ours", folder, types),
                "scanpy, 2,000 genes": _run(options.scanpy, "scanpy", folder, types),
                "scanpy, all genes": _run(options.scanpy, "scanpy_on_all_genes", folder, types),
            }
        for name, row in found.items():
            ratio = row["seconds"] / found["ours"]["seconds"]
            about = {"median depth": f"{depth:,}", "non-zeros": f"{counts.nnz:,}", "fit": name}
            yield about | row | {"its time ÷ ours": ratio}


def more_cells():
    """The default call on such counts, at a median depth of 600, with ten times the cells."""
    first = None
    for n_cells in 20_000, 200_000:
        counts, types = single_cells(n_cells, 600)
        with tempfile.TemporaryDirectory() as folder:
            sparse.save_npz(Path(folder, "counts.npz"), counts, compressed=False)
            row = _run(sys.executable, "ours", folder, types)
        first = first or row["seconds"]
        yield {"cells": f"{n_cells:,}"} | row | {"time": f"{row['seconds'] / first:.1f}×"}


def chunked_counts():
    """The 20,000 cells at a depth of 2,000 as a dense Zarr array of 960 MB in 20 chunks, with the memory limit set to 400 MB, on
    two workers of one thread and 900 MB each. The last column compares the labels of both modes with those of the fit in memory."""
    counts, _ = single_cells(20_000, 2000)
    here, seconds = timed(mw.fit, counts, random_state=0, repeats=2)
    with tempfile.TemporaryDirectory() as folder:
        stored = zarr.open(folder, mode="w", shape=counts.shape, chunks=(1000, N_GENES), dtype="f4")
        for first in range(0, counts.shape[0], 1000):
            stored[first : first + 1000] = counts[first : first + 1000].toarray()
        with (
            mock.patch.dict(os.environ, MWCLUSTER_MAX_GB="0.4"),
            cluster("900MB") as workers,
            Client(workers) as client,
        ):
            there, more = timed(mw.fit, da.from_zarr(folder), random_state=0, scheduler=client)
    same = all(map(np.array_equal, here.labels, there.labels))
    yield {"in memory, seconds": seconds, "on the workers": more, "the same labels": same}


def long_table(design, seed=3):
    """1,000,000 × 30, and each row's group."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(13), GROUP_SIZES.astype(int)))
    x = rng.normal(size=(len(groups), 30))
    centres = rng.normal(size=(13, 30))
    if design == "close":
        centres *= 0.9
    elif design == "in four families":
        centres = 1.1 * centres + 3 * rng.normal(size=(4, 30))[np.arange(13) % 4]
    elif design == "five groups of columns":
        centres = 3 * centres[:, np.arange(30) % 5]
    elif design == "unequal spreads":
        centres *= 2
        x *= rng.uniform(0.5, 2, (13, 30))[groups]
    elif design == "correlated noise":
        centres *= 2
        x += 0.7 * rng.normal(size=(len(groups), 5)) @ rng.normal(size=(5, 30))
    elif design == "close, with t₅ noise":
        centres *= 1.5
        x /= np.sqrt(rng.chisquare(5, len(groups)) / 5)[:, None]
    x += centres[groups]
    return x, groups


def _n_found(groups, labels):
    """The groups of 2,000 members or more for which some cluster has an F₁ score above 0.8."""
    shared = contingency_matrix(groups, labels)
    scores = 2 * shared / np.add.outer(shared.sum(axis=1), shared.sum(axis=0))
    return int((scores.max(axis=1) > 0.8)[GROUP_SIZES >= 2000].sum())


def million_rows():
    """1,000,000 × 30 with 13 groups of 400,000 down to 500 rows, of which 11 have 2,000 or more. One of those is found if a
    cluster matches it with an F₁ score above 0.8. k-means is scikit-learn's, with ten starts, and is told the number of groups."""
    for design in (
        *("close", "in four families", "five groups of columns"),
        *("unequal spreads", "correlated noise", "close, with t₅ noise"),
    ):
        x, groups = long_table(design)
        fit, ours = timed(mw.fit, x, random_state=0)
        labels, theirs = timed(KMeans(13, n_init=10, random_state=0).fit_predict, x)
        yield {
            "groups": design,
            "our clusters": fit.n_clusters[0],
            "found": _n_found(groups, fit.labels[0]),
            "seconds": ours,
            "k-means: found": _n_found(groups, labels),
            "its seconds": theirs,
            "ratio": theirs / ours,
        }


def interrupts():
    """The longest that a signal waited to be handled, with one sent every 20 ms throughout a fit. That is how long Ctrl-C can take,
    but for the moment in which the other thread ends its part."""
    missing = with_missing_cells(table(50_000, 30))
    for name, make, method in (
        ("20,000 cells", lambda: single_cells(20_000, 2000)[0], "auto"),
        ("1,000,000 × 30", lambda: long_table("correlated noise")[0], "auto"),
        ("300³", lambda: block_tensor((300,) * 3, 5, 8, random_state=1).data, "block"),
        ("250³", lambda: cp_tensor((250,) * 3, (100,), random_state=1).data, "hopca"),
        ("5,000 × 10", partial(table, 5000, 10), "coco"),
        ("20,000 × 20", partial(table, 20_000, 20), "latent_block"),
        ("20,000 × 20", partial(table, 20_000, 20), "mode_kmeans"),
        ("50,000 × 30, with missing cells", missing.copy, "block"),
        ("50,000 × 30, with missing cells", missing.copy, "coco"),
    ):
        yield {"data": name, "method": f"`{method}`", "seconds": _longest_wait(make(), method)}


def _longest_wait(x, method):
    moments = [time.perf_counter()]
    signal.signal(signal.SIGALRM, lambda *_: moments.append(time.perf_counter()))
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        mw.fit(x, method, random_state=0)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
    return float(np.diff([*moments, time.perf_counter()]).max())


TABLES = [scanpy, more_cells, chunked_counts, million_rows, interrupts]
