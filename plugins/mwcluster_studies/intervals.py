"""The best division of ordered points into runs, by dynamic programming (Fisher 1958)."""

import numpy as np

from mwcluster.typing import Array

_LEFT_WITHIN = 0.2  # of the sum of squares


def runs_of(points: Array, k: int | None, noise: float) -> Array:
    """Each point's run, of k. Without k, the fewest that leave little, or no more than `noise`."""
    points = points - points.mean(axis=0)
    n = len(points)
    sums = np.vstack([np.zeros(points.shape[1]), points.cumsum(axis=0)])
    total = float(np.square(points).sum())
    kept = np.square(sums).sum(axis=1) / np.maximum(np.arange(n + 1), 1)  # by one run, up to each
    all_starts = [np.zeros(n + 1, np.intp)]
    while len(all_starts) < (k or n) and (k or total - kept[n] > max(_LEFT_WITHIN * total, noise)):
        first = len(all_starts)
        starts = np.zeros(n + 1, np.intp)
        before = kept.copy()
        for end in range(first + 1, n + 1):
            last = np.square(sums[end] - sums[first:end]).sum(axis=1) / np.arange(
                end - first, 0, -1
            )
            options = before[first:end] + last
            starts[end] = first + options.argmax()
            kept[end] = options.max()
        all_starts.append(starts)
    labels = np.empty(n, np.intp)
    end = n
    for run in reversed(range(len(all_starts))):
        labels[all_starts[run][end] : end] = run
        end = all_starts[run][end]
    return labels
