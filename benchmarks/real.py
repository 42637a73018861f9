"""The default call on real labelled data, and `block` where its model does not hold."""

import numpy as np
from scipy.signal import lfilter
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score, silhouette_score

import mwcluster as mw
from benchmarks.common import data_file, sides, timed
from mwcluster.metrics import ari
from mwcluster.numerics.products import cp_to_array
from mwcluster.simulate import block_tensor

SEEDS = range(3)
SHAPE, SIZES = (30, 30, 20), (3, 3, 2)


def labelled_sets():
    """Each set's name, its data, and the classes of its first mode."""
    for path in sorted(data_file("labelled").glob("*.npz")):
        with np.load(path) as stored:
            yield path.stem, stored["data"], stored["labels"]


def as_table(x, standardised=False):
    """The first mode's unfolding, with a column's mean in its missing cells."""
    table = x.reshape(len(x), -1).astype(float)
    table = np.nan_to_num(table - np.nanmean(table, axis=0))
    spreads = table.std(axis=0)
    return table / np.where(spreads > 0, spreads, 1) if standardised else table


def kmeans(table, k, seed):
    return KMeans(k, n_init=10, random_state=seed).fit_predict(table)


def scan(table, seed):
    partitions = [kmeans(table, k, seed) for k in range(2, 13)]
    return max(partitions, key=lambda labels: silhouette_score(table, labels))


def defaults():
    """The ARI between the first mode's clusters and the data authors' classes, as the mean of 3 seeds.
    "Ours" is `mw.fit(x)`, and "k given" is `mw.fit(x, n_clusters={0: k})`. A scan is scikit-learn's
    k-means on the first mode's unfolding, with 10 starts for each k from 2 to 12, chosen by silhouette;
    on the raw columns, and on standardised ones. The control is the same k-means with k = 5 on the raw
    columns. The time is ours over the raw scan's, and in the last row that of the totals. The last row
    also counts the sets whose k is within a factor of 2 of the truth."""
    scores, seconds, near = [], [], []
    mw.fit(np.eye(20), random_state=0), scan(np.eye(20), 0)  # imports are not timed
    for name, x, classes in labelled_sets():
        k, raw, standardised = len(set(classes)), as_table(x), as_table(x, standardised=True)
        runs, times, found = [], [], []
        for seed in SEEDS:
            ours, our_seconds = timed(mw.fit, x, random_state=seed)
            scanned, scan_seconds = timed(scan, raw, seed)
            given = mw.fit(x, n_clusters={0: k}, random_state=seed)
            partitions = ours.labels[0], given.labels[0], scanned, scan(standardised, seed)
            runs.append(
                [adjusted_rand_score(classes, z) for z in (*partitions, kmeans(raw, 5, seed))]
            )
            times.append([our_seconds, scan_seconds])
            found.append(ours.n_clusters[0])
        scores.append(np.mean(runs, axis=0))
        seconds.append(np.mean(times, axis=0))
        near.append([k / 2 <= size <= 2 * k for size in found])
        described = {
            "set": name,
            "shape": sides(x.shape),
            "classes": k,
            "method": f"`{ours.method}`",
        }
        yield described | {"k": sorted(set(found))} | _figures(scores[-1], seconds[-1])
    within = f"{np.sum(near, axis=0).mean():.3g} of {len(near)}"
    yield {"set": "**mean**", "k": within} | _figures(np.mean(scores, 0), np.sum(seconds, 0))


def _figures(scores, seconds):
    names = "ours", "k given", "raw scan", "standardised scan", "k = 5"
    return {name: f"{score:.2f}" for name, score in zip(names, scores)} | {
        "time": f"{seconds[0] / seconds[1]:.1f}×"
    }


def named_methods():
    """The methods by name on the same sets, with `prepare="auto"` and one seed: the mean ARI with k
    chosen and with k given, and the total time of the first over that of the raw scans. `tau` is run on
    the complete non-negative sets, and its time is over that of their scans."""
    sets = list(labelled_sets())
    scans = {name: timed(scan, as_table(x), 0)[1] for name, x, _ in sets}
    for method in "block", "coco", "hopca", "tau":
        own = [one for one in sets if method != "tau" or one[1].min() >= 0]
        rows = [_chosen_and_given(method, x, classes) for _, x, classes in own]
        chosen, given, seconds = np.mean(rows, axis=0)
        yield {
            "method": f"`{method}`",
            "sets": len(own),
            "k chosen": f"{chosen:.2f}",
            "k given": f"{given:.2f}",
            "time": f"{seconds / np.mean([scans[name] for name, _, _ in own]):.1f}×",
        }


def _chosen_and_given(method, x, classes):
    options = {"prepare": "auto", "random_state": 0}
    chosen, seconds = timed(lambda: mw.fit(x, method, **options).labels[0])
    given = mw.fit(x, method, n_clusters={0: len(set(classes))}, **options).labels[0]
    return adjusted_rand_score(classes, chosen), adjusted_rand_score(classes, given), seconds


def departed(design, seed):
    """A block tensor with one departure from the model, and its labels."""
    made, rng = block_tensor(SHAPE, SIZES, 0, random_state=seed), np.random.default_rng([seed, 1])
    signal, noise = made.signal, rng.normal(size=SHAPE)
    if design == "slice offsets in all modes, sd .3":
        noise += sum(np.ix_(*(rng.normal(0, 0.3, n) for n in SHAPE)))
    elif design == "AR(.7) noise along a mode":
        noise = lfilter([np.sqrt(1 - 0.7**2)], [1, -0.7], noise)
    elif design == "t₃ noise":
        noise = rng.standard_t(3, SHAPE)
    elif design == "slices scaled by U(.6, 1.4)":
        signal = signal * rng.uniform(0.6, 1.4, (SHAPE[0], 1, 1))
    elif design == "slices with log-normal(.7) noise levels":
        noise *= rng.lognormal(0, 0.7, (SHAPE[0], 1, 1))
    x = signal + noise
    if design == "one cell at 999":
        x[tuple(rng.integers(SHAPE))] = 999
    return x, made.labels


DEPARTURES = (
    "slice offsets in all modes, sd .3",
    "AR(.7) noise along a mode",
    "t₃ noise",
    "slices scaled by U(.6, 1.4)",
    "slices with log-normal(.7) noise levels",
    "one cell at 999",
)


def departures():
    """`block` with its default, `separation`, and with `icl`: the mean ARI over the modes of 20 tensors
    of 30×30×20, with sizes (3, 3, 2) and σ = 1. The scaled slices and the noise levels are the first
    mode's. In the last two rows the model holds: ten clusters of three slices, and no clusters."""
    seeds = range(1000, 1020)
    cases = {design: [departed(design, seed) for seed in seeds] for design in DEPARTURES}
    for design, sizes in ("sizes (10, 3, 2)", (10, 3, 2)), ("pure noise", 1):
        made = [block_tensor(SHAPE, sizes, proportions="equal", random_state=s) for s in seeds]
        cases[design] = [(one.data, one.labels) for one in made]
    for design, tensors in cases.items():
        row = {"design": design}
        for criterion in "separation", "icl":
            fits = [(mw.tune(x, "block", criterion, random_state=0), z) for x, z in tensors]
            row[f"`{criterion}`"] = f"{np.mean([ari(z, fit.labels) for fit, z in fits]):.2f}"
        yield row


def continuum():
    """The same on 20 tensors with no groups: two outer products of normal vectors, plus noise of σ = 1.
    It gives the most clusters in any mode, and the share of the modes that were called separated."""
    tensors = []
    for rng in map(np.random.default_rng, range(1000, 1020)):
        signal = cp_to_array(np.ones(2), [rng.normal(size=(n, 2)) for n in SHAPE])
        tensors.append(signal + rng.normal(size=SHAPE))
    for criterion in "separation", "icl":
        modes = [mw.tune(x, "block", criterion, random_state=0).frame("modes") for x in tensors]
        yield {
            "criterion": f"`{criterion}`",
            "most clusters": max(frame["n_clusters"].max() for frame in modes),
            "called separated": float(np.mean([frame["separated"].mean() for frame in modes])),
        }


TABLES = [defaults, named_methods, departures, continuum]
