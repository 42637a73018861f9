"""A path of partitions as a dendrogram."""

import numpy as np

from mwcluster.numerics.partition import distinct_rows, n_groups
from mwcluster.typing import Array


def nested_levels(heights: Array, labels: Array, top: float) -> list[tuple[float, Array]]:
    """Each height with its partition, from fine to coarse, and then one cluster at `top`.

    A path may split, and a tree may not, so two slices join at the height from which they stay
    together.
    """
    levels = [(top or 1.0, np.zeros(labels.shape[1], dtype=np.intp))]
    for height, step in zip(heights[::-1], labels[::-1]):
        above = levels[-1][1]
        levels.append((height, distinct_rows([above, step], [n_groups(above), n_groups(step)])[0]))
    return levels[::-1]


def nested_path(heights: Array, steps: Array, chosen: float, labels: Array) -> tuple[Array, Array]:
    """The heights and the partitions of a path that never splits, and has `labels` at `chosen`."""
    earlier = heights < chosen
    below = nested_levels(
        np.append(heights[earlier], chosen), np.vstack([steps[earlier], labels]), 0
    )
    later = heights > chosen
    examples = np.unique(labels, return_index=True)[1]
    above = nested_levels(heights[later], steps[later][:, examples], 0)
    nested = below[:-1] + [(height, joins[labels]) for height, joins in above[:-1]]
    return np.array([height for height, _ in nested]), np.array([step for _, step in nested])


def path_linkage(heights: Array, labels: Array) -> Array:
    """The SciPy linkage of a steps × slices array of labels, at ascending `heights`.

    What is still apart at the path's end joins at twice its last height.
    """
    n = labels.shape[1]
    merges: list[tuple[int, int, float, int]] = []
    roots = {i: (i, 1) for i in range(n)}  # a cluster's first slice → its node and size
    for height, partition in nested_levels(heights, labels, 2.0 * heights[-1]):
        firsts: dict[int, int] = {}
        for member in list(roots):
            first = firsts.setdefault(partition[member], member)
            if first != member:
                (left, a) = roots[first]
                (right, b) = roots.pop(member)
                roots[first] = n + len(merges), a + b
                merges.append((left, right, height, a + b))
    return np.array(merges, dtype=np.float64).reshape(-1, 4)
