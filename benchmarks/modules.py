"""Overlapping modules: planted ones beside FastICA and R's isa2, noise, and yeast genes."""

import numpy as np
from scipy.stats import hypergeom
from sklearn.decomposition import FastICA

import mwcluster as mw
from benchmarks.common import data_file, has_r, in_r, timed
from mwcluster.metrics import module_recovery
from mwcluster.simulate import module_tensor

SEEDS = range(1000, 1020)
MATRIX = (400, 60), [(25, 60), (8, 15)]
SUITED = "shift", "product", "order 3", "background", "missing"
UNSUITED = "highest wins", "own curves"


def planted(design, seed):
    """The data, and its true modules."""
    rng = np.random.default_rng([seed, 1])
    shape, sizes = MATRIX
    options = {"background": 1.0} if design == "background" else {}
    if design == "order 3":
        shape, sizes, options = (200, 30, 10), [(15, 40), (5, 10), (3, 6)], {"strength": (1, 2)}
    if design == "product":
        options = {"product": True, "strength": (1, 2)}
    made = module_tensor(shape, rng.integers(5, 9), sizes, random_state=seed, **options)
    truth = made.model.modules()
    if design == "missing":
        return np.where(rng.random(shape) < 0.1, np.nan, made.data), truth
    if design in SUITED:
        return made.data, truth
    noise = made.data - made.signal
    rows, columns = (factor.T != 0 for factor in truth.loadings)
    cells = rows[:, :, None] & columns[:, None, :]
    if design == "highest wins":
        return noise + (cells * rng.uniform(1.5, 2.5, (len(truth), 1, 1))).max(axis=0), truth
    curves = (rng.normal(size=(shape[0], 3)) @ rng.normal(size=(3, shape[1])) for _ in cells)
    return noise + sum(own * curve for own, curve in zip(cells, curves)), truth


def by_ica(x, k, seed):
    """Members of the first mode are 2.5 robust deviations out, and others over half of the largest."""
    table = np.nan_to_num(x).reshape(len(x), -1)
    ica = FastICA(k, random_state=seed, max_iter=500)
    scores = ica.fit_transform(table)
    scores -= np.median(scores, axis=0)
    members = [np.abs(scores) > 2.5 * 1.4826 * np.median(np.abs(scores), axis=0)]
    patterns = np.square(ica.mixing_).reshape(*x.shape[1:], k)
    for mode in range(x.ndim - 1):
        sizes = np.sqrt(
            np.moveaxis(patterns, mode, 0).reshape(x.shape[mode + 1], -1, k).sum(axis=1)
        )
        members.append(sizes > sizes.max(axis=0) / 2)
    return mw.Modules.of(members)


def by_isa(x, k):
    """The k most robust of its modules, which are many."""
    code = f"""
        fit <- isa(x); best <- head(order(-fit$seeddata$rob), {k})
        cat(length(best), 1 * (c(fit$rows[, best], fit$columns[, best]) != 0))
    """
    k, *members = in_r("isa2", code, x=np.nan_to_num(x))
    rows, columns = np.split(np.array(members), [int(k) * len(x)])
    if not k:
        return None
    return mw.Modules.of([part.reshape(int(k), -1).T for part in (rows, columns)])


def recovery():
    """The mean `module_recovery` over 20 arrays, each with 5 to 8 modules from `simulate.module_tensor`. In 400×60, a
    module has 25 to 60 rows and 8 to 15 columns. It is a shift of ±1.5 to 2.5, or a product of loadings of ±1 to 2.
    Background adds baselines and two dense terms, and missing hides 10% of the cells. Order 3 is 200×30×10, with shifts
    of ±1 to 2. The last two designs do not suit the model: in one, a cell in several modules takes the highest of
    their shifts, and in the other each module is of rank three. FastICA is told the number of modules, and of those
    that R's isa2 finds with its defaults, that many of the most robust are kept. Both get 0 in the missing cells."""
    means = []
    for design in (*SUITED, *UNSUITED):
        runs = []
        for seed in SEEDS:
            x, truth = planted(design, seed)
            found = {
                "`modules`": mw.fit(x, "modules", random_state=0).modules,
                "`hopca`": mw.fit(x, "hopca", random_state=0).modules,
                "FastICA": by_ica(x, len(truth), seed),
            }
            if x.ndim == 2 and has_r("isa2"):
                found["ISA"] = by_isa(x, len(truth))
            runs.append([module_recovery(truth, own) for own in found.values()])
        means.append(np.mean(runs, axis=0)[:3])
        yield {"design": design} | {n: f"{s:.2f}" for n, s in zip(found, np.mean(runs, axis=0))}
        if design == SUITED[-1]:
            scores = zip(found, np.mean(means, axis=0))
            yield {"design": "**mean of those five**"} | {n: f"{s:.2f}" for n, s in scores}


def noise():
    """The share of 100 arrays without modules in which none is found. Uneven noise has a lognormal spread (σ = 0.5) for
    each slice. The background is that of the table above."""
    for name in "normal", "t with 3 degrees of freedom", "uneven", "background":
        row = {"noise": name}
        for shape in (400, 60), (200, 30, 10):
            n_empty = 0
            for seed in range(100):
                rng = np.random.default_rng([seed, 1])
                x = module_tensor(shape, 0, background=name == "background", random_state=seed).data
                if name == "uneven":
                    x *= np.exp(sum(np.ix_(*(rng.normal(0, 0.5, n) for n in shape))))
                elif name.startswith("t "):
                    x = rng.standard_t(3, shape)
                n_empty += not mw.fit(x, "modules", random_state=0).modules
            row["×".join(map(str, shape))] = n_empty / 100
        yield row


def count_gene_sets(modules, sets):
    """The distinct sets that the first 30 modules of 5 to 500 genes are enriched for."""
    modules = [genes for genes in modules.loadings[0].T != 0 if 5 <= genes.sum() <= 500][:30]
    hits = []
    for genes in modules:
        shared = sets[:, genes].sum(axis=1)
        chances = hypergeom.sf(shared - 1, sets.shape[1], sets.sum(axis=1), genes.sum())
        if len(sets) * chances.min() < 0.01:
            hits.append((chances.min(), chances.argmin(), genes))
    counted = {}
    covered = np.zeros(sets.shape[1], dtype=bool)
    for _, best, genes in sorted(hits, key=lambda hit: hit[0]):
        own = genes & sets[best]
        is_twin = any(2 * (genes & g).sum() > min(genes.sum(), g.sum()) for g in counted.values())
        if best not in counted and 2 * (own & covered).sum() <= own.sum() and not is_twin:
            counted[best] = genes
            covered |= own
    return len(counted)


def yeast():
    """Yeast under stress (Gasch et al. 2000), 2,993 genes × 173 conditions, with the defaults and 3 seeds. The score counts
    the distinct Gene Ontology terms, of 1,298, for which the first 30 modules of 5 to 500 genes are enriched at a
    Bonferroni level of 1%. FastICA has 30 components. The default of `max_components` was chosen with this score in view."""
    with np.load(data_file("modules/gasch.npz")) as stored:
        x = stored["data"]
        sets = np.zeros((len(stored["set_names"]), len(x)), dtype=bool)
        sets[stored["set_index"], stored["set_gene"]] = True
    finders = {
        "`modules`": lambda seed: mw.fit(x, "modules", random_state=seed).modules,
        "`hopca`": lambda seed: mw.fit(x, "hopca", random_state=seed).modules,
        "FastICA": lambda seed: by_ica(x.astype(float), 30, seed),
    }
    runs = {name: [timed(find, seed) for seed in range(3)] for name, find in finders.items()}
    seconds = {name: sum(s for _, s in own) for name, own in runs.items()}
    for name, own in runs.items():
        yield {
            "method": name,
            "gene sets": [count_gene_sets(modules, sets) for modules, _ in own],
            "modules": [len(modules) for modules, _ in own],
            "median genes": int(np.median(np.count_nonzero(own[0][0].loadings[0], axis=0))),
            "time over `hopca`'s": seconds[name] / seconds["`hopca`"],
        }


TABLES = [recovery, noise, yeast]
