"""How strongly variables of any types go together, and the groups that follow from that."""

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import cut_tree, linkage
from scipy.spatial.distance import squareform
from scipy.special import chdtrc

from mwcluster.base.limits import require_memory
from mwcluster.models.coding import Coding
from mwcluster.numerics.products import ratio
from mwcluster.tensor.variables import NOMINAL
from mwcluster.typing import Array

_N_BINS = 4  # a measurement's quartiles show a trend, and leave enough rows in each cell
_FALSE_ALARMS = 0.001
_MAX_TESTED = 300  # among more variables, so many show whether any go together
_MAX_GROUPS = 10
_WEAK_STRUCTURE = 0.1  # groups whose silhouette is below this are no better than one
_OPPOSED = (
    0.9  # of two pairs that are as strongly associated, the one that rises together is nearer
)


def binned(coding: Coding, rows: Array, weights: Array) -> Array:
    """Each cell's level, or its quartile if it is numeric; −1 if it is missing."""
    codes = np.full(rows.shape, -1)
    codes[:, coding.categorical] = coding.level_codes(rows)
    for variable in np.unique(coding.owners[coding.numeric]):
        cells = coding.owners == variable
        values = rows[:, cells]
        seen = ~np.isnan(values)
        if (counted := np.broadcast_to(weights[:, None], values.shape)[seen]).any():
            shares = np.arange(1, _N_BINS) / _N_BINS
            edges = np.quantile(values[seen], shares, weights=counted, method="inverted_cdf")
            codes[:, cells] = np.where(seen, np.searchsorted(np.unique(edges), values), -1)
    return codes


def chi_squares(codes: Array, weights: Array) -> tuple[Array, Array, Array]:
    """For each two columns, on the rows that have both: Pearson's χ², each one's levels, and n."""
    n_levels = np.maximum(codes.max(axis=0) + 1, 1)
    starts = np.cumsum(n_levels) - n_levels
    width = int(n_levels.sum())
    require_memory(32.0 * width**2, f"The association of {codes.shape[1]} variables")
    row, column = np.nonzero(codes >= 0)
    entries = (np.sqrt(weights[row]), (row, starts[column] + codes[row, column]))
    indicators = sparse.csr_array(entries, shape=(len(codes), width))
    table = np.zeros((width, width))
    for start in range(0, len(codes), 2**14):
        part = indicators[start : start + 2**14].toarray()
        table += part.T @ part
    margins = np.add.reduceat(table, starts, axis=1)  # a level's rows that have each column
    n = np.add.reduceat(margins, starts, axis=0)
    spread = np.repeat(margins, n_levels, axis=1)
    terms = ratio(table**2, spread * spread.T)
    statistics = n * (np.add.reduceat(np.add.reduceat(terms, starts, 0), starts, 1) - 1)
    return np.maximum(statistics, 0.0), np.add.reduceat(margins > 0, starts, 0, dtype=float), n


def are_independent(codes: Array, weights: Array) -> bool:
    """Whether no pair of columns, and not all the pairs together, show any association."""
    statistics, n_levels, _ = chi_squares(codes[:, :_MAX_TESTED], weights)
    freedom = np.maximum(n_levels - 1, 0) * np.maximum(n_levels.T - 1, 0)
    pairs = np.triu(freedom > 0, 1)
    if not pairs.any():
        return True
    together = chdtrc(freedom[pairs].sum(), statistics[pairs].sum())
    strongest = chdtrc(freedom[pairs], statistics[pairs]).min() * pairs.sum()
    return bool(min(together, strongest) > _FALSE_ALARMS)


def slice_associations(coding: Coding, codes: Array, weights: Array, mode: int) -> Array:
    """Cramér's V between each two slices of a mode, less its bias (Bergsma 2013).

    `codes` has the data's shape, and `weights` has an entry for each slice of its first mode.
    """
    columns = np.moveaxis(codes, mode, -1).reshape(-1, codes.shape[mode])
    weights = np.repeat(weights, len(columns) // len(weights))
    statistics, n_levels, n = chi_squares(columns, weights)
    free = np.maximum(n_levels - 1, 0)
    excess = np.maximum(statistics - free * free.T, 0.0)
    strengths = np.minimum(np.sqrt(ratio(excess, n * np.minimum(free, free.T))), 1.0)
    seen = (columns >= 0) * weights[:, None]
    centred = np.sqrt(seen) * (columns - ratio((seen * columns).sum(axis=0), seen.sum(axis=0)))
    is_opposed = centred.T @ centred < 0
    if mode == coding.variable_mode:
        has_order = np.array([variable.type != NOMINAL for variable in coding.variables])
        is_opposed &= np.outer(has_order, has_order)
    strengths[is_opposed] *= _OPPOSED
    np.fill_diagonal(strengths, 1.0)
    return np.asarray((strengths + strengths.T) / 2)


def groups_of(strengths: Array, k: int | None) -> Array:
    """A cut of the average-linkage tree: into k groups, or where the silhouette is highest."""
    from sklearn.metrics import silhouette_score

    n = len(strengths)
    if n == 1 or k == n:
        return np.arange(n)
    distances = 1 - strengths
    sizes = [k] if k else list(range(1, min(n - 1, _MAX_GROUPS) + 1))
    cuts = cut_tree(linkage(squareform(distances, checks=False), "average"), sizes).T
    scores = [silhouette_score(distances, cut, metric="precomputed") for cut in cuts[1:]]
    return np.asarray(cuts[np.argmax([_WEAK_STRUCTURE, *scores])])


def as_points(strengths: Array) -> Array:
    """The slices as points, whose inner products are the associations."""
    values, vectors = np.linalg.eigh(strengths)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1])
