"""The default call on real labelled data, and `block` where its model does not hold."""

import functools
import warnings

import numpy as np
import pandas as pd
from graspologic_native import leiden_csr
from joblib import Parallel, delayed
from scipy.signal import lfilter
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score, silhouette_score
from sklearn.neighbors import kneighbors_graph

import mwcluster as mw
from benchmarks.common import data_file, sides
from mwcluster.metrics import ari
from mwcluster.numerics.products import cp_to_array
from mwcluster.preparation import prepared
from mwcluster.registry import registry
from mwcluster.simulate import block_tensor

SEEDS = range(3)
CALLS = {"default": (), "`separation`": ("block", "separation"), "`icl`": ("block", "icl")}
SHAPE, SIZES = (30, 30, 20), (3, 3, 2)


def labelled_sets():
    """Each set's name, its data, and the classes of its first mode."""
    for path in sorted(data_file("labelled").glob("*.npz")):
        with np.load(path) as stored:
            yield path.stem, stored["data"], stored["labels"]


def prepared_table(x):
    """The first mode's unfolding after `prepare="auto"`, with a column's mean in its missing cells."""
    table = (
        prepared(mw.as_tensor(x), "auto", installed=registry().steps)
        .tensor.to_numpy()
        .reshape(len(x), -1)
    )
    table = np.nan_to_num(table - np.nanmean(table, axis=0))
    if table.shape[1] <= len(table):
        return table
    left, values, _ = np.linalg.svd(table, full_matrices=False)
    return left * values  # the same distances, in no more columns than rows


def kmeans_scan(table, seed):
    partitions = [KMeans(k, n_init=10, random_state=seed).fit_predict(table) for k in range(2, 13)]
    return max(partitions, key=lambda labels: silhouette_score(table, labels))


def leiden(table, seed):
    """On 50 principal axes and 15 neighbours, at the resolutions 1, 0.3 and 3."""
    scores = PCA(min(50, *table.shape), random_state=seed).fit_transform(table)
    links = kneighbors_graph(scores, 15)
    links = (links + links.T).tocsr()
    graph = links.indptr.astype(np.int64), links.indices.astype(np.int32), links.data, len(table)
    for resolution in 1.0, 0.3, 3.0:
        _, found = leiden_csr(*graph, resolution=resolution, iterations=2, seed=seed + 1)
        yield [found[node] for node in range(len(table))]


def at_every_level(result):
    levels = result.frame("levels")
    for k in levels.loc[levels["mode"] == result.modes[0], "n_clusters"]:
        yield result.cut({0: k}).labels[0]


def _scores_of(name, x, classes):
    warnings.simplefilter("ignore")
    k, table, runs = len(set(classes)), prepared_table(x), []
    for seed in SEEDS:
        ours = mw.fit(x, random_state=seed)
        given = mw.fit(x, n_clusters={0: k}, random_state=seed)
        resolutions = [adjusted_rand_score(classes, z) for z in leiden(table, seed)]
        runs.append(
            {
                "ours": adjusted_rand_score(classes, ours.labels[0]),
                "best level": max(adjusted_rand_score(classes, z) for z in at_every_level(ours)),
                "k given": adjusted_rand_score(classes, given.labels[0]),
                "Leiden": resolutions[0],
                "its best of 3": max(resolutions),
                "k-means": adjusted_rand_score(classes, kmeans_scan(table, seed)),
            }
        )
    about = {"set": name, "shape": sides(x.shape), "classes": k, "method": f"`{ours.method}`"}
    return about | {"k": ours.n_clusters[0]} | dict(pd.DataFrame(runs).mean())


@functools.cache
def _default_scores():
    return pd.DataFrame(Parallel(-1)(delayed(_scores_of)(*one) for one in labelled_sets()))


def defaults():
    """The mean ARI between the first mode's clusters and the data authors' classes, over 3 seeds. "Ours" is
    `mw.fit(x)`, "best level" is the best of its levels, and "k given" is `mw.fit(x, n_clusters={0: k})`. The peers
    get the first mode's unfolding after our `prepare="auto"`. Leiden runs on 50 principal axes and 15 neighbours,
    at resolution 1, and for its best of 3 also at 0.3 and 3. k-means is scikit-learn's, with 10 starts for each k
    from 2 to 12, chosen by silhouette. The halves are the odd and the even sets in alphabetical order."""
    scores = _default_scores()
    groups = {
        "all": scores,
        "the half that `graph` was developed on": scores[::2],
        "the other half": scores[1::2],
        "ten or more classes": scores[scores["classes"] >= 10],
    }
    for name, own in groups.items():
        means = own.loc[:, "ours":].mean()
        yield {"sets": name, "number": len(own)} | {key: f"{x:.3f}" for key, x in means.items()}


def each_set():
    """The same, set by set. The method and k are those of the last seed."""
    for row in _default_scores().to_dict("records"):
        yield {key: f"{x:.2f}" if isinstance(x, float) else x for key, x in row.items()}


def named_methods():
    """The methods by name on the same sets, with `prepare="auto"` and one seed: the mean ARI with k chosen,
    at the best level, and with k given. `tau` is run on the complete non-negative sets."""
    sets = list(labelled_sets())
    for method in "graph", "block", "coco", "hopca", "tau":
        own = [one for one in sets if method != "tau" or one[1].min() >= 0]
        means = np.mean(Parallel(-1)(delayed(_named_scores)(method, *one[1:]) for one in own), 0)
        figures = zip(["k chosen", "best level", "k given"], means)
        yield {"method": f"`{method}`", "sets": len(own)} | {key: f"{x:.2f}" for key, x in figures}


def _named_scores(method, x, classes):
    warnings.simplefilter("ignore")
    options = {"prepare": "auto", "random_state": 0}
    chosen = mw.fit(x, method, **options)
    given = mw.fit(x, method, n_clusters={0: len(set(classes))}, **options)
    best = max(adjusted_rand_score(classes, labels) for labels in at_every_level(chosen))
    first, second = (adjusted_rand_score(classes, fit.labels[0]) for fit in (chosen, given))
    return first, best, second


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
    """The default call, and `block` with `separation` and with `icl`: the mean ARI over the modes of 20 tensors
    of 30×30×20, with sizes (3, 3, 2) and σ = 1. The scaled slices and the noise levels are the first
    mode's. In the last two rows the model holds: ten clusters of three slices, and no clusters."""
    seeds = range(1000, 1020)
    cases = {design: [departed(design, seed) for seed in seeds] for design in DEPARTURES}
    for design, sizes in ("sizes (10, 3, 2)", (10, 3, 2)), ("pure noise", 1):
        made = [block_tensor(SHAPE, sizes, proportions="equal", random_state=s) for s in seeds]
        cases[design] = [(one.data, one.labels) for one in made]
    for design, tensors in cases.items():
        row = {"design": design}
        for name, call in CALLS.items():
            fits = [(mw.tune(x, *call, random_state=0), z) for x, z in tensors]
            row[name] = f"{np.mean([ari(z, fit.labels) for fit, z in fits]):.2f}"
        yield row


def _continua():
    rngs = [np.random.default_rng(seed) for seed in range(1000, 1020)]
    products = [cp_to_array(np.ones(2), [rng.normal(size=(n, 2)) for n in SHAPE]) for rng in rngs]
    yield "two outer products", [x + rng.normal(size=SHAPE) for x, rng in zip(products, rngs)]
    lengths = [100, 200, 400, 1000] * 5
    times = [rng.random((n, 1)) for n, rng in zip(lengths, rngs)]
    bumps = [4 * np.exp(-((t - np.linspace(-0.3, 1.3, 40)) ** 2) / 0.03) for t in times]
    yield "a trajectory", [x + rng.normal(0, 0.5, x.shape) for x, rng in zip(bumps, rngs)]
    waves = [np.cos(2 * np.pi * (t - np.arange(20) / 20)) for t in times]
    yield "a cycle", [x + rng.normal(0, 0.2, x.shape) for x, rng in zip(waves, rngs)]


def continuum():
    """The default call on data with no groups, 20 arrays of each kind: two outer products of normal vectors in
    30×30×20, plus noise of σ = 1; and 100 to 1,000 rows spread evenly along a curved trajectory, or round a cycle.
    It gives the most clusters in the first mode, and in how many arrays that mode was called separated."""
    for name, arrays in _continua():
        first = pd.DataFrame([mw.fit(x, random_state=0).frame("modes").iloc[0] for x in arrays])
        most, n_separated = first["n_clusters"].max(), first["separated"].sum()
        yield {"data": name, "most clusters": most, "called separated": n_separated}


TABLES = [defaults, each_set, named_methods, departures, continuum]
