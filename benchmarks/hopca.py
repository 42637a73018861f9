"""Sparse HOPCA: the paper's table 1, smooth signals, and speed."""

import numpy as np
from tensorly.decomposition import parafac

import mwcluster as mw
from benchmarks.common import peak_bytes, sides, timed
from mwcluster.metrics import support_rates
from mwcluster.simulate import SCENARIOS, cp_tensor, hopca_scenario

SEEDS = range(1000, 1050)
PAPER = {
    1: ("0.933 / 0.057", "0.869 / 0.032"),
    2: ("0.887 / 0.019", "0.737 / 0.033"),
    3: ("0.947 / 0.162", "0.912 / 0.238"),
    4: ("0.862 / 0.026", "0.799 / 0.146"),
}


def scenarios():
    """The paper's table 1, on 50 tensors a scenario: the true and false positive rates of the first
    mode's two factors, and the mean squared error to the signal. `hopca` runs with its defaults.
    The others are told that there are two components. The paper's true-positive rates are higher in
    scenarios 2 and 4; in scenario 2 they are above what any threshold reaches at our scaling."""
    for number in SCENARIOS:
        figures = {name: [] for name in ("hopca", "sparse_hosvd", "sparse_hooi", "sparse_cp_als")}
        for seed in SEEDS:
            made = hopca_scenario(number, seed)
            for method, rows in figures.items():
                fit = mw.fit(
                    made.data, method, n_components=None if method == "hopca" else 2, random_state=0
                )
                found = np.pad(fit.factors[0], ((0, 0), (0, 2)))
                rates = [support_rates(made.model.factors[0][:, k], found[:, k]) for k in range(2)]
                row = [rate[key] for rate in rates for key in ("true_positive", "false_positive")]
                rows.append(
                    [
                        *row,
                        np.square(fit.fitted() - made.signal).mean(),
                        fit.params["n_components"] == 2,
                    ]
                )
        for method, rows in figures.items():
            tp, fp, tp2, fp2, error, two = np.mean(rows, 0)
            yield {
                "scenario": number,
                "method": f"`{method}`",
                "u₁": f"{tp:.3f} / {fp:.3f}",
                "difference": f"{tp - fp:.3f}",
                "u₂": f"{tp2:.3f} / {fp2:.3f}",
                "error": f"{error:.5f}",
                "finds two": two if method == "hopca" else "",
            }
        yield {"scenario": number, "method": "the paper's"} | dict(zip(["u₁", "u₂"], PAPER[number]))


def missing():
    """The true-positive rates of the first mode's two factors in scenario 1, on 20 tensors, with the
    defaults: complete, and with 10% of the cells missing at random. `functional_hopca` sets no loading
    to zero, so the squared error to the signal is given too."""
    for method in "hopca", "sparse_hosvd", "sparse_hooi", "sparse_cp_als", "functional_hopca":
        rows = []
        for seed in SEEDS[:20]:
            made = hopca_scenario(1, seed)
            is_hidden = np.random.default_rng(seed).random(made.data.shape) < 0.1
            for data in made.data, np.where(is_hidden, np.nan, made.data):
                fit = mw.fit(data, method, random_state=0)
                found = np.pad(fit.factors[0], ((0, 0), (0, 2)))
                rates = [support_rates(made.model.factors[0][:, k], found[:, k]) for k in range(2)]
                error = np.square(fit.fitted() - made.signal).mean()
                rows.append([*(rate["true_positive"] for rate in rates), error])
        complete, gappy = np.mean(rows[::2], 0), np.mean(rows[1::2], 0)
        yield {
            "method": f"`{method}`",
            "complete": complete[:2],
            "10% missing": gappy[:2],
            "errors": (complete[2], gappy[2]),
        }


def noise():
    """The share of 50 pure-noise tensors in which the defaults find no component."""
    for shape in (100, 100, 100), (1000, 20, 20), (100, 50):
        fits = (
            mw.fit(np.random.default_rng(s).normal(size=shape), "hopca", random_state=0)
            for s in SEEDS
        )
        yield {"shape": sides(shape), "none found": np.mean([not fit.core.size for fit in fits])}


def smooth():
    """The squared error to a signal of two components (weights 80 and 50) that are smooth in all
    modes of 60×50×40, with N(0, 1) noise; the mean of 20 tensors."""
    made = [
        cp_tensor((60, 50, 40), (80, 50), smooth_modes=(0, 1, 2), random_state=s)
        for s in SEEDS[:20]
    ]
    for method, settings in [
        ("hopca", {}),
        ("hopca", {"lam": 0}),
        ("hopca", {"operators": "smoother"}),
        ("functional_hopca", {}),
        ("functional_hopca", {"form": "half_smoothing"}),
    ]:
        fits = (
            mw.fit(one.data, method, n_components=2, random_state=0, **settings) for one in made
        )
        errors = [np.square(fit.fitted() - one.signal).sum() for fit, one in zip(fits, made)]
        yield {
            "method": f"`{method}`",
            "settings": [f"`{k}={v!r}`" for k, v in settings.items()],
            "error": np.mean(errors),
        }


def peers():
    """One component of weight 100, sparse in the first mode, with λ by BIC, beside tensorly's
    `parafac`: mean seconds, and in how many of 3 tensors the last two factors have a cosine above
    0.9 with the planted ones. Most of our time goes into clustering the modes and describing the
    clusters, which `parafac` does not do. Memory is our peak beyond the input, as a share of the tensor."""
    for shape in (250, 250, 250), (5000, 50, 50):
        figures = {"ours": [], "default start": [], "random start": []}
        for seed in SEEDS[:3]:
            made = cp_tensor(shape, (100,), sparse_modes=(0,), random_state=seed)
            runs = [
                timed(mw.fit, made.data, "hopca", n_components=1, random_state=0, repeats=2),
                timed(parafac, made.data, 1),
                timed(parafac, made.data, 1, init="random", random_state=0),
            ]
            for rows, (fit, seconds) in zip(figures.values(), runs):
                pairs = zip(fit.factors[1:], made.model.factors[1:])
                rows.append(
                    [
                        seconds,
                        all(abs(u[:, 0] @ v[:, 0]) > 0.9 * np.linalg.norm(u) for u, v in pairs),
                    ]
                )
        memory = (
            peak_bytes(mw.fit, made.data, "hopca", n_components=1, random_state=0)
            / made.data.nbytes
        )
        for name, rows in figures.items():
            seconds, found = np.transpose(rows)
            yield {
                "shape": sides(shape),
                "fit": name,
                "seconds": seconds.mean(),
                "ratio": seconds.mean() / np.mean(figures["ours"], 0)[0],
                "found": int(found.sum()),
                "memory": memory if name == "ours" else "",
            }


def real_data():
    """The defaults on real tensors, and on a simulated one of the size of the paper's microarray."""
    microarray = cp_tensor((8932, 16, 22), (600, 400), sparse_modes=(0,), random_state=1).data
    loaders = {
        "serology": mw.datasets.load_serology,
        "IL-2": mw.datasets.load_il2,
        "Indian Pines": mw.datasets.load_indian_pines,
    }
    for name, data in (
        {name: load() for name, load in loaders.items()} | {"simulated": microarray}
    ).items():
        fit, seconds = timed(mw.fit, data, "hopca", random_state=0)
        yield {
            "data": name,
            "shape": sides(fit.shape),
            "components": len(fit.core),
            "variance": fit.frame("components")["cumulative_variance"].max(),
            "seconds": seconds,
        }


TABLES = [scenarios, missing, noise, smooth, peers, real_data]
