"""Measuring, and calling the peers."""

import argparse
import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

options = argparse.Namespace()


class Skip(Exception):
    """What a table needs is not here, so the page keeps what it has."""


def timed(function, *arguments, repeats=1, **keywords):
    """The value, and the least seconds of several runs."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function(*arguments, **keywords)
        seconds.append(time.perf_counter() - start)
    return value, min(seconds)


def peak_bytes(function, *arguments, **keywords):
    """The most that a call has allocated at once, beyond what was there before."""
    tracemalloc.start()
    try:
        function(*arguments, **keywords)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def one_pass(x):
    """The seconds that BLAS takes to read an array once."""
    matrix, ones = x.reshape(-1, x.shape[-1]), np.ones(x.shape[-1], x.dtype)
    return timed(np.matmul, matrix, ones, repeats=7)[1]


def data_file(name):
    if options.data is None:
        raise Skip("it needs --data")
    return options.data / name


def classes(name):
    return data_file(f"{name}.labels.txt").read_text().splitlines()


@functools.cache
def has_r(package):
    check = f"quit(status = !requireNamespace('{package}', quietly = TRUE))"
    return bool(shutil.which("Rscript")) and not subprocess.run(["Rscript", "-e", check]).returncode


def in_r(package, code, **arrays):
    """Run R code that sees the arrays, and give the numbers on the last line that it prints."""
    if not has_r(package):
        raise Skip(f"the R package {package} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        prelude = [f"suppressMessages(library({package})); set.seed(1)"]
        for name, array in arrays.items():
            np.asarray(array, float).ravel(order="F").tofile(Path(folder, name))
            sides = ", ".join(map(str, np.shape(array)))
            prelude.append(f"{name} <- array(readBin('{name}', 0, {np.size(array)}), c({sides}))")
        prelude.append("seconds <- function(x) system.time(x)[['elapsed']]")
        Path(folder, "run.R").write_text("\n".join([*prelude, code]))
        environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
        printed = subprocess.check_output(
            ["Rscript", "run.R"], cwd=folder, env=environment, text=True
        )
    return np.array(printed.splitlines()[-1].split(), dtype=float)


def markdown(rows):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [
        columns,
        ["---"] * len(columns),
        *([cell(row.get(c, "")) for c in columns] for row in rows),
    ]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def cell(value):
    if isinstance(value, tuple | list | np.ndarray):
        return ", ".join(map(cell, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{float(f'{value:.3g}'):g}"
    return str(value)


def sides(shape):
    return "×".join(map(str, shape))
