"""What it costs to get data in: the import, a large CSV file, and a call from R."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import mwcluster as mw
from benchmarks.common import in_r, peak_bytes, timed


def importing():
    """Seconds to start Python and import, the least of 9 runs."""
    base, ours = (
        timed(subprocess.check_call, [sys.executable, "-c", f"import {names}"], repeats=9)[1]
        for names in ("pandas, scipy.sparse", "mwcluster")
    )
    yield {"pandas and scipy.sparse": base, "mwcluster": ours, "ratio": ours / base}


def long_csv():
    """A long CSV file with three text keys and a measurement: `mw.read`, all the way to a tensor,
    beside `pandas.read_csv`. Memory is our peak."""
    for n_genes in 500, 5000:
        keys = [
            [f"{name}{i}" for i in range(n)]
            for name, n in (("gene", n_genes), ("tissue", 50), ("day", 20))
        ]
        index = pd.MultiIndex.from_product(keys, names=["gene", "tissue", "day"])
        values = pd.Series(
            np.random.default_rng(1).normal(size=len(index)).round(4), index, name="level"
        )
        with tempfile.TemporaryDirectory() as folder:
            values.to_csv(path := Path(folder, "long.csv"))
            theirs, ours = (timed(read, path, repeats=3)[1] for read in (pd.read_csv, mw.read))
            yield {
                "rows": f"{len(index):,}",
                "pandas, seconds": theirs,
                "ours": ours,
                "ratio": ours / theirs,
                "MB": peak_bytes(mw.read, path) / 1e6,
            }


def wide_csv():
    """A CSV file of 40 named rows and 20,000 columns, in the same way."""
    rng = np.random.default_rng(1)
    shape = (40, 20_000)
    for name, x in (
        ("measurements", rng.normal(size=shape).round(4)),
        ("counts", rng.poisson(3, shape)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            frame = pd.DataFrame(x).add_prefix("gene").add_prefix("sample", axis=0)
            frame.to_csv(path := Path(folder, "wide.csv"))
            theirs, ours = (timed(read, path, repeats=3)[1] for read in (pd.read_csv, mw.read))
            yield {"values": name, "pandas, seconds": theirs, "ours": ours, "ratio": ours / theirs}


def from_r():
    """`mw_fit` on 200³ from R, less the same fit from Python, beside the time that R takes to copy
    the array. Each is the least of 7 runs."""
    x = np.asfortranarray(mw.simulate.block_tensor((200,) * 3, 2, random_state=1).data)
    in_python = timed(mw.fit, x, n_clusters=2, random_state=0, repeats=7)[1]
    code = """
        least <- function(f) min(replicate(7, seconds(f())))
        cat(least(function() mw_fit(x, n_clusters = 2, random_state = 0)), least(function() { y <- x; y[1] <- 0 }))
    """
    whole, copy = in_r("mwcluster", code, x=x)
    yield {
        "from R, seconds": whole,
        "from Python": in_python,
        "a copy in R": copy,
        "added, in copies": (whole - in_python) / copy,
    }


TABLES = [importing, long_csv, wide_csv, from_r]
