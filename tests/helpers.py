"""What several test files need."""

import importlib.util
import os
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from mwcluster.api import as_method

ROOT = Path(__file__).parent.parent


def run(*command, cwd=None, **environment):
    """Run a command that has to succeed, and give what it printed."""
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def require_r():
    if not (shutil.which("Rscript") and importlib.util.find_spec("rpy2")):
        pytest.skip("R or rpy2 is not installed")


def run_r(code, cwd=None, library=""):
    require_r()
    return run("Rscript", "-e", code, cwd=cwd, R_LIBS=library, RETICULATE_PYTHON=sys.executable)


def with_few_starts(method):
    """A built-in method that is quick, for checks that do not ask for its best fit."""
    estimator = as_method(method)
    return estimator.replace(n_init=2) if "n_init" in estimator.parameters() else estimator


def same_partitions(first, second):
    """Whether two labellings of every mode put the same pairs together."""
    pairs = zip(first, second, strict=True)
    return all(np.array_equal(np.equal.outer(a, a), np.equal.outer(b, b)) for a, b in pairs)


def block_means(data, labels):
    """Every block's mean, one block at a time."""
    means = np.empty([z.max() + 1 for z in labels])
    for block in np.ndindex(means.shape):
        means[block] = np.nanmean(data[np.ix_(*[z == k for z, k in zip(labels, block)])])
    return means


def planted_counts(shape=(30, 24, 18), k=3, seed=0):
    """Counts in k diagonal blocks, with even noise: data that suits every method."""
    labels = [np.arange(n) % k for n in shape]
    first, *rest = np.ix_(*labels)
    inside = np.prod(np.broadcast_arrays(*(first == z for z in rest)), axis=0)
    return inside * (30.0 + 5 * first) + np.random.default_rng(seed).binomial(6, 0.5, shape), labels


def peak_bytes(function):
    """The most that a call has allocated at once."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
