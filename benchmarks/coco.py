"""Convex co-clustering: accuracy in the paper's designs, and speed."""

from functools import partial

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import sem
from sklearn.datasets import make_circles, make_moons

import mwcluster as mw
from benchmarks.common import classes, data_file, in_r, peak_bytes, sides, timed
from mwcluster.metrics import ari
from mwcluster.simulate import block_tensor, shape_tensor

cube = partial(block_tensor, (60, 60, 60), proportions="equal")


def accuracy():
    """The mean ARI of the defaults, over the modes and 20 tensors. Block designs are 60³ with means
    from U(−3, 3) and equal clusters. For pure noise, an ARI of 1 is one
    cluster."""
    designs = {
        f"{k}, σ = {s}": partial(cube, k, s)
        for s in (8, 12)
        for k in [(2, 2, 2), (3, 3, 3), (2, 3, 4)]
    }
    designs |= {
        "10:90 split, σ = 6": partial(cube, 2, 6, proportions=[0.1, 0.9]),
        "(2, 3, 4), half missing, σ = 4": partial(cube, (2, 3, 4), 4, missing=0.5),
        "pure noise": partial(cube, 1, 1),
    }
    for name, design in designs.items():
        scores = Parallel(-1)(delayed(_score)(design, seed) for seed in range(1000, 1020))
        yield {
            "design": name,
            "ARI": f"{np.mean(scores):.3f} ± {sem(scores):.3f}",
            "worst": f"{min(scores):.3f}",
        }
    fit = mw.fit(mw.read(data_file("lung.csv")), "coco")
    yield {"design": "lung, the samples", "ARI": f"{ari(classes('lung'), fit.labels[1]):.3f}"}


def _score(design, seed):
    made = design(random_state=seed)
    return ari(made.labels, mw.fit(made.data, "coco").labels).mean()


def shapes():
    """Moons and rings with random angles, in their own units; 10 of each. The tensors are 100³ with
    σ = 0.1, and the tables are scikit-learn's, of 200 points with noise 0.06. The path holds the truth if
    a point has an ARI of 0.9 in the first mode, on the default's path or on that of `sharpen=False`."""
    designs = {
        "moons, tensor": lambda s: _first_mode(shape_tensor("moons", 100, random_state=s)),
        "rings, tensor": lambda s: _first_mode(shape_tensor("bullseye", 100, random_state=s)),
        "moons, table": lambda s: make_moons(200, noise=0.06, random_state=s),
        "rings, table": lambda s: make_circles(200, noise=0.06, factor=0.4, random_state=s),
    }
    for name, design in designs.items():
        found, best = np.transpose([_found_and_best(*design(s)) for s in range(1000, 1010)])
        holds = best >= 0.9
        yield {
            "design": name,
            "ARI": f"{found.mean():.2f}",
            "the path holds the truth": int(holds.sum()),
            "ARI there": f"{found[holds].mean():.2f}",
        }


def _first_mode(made):
    return made.data, made.labels[0]


def _found_and_best(x, truth):
    fit = mw.fit(x, "coco")
    paths = [one.diagnostics["path"] for one in (fit, mw.fit(x, "coco", sharpen=False))]
    on_path = [ari(truth, labels) for path in paths for labels in path["labels"][0]]
    return ari(truth, fit.labels[0]), max(on_path)


def uncertified():
    """How far the points without a certificate are from certified fits at the same γ and weights, on
    the first 100 samples of the serology data: the ARI between the two, over the modes and the points."""
    x = mw.datasets.load_serology().to_numpy()[:100]
    for label, settings in ("defaults", {}), ("`sharpen=False`", {"sharpen": False}):
        fit = mw.fit(x, "coco", **settings)
        path = fit.diagnostics["path"]
        grid, weights = {"gamma": path["heights"]}, list(fit.diagnostics["weights"])
        exact = mw.tune(x, "coco", grid=grid, weights=weights, tol=1e-5).diagnostics["path"]
        scores = np.array([list(map(ari, *pair)) for pair in zip(path["labels"], exact["labels"])])
        later = path["heights"] >= fit.params["gamma"]
        yield {
            "settings": label,
            "points": scores.shape[1],
            "identical": float((scores.min(axis=0) == 1).mean()),
            "mean ARI": scores.mean(),
            "from the chosen γ on": scores[:, later].mean(),
        }


def solvers():
    """Both solvers on 60³ with σ = 6, every γ certified to a gap of 1e-6. The grid is the one that
    the default fit finds from the data."""
    x = cube((2, 3, 4), 6, random_state=1).data
    grid = {"gamma": mw.fit(x, "coco", sharpen=False).diagnostics["path"]["heights"]}
    seconds = {}
    for solver in "reweighted", "dual":
        fit, seconds[solver] = timed(mw.tune, x, "coco", grid=grid, solver=solver)
        gaps = fit.frame("tuning")["duality_gap"]
        yield {
            "solver": solver,
            "values of γ": len(gaps),
            "largest gap": f"{gaps.max():.1e}",
            "seconds": seconds[solver],
            "ratio": seconds[solver] / seconds["reweighted"],
        }


COBRA = """
edges <- function(e, n) sparseMatrix(rep(seq_len(nrow(e)), 2), c(e[, 1:2]), x = rep(c(1, -1), each = nrow(e)), dims = c(nrow(e), n))
rows <- edges(r, nrow(x)); columns <- edges(k, ncol(x))
value <- function(u, g) sum((x - u)^2) / 2 + g * (sum(r[, 3] * sqrt(rowSums((rows %*% u)^2))) + sum(k[, 3] * sqrt(rowSums((columns %*% t(u))^2))))
for (tol in 10^-(2:8)) {
  time <- seconds(capture.output(f <- cobra(x, rows, columns, r[, 3], k[, 3], c(gamma), max_iter = 1000, tol = tol)))
  excess <- max(mapply(value, f$U, gamma) / c(ours) - 1)
  if (excess <= 1e-6 || time > 15) break
}
cat("\\n", time, excess)
"""


def cvxbiclustr():
    """The same weights and values of γ, spread from the first fusions to the chosen γ and beyond.
    Ours is certified to 1e-6. cvxbiclustr's tolerance is tightened until its objective is within
    1e-6 of ours at every γ, or a run takes over 15 seconds; the last run alone is timed."""
    matrices = {
        "lung": (mw.read(data_file("lung.csv")).to_numpy(), 20),
        "1000×500": (block_tensor((1000, 500), 3, 2, random_state=1).data, 5),
    }
    for name, (x, n_gammas) in matrices.items():
        x = x - x.mean()
        pilot = mw.fit(x, "coco", sharpen=False)
        weights, heights = list(pilot.diagnostics["weights"]), pilot.diagnostics["path"]["heights"]
        gammas = np.geomspace(heights[0], 3 * pilot.params["gamma"], n_gammas)
        fit, ours = timed(mw.tune, x, "coco", grid={"gamma": gammas}, weights=weights)
        objectives = fit.frame("tuning")["objective"]
        theirs, excess = in_r(
            "cvxbiclustr",
            COBRA,
            x=x,
            r=_edges(weights[0]),
            k=_edges(weights[1]),
            gamma=gammas,
            ours=objectives,
        )
        yield {
            "matrix": name,
            "values of γ": n_gammas,
            "its seconds": theirs,
            "its excess": f"{excess:.1e}",
            "ours": ours,
            "ratio": theirs / ours,
        }


def _edges(matrix):
    listed = matrix.tocoo()
    return np.column_stack([listed.row + 1, listed.col + 1, listed.data])[listed.row < listed.col]


def whole_fits():
    """A whole default fit: weights, path, selection and certificate. A product is that of the 100³
    tensor with a 100×100 matrix. Memory is the peak beyond the input, in tensors."""
    for shape, noise in ((100, 100, 100), 8), ((1000, 189, 19), 2), ((20000, 20, 10), 1):
        made = block_tensor(shape, 3, noise, random_state=1)
        fit, seconds = timed(mw.fit, made.data, "coco")
        row = {
            "shape": sides(shape),
            "seconds": seconds,
            "ARI": ari(made.labels, fit.labels).mean(),
            "gap": f"{fit.diagnostics['duality_gap']:.1e}",
        }
        if shape[0] == 100:
            product = timed(np.matmul, np.eye(100), made.data.reshape(100, -1), repeats=30)[1]
            row |= {
                "products": seconds / product,
                "memory": peak_bytes(mw.fit, made.data, "coco") / made.data.nbytes,
            }
        yield row


TABLES = [accuracy, shapes, uncertified, solvers, cvxbiclustr, whole_fits]
