"""A fit of data with a time mode, as a curve for each cluster of subjects and each feature."""

from itertools import product

import numpy as np

from mwcluster.numerics.partition import sum_rows
from mwcluster.results.record import Record
from mwcluster.typing import Array


def subject_mode(result: Record) -> int:
    """The first mode that is not time."""
    return int(result.axes.time == 0)


def as_curves(result: Record, array: Array) -> Array:
    """An array of the data's shape, as subjects × times × features."""
    assert result.axes.time is not None
    moved = np.moveaxis(array, (subject_mode(result), result.axes.time), (0, 1))
    return moved.reshape(*moved.shape[:2], -1)


def feature_names(result: Record) -> list[str]:
    """The cells of the other modes, or with no other mode the one value's name."""
    modes = set(range(len(result.shape))) - {subject_mode(result), result.axes.time}
    if not modes:
        return [result.reading.values[0] if result.reading and result.reading.values else "value"]
    return [", ".join(names) for names in product(*map(result.axes.labelled, sorted(modes)))]


def mean_curves(result: Record, prepared: bool = True) -> tuple[Array, Array]:
    """Clusters × times × features of fitted values, and the features from the most telling down."""
    labels = result.labels[subject_mode(result)]
    sizes = np.bincount(labels)

    def averaged(array: Array) -> Array:
        curves = as_curves(result, array)
        sums = sum_rows(curves.reshape(len(curves), -1), labels)
        return np.asarray((sums / sizes[:, None]).reshape(len(sizes), *curves.shape[1:]))

    means = averaged(result.model.fitted())
    shares = sizes / sizes.sum()
    about = np.tensordot(shares, means, 1) if len(sizes) > 1 else means.mean(axis=1)
    apart = np.tensordot(shares, np.square(means - about), 1).sum(axis=0)
    return means if prepared else averaged(result.fitted()), np.argsort(-apart, kind="stable")
