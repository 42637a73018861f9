"""The methods against each other, the gap statistic's rules, and parallel searches."""

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

import mwcluster as mw
from benchmarks.common import timed
from benchmarks.real import DEPARTURES, SHAPE, SIZES, departed
from mwcluster.metrics import ari
from mwcluster.numerics.gap import RULES, gap_curve
from mwcluster.simulate import block_tensor, shape_tensor

GAUSSIAN = ("block", "coco", "hopca", "cp_kmeans", "tucker_kmeans", "mode_kmeans")


def noise_levels():
    """The CoCo paper's comparison: the mean ARI of each method's defaults over 6 tensors of 60³,
    with two equal clusters a mode and means from U(−3, 3). The last rows change the design."""
    designs = {f"σ = {s}": {"noise": s} for s in (2, 4, 8, 12, 16)}
    designs |= {
        "10:90 split, σ = 6": {"noise": 6, "proportions": [0.1, 0.9]},
        "σ = 3 and 9 by cluster": {"noise": 3, "noise_ratio": 3},
        "half-moons": None,
    }
    for name, design in designs.items():
        scores = np.mean(
            Parallel(-1)(delayed(_scores)(design, seed) for seed in range(1000, 1006)), 0
        )
        yield {"design": name} | {
            f"`{method}`": f"{score:.2f}" for method, score in zip(GAUSSIAN, scores)
        }


def _scores(design, seed):
    if design is None:
        made = shape_tensor(n=120, random_state=seed)
    else:
        made = block_tensor((60, 60, 60), 2, **{"proportions": "equal"} | design, random_state=seed)
    return [ari(made.labels, mw.fit(made.data, m, random_state=0).labels).mean() for m in GAUSSIAN]


def departures():
    """Each method's defaults where the block model fails: the mean ARI over the modes of 5 tensors of
    30×30×20 with sizes (3, 3, 2). The first designs are those of the defaults' own table above. In the
    counts, a block's mean is 20·exp(μ/4), and its variance is the mean plus a fifth of its square. For
    noise, an ARI of 1 is one cluster. `tau` takes no negative cell, so is run on the counts alone."""
    for design in (
        *DEPARTURES,
        "every slice twice",
        "overdispersed counts",
        "pure noise",
        "count noise",
    ):
        row = {"design": design}
        for method in "block", "coco", "hopca", "latent_block", "tau":
            if method != "tau" or "count" in design:
                tasks = (delayed(_departed_score)(design, method, s) for s in range(1000, 1005))
                row[f"`{method}`"] = f"{np.mean(Parallel(-1)(tasks)):.2f}"
        yield row


def _departed_score(design, method, seed):
    rng = np.random.default_rng([seed, 2])
    sizes = 1 if design in ("pure noise", "count noise") else SIZES
    made = block_tensor(SHAPE, sizes, random_state=seed)
    x, labels = made.data, made.labels
    if design in DEPARTURES:
        x, labels = departed(design, seed)
    elif design == "every slice twice":
        x, labels = np.concatenate([x, x]), (np.tile(labels[0], 2), *labels[1:])
    elif "count" in design:
        x = rng.poisson(rng.gamma(5, 4 * np.exp(made.signal / 4)))
    return ari(labels, mw.fit(x, method, random_state=0).labels).mean()


def gap_rules():
    """How often each rule finds the true number of clusters, in 30 sets of 60 points in 4 dimensions:
    uniform noise, Gaussian noise, and 3 or 6 unit Gaussians whose centres have a spread of 6."""
    rng, curves = np.random.default_rng(1000), {}
    for name, k in ("uniform", 1), ("Gaussian", 1), ("3 clusters", 3), ("6 clusters", 6):
        draw = rng.random if name == "uniform" else rng.standard_normal
        sets = (draw((60, 4)) + rng.normal(0, 6, (k, 4))[np.arange(60) % k] for _ in range(30))
        curves[name, k] = [gap_curve(points, rng) for points in sets]
    for rule, factor in [(RULES[0], 2), *((rule, 1) for rule in RULES)]:
        shares = {
            name: np.mean([c.choose(rule, factor) == k for c in own])
            for (name, k), own in curves.items()
        }
        yield {"rule": f"`{rule}`", "`se_factor`": factor} | shares


def jobs():
    """A long search, `block` on 60³ over the grid {2..8}³: in one process held to one core, and in
    two jobs whose workers have started."""
    x, grid = (
        block_tensor((60,) * 3, 4, 8, random_state=1).data,
        {"n_clusters": dict.fromkeys(range(3), range(2, 9))},
    )
    mw.tune(x, grid={"n_clusters": [2, 3, 4, 5]}, n_jobs=2)
    with threadpool_limits(1):
        one = timed(mw.tune, x, grid=grid, random_state=0, n_jobs=1)[1]
    two = timed(mw.tune, x, grid=grid, random_state=0, n_jobs=2)[1]
    yield {"one core, seconds": one, "two jobs": two, "ratio": one / two}


TABLES = [noise_levels, departures, gap_rules, jobs]
