"""One pipeline on single cells, in a process of its own: `python cells.py PIPELINE FOLDER`.

It imports only what that pipeline needs, so it also runs in an environment that has only scanpy.
"""

import re
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

WARM_UP_CELLS = 9000  # With so many, every pipeline compiles all that it will use.


def ours(counts):
    import mwcluster as mw

    return mw.fit(counts, random_state=0).labels[0]


def scanpy(counts, n_genes=2000):
    import scanpy as sc

    cells = sc.AnnData(counts.copy())
    sc.pp.normalize_total(cells, target_sum=1e4)
    sc.pp.log1p(cells)
    if n_genes:
        sc.pp.highly_variable_genes(cells, n_top_genes=n_genes)
    sc.pp.pca(cells, 50)
    sc.pp.neighbors(cells)
    sc.tl.leiden(cells, flavor="igraph", n_iterations=2)
    return cells.obs["leiden"].cat.codes.to_numpy()


def scanpy_on_all_genes(counts):
    return scanpy(counts, None)


def megabytes(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def main(pipeline, folder):
    warnings.simplefilter("ignore")
    run = globals()[pipeline]
    counts = sparse.csr_matrix(sparse.load_npz(Path(folder, "counts.npz")))
    run(counts[:WARM_UP_CELLS])
    Path("/proc/self/clear_refs").write_text("5")  # The peak so far is forgotten.
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        labels = run(counts)
        seconds.append(time.perf_counter() - start)
    np.savez(
        Path(folder, "found.npz"), labels=labels, seconds=min(seconds), peak=megabytes("VmHWM")
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
