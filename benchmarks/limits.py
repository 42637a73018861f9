"""How near the methods come to what the machine can do."""

import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import mwcluster as mw
from benchmarks.common import Skip, one_pass, sides, timed
from mwcluster.simulate import block_tensor, count_tensor, cp_tensor
from mwcluster_block.alternate import fit_blocks

SIDES = {
    "block": (30, 140, 300),
    "coco": (30, 70, 150),
    "hopca": (30, 140, 300),
    "tau": (150, 1500, 15000),
}
KERNELS = ("openblas", "_umath_linalg", "_sparsetools")


def sweeps():
    """A sweep over 300³, in passes: a pass is the product of the tensor with a vector. `block` has
    sizes (5, 5, 5). Its first sweep reads the tensor once, for two sums, and later ones read only the slices that
    moved. The mean is over a whole fit from labels of which a tenth are wrong. `hopca` has one component, and reads the tensor twice."""
    made = block_tensor((300,) * 3, 5, 8, random_state=1)
    start = [np.where(np.arange(300) % 10, labels, (labels + 1) % 5) for labels in made.labels]
    for x in made.data, made.data.astype(np.float32):
        tensor, vectors = mw.as_tensor(x), [np.ones((300, 1))] * 3
        first = timed(fit_blocks, tensor, made.labels, max_iter=1, repeats=25)[1]
        fit, whole = timed(fit_blocks, tensor, start, repeats=25)
        hopca = timed(lambda t=tensor, v=vectors: list(t.sweep_columns(v)), repeats=7)[1]
        limit = one_pass(x)
        yield {
            "type": x.dtype,
            "a pass, ms": 1000 * limit,
            "`block`'s first, ms": 1000 * first,
            "in passes": first / limit,
            "its mean": whole / len(fit.history) / limit,
            "`hopca`": hopca / limit,
        }


def example(method, n):
    if method == "tau":
        return count_tensor((n, n, n), 3, n * 100, random_state=1).data
    if method == "hopca":
        return cp_tensor((n, n, n), (4 * n, 2 * n), sparse_modes=(0,), random_state=1).data
    return block_tensor((n, n, n), (3, 5, 4), 4, random_state=1).data


def default_calls():
    """Each method's default call on a small, a usual and a ten times larger input (for `tau`, 100
    counts a slice). The last column is the share of the large call that is spent in BLAS, LAPACK or
    SciPy's sparse kernels, from py-spy's native samples of the threads that do our work."""
    for method, lengths in SIDES.items():
        seconds = [
            timed(mw.fit, example(method, n), method, random_state=0, repeats=2)[1] for n in lengths
        ]
        yield {
            "method": f"`{method}`",
            "shapes": [sides([n] * 3) for n in lengths],
            "seconds": seconds,
            "in kernels": _kernel_share(method, lengths[-1]),
        }


def _kernel_share(method, n):
    spy = shutil.which("py-spy", path=Path(sys.executable).parent)
    if spy is None:
        raise Skip("py-spy is not installed")
    code = (
        f"import mwcluster as mw; from benchmarks.limits import example; x = example({method!r}, {n})\n"
        f"for seed in range(2): mw.fit(x, {method!r}, random_state=seed, n_jobs=1)"
    )
    with tempfile.TemporaryDirectory() as folder:
        record = [
            spy,
            "record",
            "--native",
            "--idle",
            "--rate",
            "40",
            "--format",
            "raw",
            "--output",
            f"{folder}/stacks",
        ]
        subprocess.run([*record, "--", sys.executable, "-c", code], capture_output=True)
        lines = Path(folder, "stacks").read_text().splitlines()
    samples = Counter()
    for stack, _, count in (line.rpartition(" ") for line in lines):
        if "tune (" in stack and "_find_and_load" not in stack:
            samples[any(kernel in stack for kernel in KERNELS)] += int(count)
    return samples[True] / samples.total()


TABLES = [sweeps, default_calls]
