"""Real studies: `adjust` beside ComBat and Harmony, and `trajectories` on visits."""

import numpy as np
import pandas as pd
from scipy.stats import norm
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score as ari

import mwcluster as mw
from benchmarks.common import data_file, timed
from benchmarks.mixed import peer
from benchmarks.real import labelled_sets

SEEDS = range(3)


def mean_ari(truth, data, **options):
    return np.mean([ari(truth, mw.fit(data, random_state=s, **options).labels[0]) for s in SEEDS])


def with_mean(rows):
    scores = {
        name: np.mean([r[name] for r in rows])
        for name, v in rows[0].items()
        if type(v) is np.float64
    }
    for row in *rows, dict.fromkeys(rows[0], "") | {"set": "**mean**"} | scores:
        yield row | {name: f"{row[name]:.3f}" for name in scores}


def by_combat(x, batch):
    cells = peer("anndata").AnnData(x.copy(), obs={"batch": pd.Categorical(batch)})
    peer("scanpy").pp.combat(cells)
    return cells.X


def by_harmony(x, batch):
    points = PCA(min(30, *x.shape), random_state=0).fit_transform(x)
    found = peer("harmonypy").run_harmony(
        points, pd.DataFrame({"batch": batch}), "batch", verbose=False
    )
    corrected = np.asarray(found.Z_corr)
    return corrected if len(corrected) == len(x) else corrected.T


def batches():
    """The ARI with the biological classes over 3 seeds. ComBat is scanpy's, and Harmony is harmonypy on 30 principal
    components. Both get counts after `depth` and `log1p`, as `adjust` does, and `mw.fit` clusters what they give."""
    rows = []
    for path in sorted(data_file("studies").glob("*.npz")):
        with np.load(path) as stored:
            x, truth, batch = stored["data"], stored["labels"], stored["batch"].astype(str)
        ready = mw.fit(x, adjust=batch, random_state=0).preparation
        ready = type(ready)(ready.steps[:-1]).apply(mw.as_tensor(x)).to_numpy().astype(float)
        rows.append(
            {
                "set": path.stem,
                "as it is": mean_ari(truth, x),
                "`adjust`": mean_ari(truth, x, adjust=batch),
                "ComBat": mean_ari(truth, by_combat(ready, batch), prepare="none"),
                "Harmony": mean_ari(truth, by_harmony(ready, batch), prepare="none"),
            }
        )
    return with_mean(rows)


def random_batches():
    """The 60 labelled sets with three batches that are assigned at random, and one seed."""
    plain, adjusted, n_changed = [], [], 0
    for number, (_, x, truth) in enumerate(labelled_sets()):
        batch = np.random.default_rng(number).permutation(len(x)) % 3
        fit = mw.fit(x, adjust=batch, random_state=0)
        n_changed += "adjust:batch" in fit.params.get("prepare", ()) if fit.preparation else 0
        adjusted.append(ari(truth, fit.labels[0]))
        plain.append(ari(truth, mw.fit(x, random_state=0).labels[0]))
    yield {
        "mean ARI": f"{np.mean(plain):.3f}",
        "with `adjust`": f"{np.mean(adjusted):.3f}",
        "sets that were adjusted": n_changed,
    }


def visits():
    """The ARI with the subjects' two known groups over 3 seeds. The last column is the time of the default call over
    that of a default fit of the same rows as a plain matrix."""
    rows = []
    for path in sorted(data_file("studies").glob("*.csv.gz")):
        name = path.name.partition(".")[0]
        tensor = mw.read(path, time="time")
        groups = pd.read_csv(path.with_name(f"{name}.groups.csv"), dtype=str).set_index("subject")
        truth = groups["group"][list(tensor.names[0])]
        fit, ours = timed(mw.fit, tensor, random_state=0, repeats=3)
        _, plain = timed(
            mw.fit, pd.read_csv(path).iloc[:, 2:].to_numpy(), random_state=0, repeats=3
        )
        rows.append(
            {
                "set": name,
                "k": fit.n_clusters[0],
                "default": mean_ari(truth, tensor),
                "k given": mean_ari(truth, tensor, n_clusters={0: 2}),
                "time over the plain matrix's": ours / plain,
            }
        )
    return with_mean(rows)


def dropouts():
    """300 simulated subjects in 3 groups, with 10 visits at random times and noise of the given σ. Of them, 40% drop
    out after a random visit. The classifier knows the true curves. The last column is the ARI of the clusters with
    whether a subject dropped out. Each is a mean of 5 samples."""
    for sigma in 0.3, 0.6, 1.0:
        runs = []
        for seed in range(5):
            rng = np.random.default_rng(seed)
            truth = np.arange(300) % 3
            days = np.sort(rng.uniform(0, 1, (300, 10)))
            curves = np.array([2 * days, 1 - days, np.sin(6 * days)])
            y = curves[truth, np.arange(300)] + rng.normal(0, sigma, days.shape)
            n_seen = np.where(rng.random(300) < 0.4, rng.integers(1, 10, 300), 10)
            seen = np.arange(10) < n_seen[:, None]
            best = (norm.logpdf(y, curves, sigma) * seen).sum(axis=2).argmax(axis=0)
            frame = pd.DataFrame({"id": np.nonzero(seen)[0], "day": days[seen], "y": y[seen]})
            labels = mw.fit(frame, random_state=seed).labels[0]
            runs.append([ari(truth, labels), ari(truth, best), ari(n_seen < 10, labels)])
        titles = "ARI", "the classifier's", "with dropping out"
        yield {"σ": sigma} | {t: f"{score:.3f}" for t, score in zip(titles, np.mean(runs, axis=0))}


TABLES = [batches, random_batches, visits, dropouts]
