"""`latent_class` on real tables of categories and measurements, beside StepMix, FAMD and poLCA."""

import importlib

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score as ari
from sklearn.metrics import silhouette_score

import mwcluster as mw
from benchmarks.common import Skip, data_file, in_r, timed

SEEDS = range(3)
SIZES = range(1, 9)


def tables():
    for path in sorted(data_file("mixed").glob("*.csv")):
        truth = path.with_suffix(".labels.txt").read_text().splitlines()
        yield path.stem, pd.read_csv(path, keep_default_na=False, na_values=[""]), truth


def peer(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        raise Skip(f"{name} is not installed") from None


def by_stepmix(frame, seed):
    """Labels for each k, and the k of the least BIC. It gets our types of the variables."""
    tensor = mw.as_tensor(frame, kind="mixed")
    variables = tensor.variables[frame.nunique().to_numpy() > 1]
    is_numeric = variables["type"].isin(["measurement", "count"])
    numbers = frame[variables["name"][is_numeric]]
    codes = frame[variables["name"][~is_numeric]].apply(lambda c: pd.factorize(c, sort=True)[0])
    parts = {
        "categorical_nan": codes.mask(codes < 0),
        "continuous_nan": (numbers - numbers.mean()) / numbers.std(),
    }
    parts = {model: part for model, part in parts.items() if part.shape[1]}
    x = pd.concat(parts.values(), axis=1).to_numpy(float)
    models = {model: {"model": model, "n_columns": part.shape[1]} for model, part in parts.items()}
    options = {
        "measurement": models,
        "n_init": 5,
        "random_state": seed,
        "verbose": 0,
        "progress_bar": 0,
    }
    fits = {k: peer("stepmix.stepmix").StepMix(k, **options).fit(x) for k in SIZES}
    return {k: fit.predict(x) for k, fit in fits.items()}, min(fits, key=lambda k: fits[k].bic(x))


def by_famd(frame, seed):
    """The same from k-means on five axes of FAMD, with k chosen by silhouette."""
    frame = frame.loc[:, frame.nunique() > 1]
    numbers = frame.select_dtypes("number").astype(float)
    filled = numbers.fillna(numbers.mean()).join(frame.drop(columns=numbers.columns).fillna("NA"))
    name = {0: "MCA", frame.shape[1]: "PCA"}.get(numbers.shape[1], "FAMD")
    points = getattr(peer("prince"), name)(n_components=5, random_state=seed).fit_transform(filled)
    labels = {k: KMeans(k, n_init=10, random_state=seed).fit_predict(points) for k in SIZES[1:]}
    return labels, max(labels, key=lambda k: silhouette_score(points, labels[k]))


def real_tables():
    """The ARI with the data authors' classes over 3 seeds, with k chosen and with k given. Ours is
    `mw.fit(table, kind="mixed")`, and "with a factor" adds an unrelated column of six levels. StepMix has our
    types of the variables and 5 starts for each k from 1 to 8, and chooses by BIC. FAMD is prince's, with 5 axes
    and missing cells filled, and k-means on it chooses by silhouette. Times are of the whole choice."""
    rows = []
    for name, frame, truth in tables():
        k = len(set(truth))
        runs = []
        for seed in SEEDS:
            fit, seconds = timed(mw.fit, frame, kind="mixed", random_state=seed)
            given = mw.fit(frame, kind="mixed", n_clusters={0: k}, random_state=seed)
            noise = np.random.default_rng(seed).choice(list("abcdef"), len(frame))
            disturbed = mw.fit(frame.assign(unrelated=noise), kind="mixed", random_state=seed)
            (steps, by_bic), theirs = timed(by_stepmix, frame, seed)
            axes, by_width = by_famd(frame, seed)
            found = [r.labels[0] for r in (fit, given, disturbed)]
            found += [steps[by_bic], steps[k], axes[by_width], axes[k]]
            runs.append([*(ari(truth, labels) for labels in found), seconds, theirs])
        rows.append((name, k, fit.n_clusters[0], np.mean(runs, axis=0)))
    rows.append(("**mean**", "", "", np.mean([row[-1] for row in rows], axis=0)))
    titles = ["ours", "k given", "with a factor", "StepMix", "its k given", "FAMD", "and k given"]
    for name, k, found, means in rows:
        scores = {title: f"{score:.3f}" for title, score in zip(titles, means)}
        yield {
            "table": name,
            "classes": k,
            "k": found,
            **scores,
            "StepMix's time over ours": means[-1] / means[-2],
        }


def polca():
    """The tables' columns of words, all taken as nominal, with the number of classes given: our log-likelihood less
    the best of 20 starts of R's poLCA, the degrees of freedom of both, and the ratio of the times."""
    for name, frame, truth in tables():
        words = frame.select_dtypes(object)
        words = words.loc[:, words.nunique() > 1].dropna(how="all")
        if words.shape[1] < 5:
            continue
        for k in sorted({len(set(truth)), 4}):
            tensor = mw.as_tensor(words, types="nominal")
            fit, seconds = timed(mw.fit, tensor, n_clusters={0: k}, random_state=0)
            code = f"""
                x[is.nan(x)] <- NA; d <- as.data.frame(x); f <- as.formula(paste("cbind(", toString(names(d)), ") ~ 1"))
                one <- function(i) tryCatch(poLCA(f, d, nclass = {k}, maxiter = 3000, na.rm = FALSE, verbose = FALSE, calc.se = FALSE), error = function(e) list(llik = -Inf))
                t <- seconds(fits <- lapply(1:20, one)); fit <- fits[[which.max(sapply(fits, `[[`, "llik"))]]
                cat(format(fit$llik, digits = 12), c(fit$npar, 0)[1], t)
            """
            loglik, df, theirs = in_r("poLCA", code, x=tensor.to_numpy() + 1)
            ahead = f"{fit.loglik - loglik:.3f}"
            yield {
                "table": name,
                "k": k,
                "ours less poLCA's": ahead,
                "df": (int(fit.df), int(df)),
                "its time over ours": theirs / seconds,
            }


def growth():
    """The default call on simulated rows of 10 nominal variables and 5 measurements, in 4 classes."""
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.full(4, 0.5), (10, 4)).cumsum(axis=2)
    means = rng.normal(size=(4, 5))
    before = None
    for n in 2000, 20_000, 200_000:
        truth = rng.integers(4, size=n)
        codes = (rng.random((10, n, 1)) > shares[:, truth]).sum(axis=2).T
        frame = pd.DataFrame(np.array(list("abcd"))[codes]).add_prefix("q")
        frame = frame.join(pd.DataFrame(means[truth] + rng.normal(size=(n, 5))).add_prefix("x"))
        fit, seconds = timed(mw.fit, frame, random_state=0)
        ratio = "" if before is None else seconds / before
        yield {
            "rows": f"{n:,}",
            "k": fit.n_clusters[0],
            "ARI": ari(truth, fit.labels[0]),
            "seconds": seconds,
            "over the row above": ratio,
        }
        before = seconds


TABLES = [real_tables, polca, growth]
