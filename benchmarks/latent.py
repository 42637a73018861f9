"""The latent block model: beside `block`, its calibration, and beside R's blockcluster."""

import itertools

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import linear_sum_assignment
from scipy.special import expit
from scipy.stats import sem

import mwcluster as mw
from benchmarks.common import in_r, sides, timed
from mwcluster.metrics import ari

SEEDS = range(1000, 1010)


def drawn(family, shape, sizes, contrast, seed, level=0.0):
    """Data and its labels. Each block's parameter is normal about `level`, on the link's scale."""
    rng = np.random.default_rng(seed)
    labels = [rng.permutation(n) % k for n, k in zip(shape, sizes)]
    cells = np.ix_(*labels)
    effects = rng.normal(level, contrast, sizes)[cells]
    if family == "bernoulli":
        return 1.0 * (rng.random(shape) < expit(effects)), labels
    if family == "poisson":
        margins = sum(np.ix_(*(rng.normal(0, 0.5, n) for n in shape)))
        return 1.0 * rng.poisson(np.exp(effects + margins)), labels
    if family == "variances":
        return rng.normal(0, np.exp(effects)), labels
    return rng.normal(effects, np.exp(rng.normal(0, contrast / 2, sizes))[cells]), labels


def beside_block():
    """The mean ARI over the modes of 10 tensors, with the sizes chosen and with them given. The
    blocks' log odds, log rates or log standard deviations are drawn from a normal distribution."""
    designs = {
        "binary, 1% ones": ("bernoulli", (80, 60, 40), (3, 3, 2), 0.8, -4.9),
        "binary, 5% ones": ("bernoulli", (40, 30, 20), (3, 3, 2), 0.8, -3.3),
        "counts with uneven slices": ("poisson", (40, 30, 20), (3, 3, 2), 0.3, 0.0),
        "equal means, unequal variances": ("variances", (40, 30, 20), (3, 3, 2), 0.3, 0.0),
    }
    for name, design in designs.items():
        scores = np.mean(Parallel(-1)(delayed(_both)(design, seed) for seed in SEEDS), axis=0)
        columns = "`latent_block`", "`block`", "`latent_block`, given", "`block`, given"
        row = {"design": name, "shape": sides(design[1])}
        yield row | {column: f"{score:.2f}" for column, score in zip(columns, scores)}


def _both(design, seed):
    family, shape, sizes, contrast, level = design
    x, labels = drawn(family, shape, sizes, contrast, seed, level)
    return [
        ari(labels, mw.fit(x, method, n_clusters=given, random_state=0).labels).mean()
        for given in (None, sizes)
        for method in ("latent_block", "block")
    ]


def calibration():
    """The share of the slices that are in the right cluster, by the probability that was given to
    their label. Each row has 20 tensors of n×12×8, with sizes (3, 2, 2) given. With fewer slices the
    blocks' parameters are less sure, which the probabilities do not allow for."""
    contrasts = {"bernoulli": 0.4, "poisson": 0.15, "gaussian": 0.15}
    for n, family in itertools.product((4000, 400), contrasts):
        tasks = (delayed(_stated)(family, n, contrasts[family], 1000 + i) for i in range(20))
        stated, right = np.concatenate(Parallel(-1)(tasks), axis=1)
        row = {"family": family, "n": n}
        for middle in 0.6, 0.7, 0.8, 0.9:
            row[f"about {middle}"] = f"{right[np.abs(stated - middle) < 0.05].mean():.2f}"
        yield row


def _stated(family, n, contrast, seed):
    x, labels = drawn(family, (n, 12, 8), (3, 2, 2), contrast, seed)
    result = mw.fit(x, "latent_block", n_clusters=(3, 2, 2), random_state=0)
    overlap = np.zeros((3, 3))
    np.add.at(overlap, (result.labels[0], labels[0]), 1)
    partner = linear_sum_assignment(overlap, maximize=True)[1]
    return result.model.memberships[0].max(axis=1), partner[result.labels[0]] == labels[0]


def blockcluster():
    """The mean ARI over both modes of 30 matrices, and the mean seconds. Both are given the family
    and the sizes, (4, 3), and otherwise have their defaults. Our lead has the standard error of the
    paired differences. A fit of blockcluster's that ends with an empty cluster gives no labels; those
    matrices are counted, and left out for both. The Poisson matrices have uneven row and column
    totals, and we did not find out why blockcluster recovers nothing in them."""
    kinds = {
        "bernoulli": ("binary", 0.5),
        "poisson": ("contingency", 0.2),
        "gaussian": ("continuous", 0.25),
    }
    for shape in (200, 100), (1000, 300):
        for family, (datatype, contrast) in kinds.items():
            seeds = range(1000, 1030)
            pairs = [_side_by_side(family, datatype, shape, contrast, seed) for seed in seeds]
            ended = [pair for pair in pairs if pair is not None]
            theirs, ours, their_seconds, our_seconds = np.mean(ended, axis=0)
            leads = [pair[1] - pair[0] for pair in ended]
            yield {
                "family": family,
                "shape": sides(shape),
                "its failures": len(pairs) - len(ended),
                "its ARI": f"{theirs:.3f}",
                "our ARI": f"{ours:.3f}",
                "our lead": f"{np.mean(leads):.3f} ± {sem(leads):.3f}",
                "its seconds": their_seconds,
                "ours": our_seconds,
                "ratio": their_seconds / our_seconds,
            }


def _side_by_side(family, datatype, shape, contrast, seed):
    x, labels = drawn(family, shape, (4, 3), contrast, seed)
    code = f"""time <- seconds(fit <- cocluster(x, "{datatype}", nbcocluster = c(4, 3)))
        cat("\\n", time, if (fit@successful) c(fit@rowclass, fit@colclass))"""
    their_seconds, *classes = in_r("blockcluster", code, x=x)
    if not classes:
        return None
    settings = {"family": family, "n_clusters": (4, 3), "random_state": 0}
    result, our_seconds = timed(mw.fit, x, "latent_block", repeats=2, **settings)
    theirs = np.split(np.array(classes, dtype=int), [shape[0]])
    return ari(labels, theirs).mean(), ari(labels, result.labels).mean(), their_seconds, our_seconds


TABLES = [beside_block, calibration, blockcluster]
