"""Partitions of a mode, held as integer labels that count from 0."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mwcluster.numerics.compressed import Compressed
from mwcluster.typing import Array, Table

_DENSE_INDICATOR_CLUSTERS = 48  # above this, a sparse product beats BLAS on an indicator
_MANY_LABELS = 1000  # Among more, counting beats sorting.
_DENSE_INDICATOR_CELLS = 2**17  # A larger indicator takes longer to fill than to use.


def n_groups(labels: Array) -> int:
    """The number of clusters."""
    return int(labels.max()) + 1


def sizes_of(labels: Sequence[Array]) -> tuple[int, ...]:
    """The number of clusters of every mode."""
    return tuple(map(n_groups, labels))


def compact(labels: Array) -> Array:
    """Close the gaps that emptied clusters leave, keeping the clusters' order."""
    renumbered: Array = (np.cumsum(np.bincount(labels) > 0) - 1)[labels]
    return renumbered


def by_first_appearance(labels: Array) -> tuple[Array, Array]:
    """Number the clusters as they first appear. Also give each new number's old label."""
    is_long = len(labels) > _MANY_LABELS and labels.dtype.kind == "i"
    if not (is_long and labels.min() >= 0 and labels.max() < len(labels)):
        old, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        order = np.argsort(first)
        return np.argsort(order)[inverse], old[order]
    first = np.full(n_groups(labels), len(labels))
    np.minimum.at(first, labels, np.arange(len(labels)))
    order = np.argsort(first)
    return np.argsort(order)[labels], order[: np.count_nonzero(first < len(labels))]


def joins_between(fine: Array, coarse: Array) -> Array:
    """For each cluster of a partition, the cluster of a coarser one that holds it."""
    joins = np.zeros(n_groups(fine), dtype=np.intp)
    joins[fine] = coarse
    return joins


def fingerprint(labels: Sequence[Array]) -> bytes:
    """A key that is equal for equal partitions, however their clusters are numbered."""
    return b"".join(by_first_appearance(mode_labels)[0].tobytes() for mode_labels in labels)


def indicator(labels: Array, n_clusters: int | None = None) -> Table:
    """The clusters × slices matrix of memberships, in the storage that multiplies faster."""
    n = len(labels)
    k = n_clusters or n_groups(labels)
    if k > _DENSE_INDICATOR_CLUSTERS:
        return _sparse_indicator(labels, k)
    matrix = np.zeros((k, n))
    matrix[labels, np.arange(n)] = 1.0
    return matrix


def _sparse_indicator(labels: Array, k: int) -> Table:
    n = len(labels)
    return sparse.csc_array((np.ones(n), labels, np.arange(n + 1)), shape=(k, n))


def sum_rows(
    table: Table, labels: Array, n_clusters: int | None = None, weights: Array | None = None
) -> Array:
    """The sum of the table's rows in each cluster, each times its weight if it has one."""
    k = n_clusters or n_groups(labels)
    if isinstance(table, Compressed):
        return table.sum_rows(labels, k, weights)
    is_long = isinstance(table, np.ndarray) and k * len(labels) > _DENSE_INDICATOR_CELLS
    if is_long and table.flags.c_contiguous:
        members = _sparse_indicator(labels, k)
    else:
        members = indicator(labels, k)
    if weights is not None:
        members = members * weights
    if not isinstance(table, np.ndarray) and not sparse.issparse(table):  # It only multiplies.
        return dense(table.T @ dense(members).T).T
    return dense(members @ table)


def dot_with_own(table: Table, labels: Array, vectors: Array) -> Array:
    """Each row's inner product with the vector of its cluster, which is a row of `vectors`."""
    if isinstance(table, Compressed):
        return table.dot_with_own(labels, vectors)
    return np.asarray(dense(table @ vectors.T)[np.arange(len(labels)), labels])


def rows_of(table: Table, rows: Array) -> Table:
    """Some distinct rows of a table, in rising order."""
    if len(rows) == table.shape[0]:
        return table
    if hasattr(table, "__getitem__"):
        return table[rows]
    from scipy.sparse.linalg import aslinearoperator  # slow to import

    return aslinearoperator(sparse.eye_array(table.shape[0], format="csr")[rows]) @ table


def dense(table: Table) -> Array:
    """A table as a NumPy array."""
    is_sparse = sparse.issparse(table) or isinstance(table, Compressed)
    return np.asarray(table.toarray() if is_sparse else table)


def distinct_rows(columns: Sequence[Array], sizes: Sequence[int]) -> tuple[Array, Array]:
    """Number the distinct rows of integer columns in sorted order: (a row's number, one example).

    The key is renumbered whenever it would overflow, so the sizes' product may pass 2⁶³.
    """
    key = np.zeros(len(columns[0]), dtype=np.int64)
    span = 1
    for column, size in zip(columns, sizes):
        if span * size >= 2**62:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key = key * size + column
        span = span * size
    if span <= 4 * len(key):  # counting beats sorting
        example = np.full(span, -1)
        example[key] = np.arange(len(key))
        return (np.cumsum(example >= 0) - 1)[key], example[example >= 0]
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    return inverse, first
