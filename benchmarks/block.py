"""Sparse block clustering: the paper's tables, and speed."""

import numpy as np

import mwcluster as mw
from benchmarks.common import Skip, in_r, peak_bytes, sides, timed
from mwcluster.metrics import ari, clustering_error, support_rates
from mwcluster.simulate import block_tensor

SEEDS = range(1000, 1050)
CUBE, BOX = (40, 40, 40), (40, 45, 50)


def tensors(shape, sizes, noise, **design):
    return (block_tensor(shape, sizes, noise, random_state=seed, **design) for seed in SEEDS)


def given_sizes():
    """The paper's table 1: the error rate (1 − Rand index) of each mode, with the true sizes given.
    Means are from U(−3, 3), and each row is the mean of 50 tensors."""
    for shape, sizes, noise, paper in [
        (CUBE, (3, 5, 4), 4, (0, 0, 0)),
        (CUBE, (3, 5, 4), 8, (0, 0.0095, 0.0021)),
        (CUBE, (3, 5, 4), 12, (0.0038, 0.0331, 0.0222)),
        (BOX, (3, 5, 4), 12, (0.0062, 0.0361, 0.0115)),
        (CUBE, (4, 4, 4), 12, (0.0519, 0.0414, 0.0297)),
    ]:
        errors = [
            clustering_error(
                made.labels, mw.fit(made.data, n_clusters=sizes, random_state=0).labels
            )
            for made in tensors(shape, sizes, noise)
        ]
        yield {
            "shape": sides(shape),
            "sizes": sizes,
            "σ": noise,
            "ours": np.mean(errors, 0).round(4),
            "paper": paper,
        }


def chosen_sizes():
    """Its tables 2 and 3: the share of 50 tensors for which the defaults get all three sizes right,
    and the error rates that follow. The last row is pure noise."""
    for shape, sizes, noise, right, errors in [
        (CUBE, (3, 5, 4), 4, 1.0, (0, 0, 0)),
        (CUBE, (3, 5, 4), 8, 0.74, (0, 0.0136, 0.0005)),
        (CUBE, (3, 5, 4), 12, 0.02, (0.0365, 0.12, 0.0802)),
        (CUBE, (3, 4, 2), 12, 0.6, ""),
        (BOX, (3, 5, 4), 12, "", (0.0158, 0.0641, 0.0336)),
        (CUBE, (1, 1, 1), 1, "", ""),
    ]:
        fits = [
            (made.labels, mw.fit(made.data, "block", random_state=0))
            for made in tensors(shape, sizes, noise)
        ]
        yield {
            "shape": sides(shape),
            "sizes": sizes,
            "σ": noise,
            "right": np.mean([fit.n_clusters == sizes for _, fit in fits]),
            "paper": right,
            "error rates": np.mean([clustering_error(z, fit.labels) for z, fit in fits], 0).round(
                4
            ),
            "paper's": errors,
        }


def _rightly_zero(sparsity, noise, seed):
    made = block_tensor(CUBE, (3, 5, 4), noise, sparsity=sparsity, random_state=seed)
    fits = (
        mw.fit(made.data, penalty="l0", n_clusters=k, random_state=0) for k in (None, (3, 5, 4))
    )
    return [support_rates(made.signal, fit.fitted())["accuracy"] for fit in fits]


def zeros():
    """Its table 4: the share of cells rightly called zero or non-zero, by `penalty="l0"` with λ
    chosen. 40×40×40, sizes (3, 5, 4), 200 tensors; ± is the standard error. The paper's figures are
    of 50 tensors, and it does not say whether the sizes were given."""
    for sparsity, noise, paper in (
        (0.5, 4, "0.931 ± 0.005"),
        (0.5, 8, "0.859 ± 0.007"),
        (0.8, 8, "0.884 ± 0.009"),
    ):
        rates = np.array([_rightly_zero(sparsity, noise, seed) for seed in range(1000, 1200)])
        chosen, given = (f"{own.mean():.3f} ± {own.std() / len(own) ** 0.5:.3f}" for own in rates.T)
        yield {
            "zero blocks": sparsity,
            "σ": noise,
            "sizes chosen": chosen,
            "sizes given": given,
            "paper": paper,
        }


def peers():
    """Seconds and mean ARI beside the peers, on the same tensor with σ = 8. tensorsparse chooses
    sizes on the same grid as we do, and gives no labels with them."""
    large, small = (
        block_tensor((100,) * 3, 5, 8, random_state=1),
        block_tensor(CUBE, (3, 5, 4), 8, random_state=1),
    )
    for task, made, sizes, package, code in [
        (
            "one fit of 100³",
            large,
            5,
            "tensorsparse",
            "cat(seconds(f <- tbmClustering(x, 5, 5, 5)), f$Cs, f$Ds, f$Es)",
        ),
        (
            "the grid {2..6}³ on 40³",
            small,
            dict.fromkeys(range(3), range(2, 7)),
            "tensorsparse",
            "cat('\\n', seconds(chooseClusteringSize(x, 2:6, 2:6, 2:6, n.cores = 2)))",
        ),
        (
            "one fit of 100³",
            large,
            5,
            "dTBM",
            "cat(seconds(f <- dtbm(x, rep(5, 3), 20, asymm = TRUE)), unlist(f$z))",
        ),
    ]:
        fit, ours = timed(
            mw.fit, made.data, "block", criterion="icl", n_clusters=sizes, random_state=0, repeats=3
        )
        try:
            theirs, *labels = in_r(package, code, x=made.data)
        except Skip:
            if package == "tensorsparse":
                raise
            continue
        agreement = ari(made.labels, np.split(np.array(labels), 3)).mean() if labels else ""
        yield {
            "task": task,
            "peer": package,
            "its seconds": theirs,
            "ours": ours,
            "ratio": theirs / ours,
            "its ARI": agreement,
            "our ARI": ari(made.labels, fit.labels).mean(),
        }
    yield from _cgc(large)


def _cgc(made):
    try:
        from cgc.triclustering import Triclustering
    except ImportError:
        return
    positive = made.data - made.data.min()  # its divergence needs that
    model = Triclustering(positive, 5, 5, 5, max_iterations=50, nruns=2)
    found, theirs = timed(model.run_with_threads, nthreads=2)
    fit, ours = timed(mw.fit, positive, n_clusters=5, random_state=0, repeats=3)
    labels = found.bnd_clusters, found.row_clusters, found.col_clusters
    yield {
        "task": "one fit of 100³",
        "peer": "CGC",
        "its seconds": theirs,
        "ours": ours,
        "ratio": theirs / ours,
        "its ARI": ari(made.labels, labels).mean(),
        "our ARI": ari(made.labels, fit.labels).mean(),
    }


def growth():
    """One fit with sizes (5, 5, 5) and σ = 8, as the tensor grows. Memory is the peak beyond the
    input, as a share of the tensor."""
    for n in 100, 215, 300:
        x = block_tensor((n,) * 3, 5, 8, random_state=1).data
        seconds = timed(mw.fit, x, n_clusters=5, random_state=0, repeats=3)[1]
        memory = peak_bytes(mw.fit, x, n_clusters=5, random_state=0) / x.nbytes
        yield {
            "shape": f"{n}³",
            "million cells": x.size / 1e6,
            "seconds": seconds,
            "memory": memory,
        }


TABLES = [given_sizes, chosen_sizes, zeros, peers, growth]
