"""τ co-clustering: real counts, very sparse tensors, and speed."""

import sys

import numpy as np
from sklearn.cluster import SpectralCoclustering

import mwcluster as mw
from benchmarks.common import Skip, classes, data_file, options, peak_bytes, sides, timed
from mwcluster.metrics import nmi
from mwcluster.simulate import count_tensor
from mwcluster_tau.sweep import settle

PLAIN = {"refine": False, "n_init": 1}
AUTHORS = {
    "classic3": 0.922,
    "cstr": 0.734,
    "tr11": 0.525,
    "tr23": "",
    "hitech": 0.262,
    "reviews": 0.416,
    "peru": 0.819,
}


def load(name):
    return mw.read(data_file("peru.npz" if name == "peru" else f"{name}.mtx.gz"))


def accuracy():
    """NMI of the first mode with the data authors' classes, as the mean of 20 seeds. The last column
    is that of the method's authors' code, measured before and not in this run. The last row is the
    mean over the six text sets."""
    text = {"plain": [], "defaults": []}
    for name, theirs in AUTHORS.items():
        row, data = {"data": name, "classes": len(set(classes(name)))}, load(name)
        for label, settings in ("plain", PLAIN), ("defaults", {}):
            fits = [mw.fit(data, "tau", random_state=seed, **settings) for seed in range(100, 120)]
            score = np.mean([nmi(classes(name), fit.labels[0]) for fit in fits])
            row[label] = f"{score:.3f}"
            if name != "peru":
                text[label].append(score)
        yield row | {
            "its clusters": np.mean([fit.n_clusters[0] for fit in fits]),
            "authors'": theirs,
        }
    yield {"data": "**text**"} | {label: f"{np.mean(own):.3f}" for label, own in text.items()}


def very_sparse():
    """200×200×150 with about 2,500 non-zeros in 3 groups, and log-normal slice totals; 20 tensors.
    NMI is the mean over the modes. `open_clusters=False` leaves out the rule that slices unlike
    every prototype open a cluster."""
    made = [count_tensor((200, 200, 150), 3, 2550, random_state=seed) for seed in range(1000, 1020)]
    for label, settings in (
        ("plain", PLAIN),
        ("plain, `open_clusters=False`", PLAIN | {"open_clusters": False}),
        ("defaults", {}),
    ):
        fits = [mw.fit(one.data, "tau", random_state=0, **settings) for one in made]
        scores = [nmi(one.labels, fit.labels) for one, fit in zip(made, fits)]
        yield {
            "settings": label,
            "NMI": np.mean(scores),
            "most clusters in a mode": max(max(f.n_clusters) for f in fits),
        }


def peers():
    """Seconds from a matrix in memory to the labels, as the mean of 3 seeds. The authors' code gets
    a dense array, as it must. SpectralCoclustering is told the true number of classes."""
    if options.taucc is None:
        raise Skip("it needs --taucc")
    sys.path.append(str(options.taucc))
    from taucc.taucc import CoClust

    for name in "classic3", "hitech", "reviews":
        x, k = load(name).to_scipy().tocsr(), len(set(classes(name)))
        dense, seconds = x.toarray(), []
        for seed in range(3):
            runs = [
                timed(CoClust(initialization="extract_centroids", random_state=seed).fit, dense),
                timed(SpectralCoclustering(k, random_state=seed).fit, x, repeats=3),
                timed(mw.fit, x, "tau", random_state=seed, repeats=3, **PLAIN),
                timed(mw.fit, x, "tau", random_state=seed),
            ]
            seconds.append([time for _, time in runs])
        theirs, spectral, plain, default = np.mean(seconds, 0)
        yield {
            "data": name,
            "authors'": theirs,
            "spectral": spectral,
            "one plain start": plain,
            "defaults": default,
            "authors' ÷ plain": theirs / plain,
            "spectral ÷ plain": spectral / plain,
        }


def growth():
    """Default fits of sparse tensors with 3 groups. A sweep is timed from 30 random clusters a mode,
    with one step in each. Memory is the peak beyond the input."""
    for shape, n_counts in (
        ((15000, 15000, 10000), 150_000),
        ((15000, 15000, 10000), 1_500_000),
        ((100,) * 6, 100_000),
    ):
        made = count_tensor(shape, 3, n_counts, random_state=1)
        memory = peak_bytes(mw.fit, made.data, "tau", random_state=0)
        fit, seconds = timed(mw.fit, made.data, "tau", random_state=0)
        sweep = timed(_sweep, made.data, [np.arange(n) % 30 for n in shape], repeats=3)[1]
        yield {
            "shape": sides(shape),
            "non-zeros": f"{made.data.nnz:,}",
            "seconds": seconds,
            "a sweep": sweep,
            "MB": memory / 1e6,
            "NMI": nmi(made.labels, fit.labels).mean(),
        }


def _sweep(tensor, labels):
    for mode in range(tensor.ndim):
        settle(tensor.cross_table(labels, mode), labels[mode], max_steps=1)


TABLES = [accuracy, very_sparse, peers, growth]
