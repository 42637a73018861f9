"""Speed on the shapes that real data has: tall, wide, sparse, and in small chunks."""

from unittest import mock

import dask.array as da
import numpy as np
from distributed import Client

import mwcluster as mw
from benchmarks.coco import _edges
from benchmarks.common import in_r, peak_bytes, sides, timed
from benchmarks.scale import cluster
from mwcluster.api import job
from mwcluster.results.recording import record_of
from mwcluster.simulate import block_tensor, count_tensor


def table(n, n_columns, seed=1):
    """Four groups of rows, with independent noise."""
    rng = np.random.default_rng(seed)
    return 3 * rng.normal(size=(4, n_columns))[np.arange(n) % 4] + rng.normal(size=(n, n_columns))


def growth():
    """What ten times the slices cost, from 2,000 to 20,000, on a tall table of 20 columns and on its
    transpose. The rows are in four groups; for `tau` the cells are Poisson counts. Memory is the peak."""
    for method in mw.methods()["name"]:
        row = {"method": f"`{method}`"}
        for shape in "tall", "wide":
            (seconds, memory), (more_seconds, more_memory) = (
                _cost(method, n, shape) for n in (2000, 20000)
            )
            row[f"{shape}: seconds"] = more_seconds
            row[f"{shape}: time"] = f"{more_seconds / seconds:.1f}×"
            row[f"{shape}: memory"] = f"{more_memory / memory:.1f}×"
        yield row


def _cost(method, n, shape):
    x = table(n, 20)
    if method == "tau":
        x = np.random.default_rng(0).poisson(np.exp(x / 4))
    x = x if shape == "tall" else np.ascontiguousarray(x.T)
    return timed(peak_bytes, lambda: mw.fit(x, method, random_state=0).labels)[::-1]


def long_mode():
    """Default fits of that table at 20,000 rows, as the least of 3 runs."""
    x, first = table(20_000, 20), None
    for method in "block", "latent_block", "mode_kmeans":
        fit, seconds = timed(mw.fit, x, method, random_state=0, repeats=3)
        first = first or seconds
        yield {
            "method": f"`{method}`",
            "row clusters": fit.n_clusters[0],
            "seconds": seconds,
            "÷ `block`": seconds / first,
        }


def awkward_tables():
    """Seconds for default fits of tables without clean groups, at 5,000 and at 50,000 rows: a random
    walk in 8 columns, ratings from 1 to 5 in 4, and three factors in 30 with a tenth of the cells missing."""
    for kind in "random walk", "ratings", "missing cells":
        row = {"table": kind}
        for method in "block", "coco", "hopca":
            few, many = (
                timed(mw.fit, _awkward(kind, n), method, random_state=0)[1] for n in (5000, 50000)
            )
            row[f"`{method}`"] = f"{few:.1f}, {many:.1f}"
        yield row


def with_missing_cells(x):
    return np.where(np.random.default_rng(2).random(x.shape) < 0.1, np.nan, x)


def missing_cells():
    """Default fits with a tenth of the cells missing, and of the same data when it is complete."""
    for name, x in (
        ("four groups", table(50_000, 30)),
        ("three factors", _awkward("three factors", 50_000)),
        ("blocks", block_tensor((50, 50, 50), (3, 5, 4), 4, random_state=1).data),
    ):
        for method in "block", "coco":
            complete, gappy = (
                timed(mw.fit, data, method, random_state=0, repeats=2)[1]
                for data in (x, with_missing_cells(x))
            )
            about = {"data": name, "shape": sides(x.shape), "method": f"`{method}`"}
            yield about | {
                "complete, seconds": complete,
                "missing": gappy,
                "ratio": gappy / complete,
            }


def _awkward(kind, n):
    rng = np.random.default_rng(1)
    if kind == "random walk":
        return rng.normal(size=(n, 8)).cumsum(axis=0)
    if kind == "ratings":
        return np.clip(np.round(3 + rng.normal(size=(n, 1)) + rng.normal(size=(n, 4))), 1, 5)
    x = rng.normal(size=(n, 3)) @ rng.normal(size=(3, 30)) + rng.normal(size=(n, 30))
    return x if kind == "three factors" else np.where(rng.random(x.shape) < 0.1, np.nan, x)


def sparse_matrix():
    """The defaults of `block` and `tau` on 20000×10000 with 200,000 counts in four groups."""
    x = count_tensor((20000, 10000), 4, 200_000, random_state=1).data
    block, tau = (timed(mw.fit, x, method, random_state=0)[1] for method in ("block", "tau"))
    yield {"`block`, seconds": block, "`tau`": tau, "ratio": block / tau}


CCMMR = """
keys <- rbind(e[, 1:2], e[, 2:1]); by_key <- order(keys[, 2], keys[, 1])
w <- structure(list(keys = keys[by_key, ], values = rep(e[, 3], 2)[by_key]), class = "sparseweights")
time <- seconds(f <- convex_clusterpath(x, w, c(gamma), center = FALSE, scale = FALSE, save_clusterpath = FALSE))
cat(time, f$info$loss)
"""


def ccmmr():
    """Convex clustering of the rows beside CCMMR, with the same weights and the same 40 values of γ,
    from before the first fusion to four clusters. CCMMR certifies no fit. Ours has `tol=1e-4`, and certifies the
    chosen fit or all 40. The gap is the largest among those, and the excess is the most by which our objective is
    above its own, as a share. Seconds are the lesser of two runs."""
    x = table(5000, 10)
    x -= x.mean(axis=0)
    rows_only = {"n_clusters": {1: "all"}}
    weights = mw.fit(x, "coco", gamma=0, **rows_only).diagnostics["weights"][0]
    weights, gammas = weights / weights.data.mean(), np.geomspace(0.1, 100, 40)
    runs = [in_r("CCMMR", CCMMR, x=x, e=_edges(weights), gamma=gammas) for _ in range(2)]
    theirs, *losses = np.min(runs, axis=0)
    settings = {"grid": {"gamma": gammas}, "weights": [weights, None], "tol": 1e-4, **rows_only}
    for certify in "chosen", "all":
        fit, ours = timed(mw.tune, x, "coco", **settings, certify=certify, repeats=2)
        tuning = fit.frame("tuning")
        yield {
            "table": sides(x.shape),
            "certified": certify,
            "its seconds": theirs,
            "ours": ours,
            "ratio": theirs / ours,
            "our gap": f"{tuning['duality_gap'].max():.0e}",
            "our excess": f"{(tuning['objective'] / losses - 1).max():.0e}",
        }


def small_chunks():
    """The default call on a 3 MB Dask array in 8 chunks with two workers, and on the same in memory."""
    x = block_tensor((80, 70, 66), 3, random_state=1).data
    here = timed(mw.fit, x, random_state=0, repeats=2)[1]
    with cluster("2GB") as workers, Client(workers) as client:
        chunked = da.from_array(x, [n // 2 for n in x.shape])
        there = timed(mw.fit, chunked, random_state=0, scheduler=client, repeats=2)[1]
    yield {"in memory, seconds": here, "through Dask": there, "ratio": there / here}


def findings():
    """What the levels, markers and silhouettes cost. The share is that of a default fit's time which goes
    into them, as the least of 3 runs. Memory is the peak of the fit,
    the slices' and the markers' frames, a linkage and a cut."""
    for name, x in (
        ("serology", mw.datasets.load_serology()),
        ("blocks", block_tensor((100, 100, 100), 3, random_state=1).data),
        ("sparse counts", count_tensor((20000, 10000), 4, 200_000, random_state=1).data),
        ("table", table(10_000, 20)),
        ("table", table(100_000, 20)),
    ):
        shares = [_share_of_findings(x) for _ in range(3)]
        yield {
            "data": name,
            "shape": sides(x.shape),
            "share": f"{min(shares):.0%}",
            "MB": peak_bytes(_with_findings, x) / 1e6,
        }


def _share_of_findings(x):
    seconds = []

    def timed_record(*arguments):
        record, own_seconds = timed(record_of, *arguments)
        seconds.append(own_seconds)
        return record

    with mock.patch.object(job, "record_of", timed_record):
        total = timed(mw.fit, x, random_state=0)[1]
    return sum(seconds) / total


def _with_findings(x):
    result = mw.fit(x, random_state=0)
    return result.frame("slices"), result.frame("markers"), result.linkage(0), result.cut({0: 2})


TABLES = [
    growth,
    long_mode,
    awkward_tables,
    missing_cells,
    sparse_matrix,
    ccmmr,
    small_chunks,
    findings,
]
