"""Which partitions of the path to aim for, in the modes where block means are no guide.

eBIC judges a partition by its block means. Real slices vary within their groups, so that every
split pays, and the two rings of a bullseye have the same mean, so that theirs does not.
"""

from collections.abc import Sequence

import numpy as np

from mwcluster.numerics.partition import n_groups
from mwcluster.slices.grouping import MANY_SLICES, best_size, has_stray
from mwcluster.slices.views import ModeView, Views
from mwcluster.slices.whiteness import Residuals
from mwcluster.typing import Array
from mwcluster_coco.curves import MAX_CLUSTERS, lies_on_curves
from mwcluster_coco.path import BREAK_LIFETIME, Path


def blocks_describe(labels: Sequence[Array], views: Views, free: Sequence[int]) -> bool:
    """Whether the slices of the free modes differ from their clusters' means by noise alone."""
    for mode in free:
        view = views[mode]
        n = len(labels[mode])
        if n < MANY_SLICES:
            continue
        if departs_from_blocks(view) or lies_on_curves(view):
            return False
        if 2 * n_groups(labels[mode]) > view.grouping.n_distinct > MANY_SLICES:
            return False  # too few slices are left in a cluster to tell
        if not Residuals.of(view.spectrum, labels[mode]).white:
            return False
    return True


def targets(path: Path, views: Views, wanted: Sequence[int | None]) -> list[int]:
    """The number of clusters for each mode: the user's, or else the best that the path holds."""
    found = []
    for mode, k in enumerate(wanted):
        if k is not None:
            found.append(k)
        elif lies_on_curves(views[mode]):
            found.append(_whole_curves(path, mode))
        else:
            found.append(_furthest_apart(path, mode, views[mode]))
    return found


def without_cuts(path: Path, mode: int, k: int, view: ModeView) -> int:
    """Fewer than k clusters, if those already have gaps at every border and leave only noise.

    eBIC charges nothing for the labels, so on a long mode it pays to cut a cluster in two.
    """
    for fewer, labels in sorted(path.partitions(mode).items()):
        if not 1 < fewer < k or not Residuals.of(view.spectrum, labels).white:
            continue
        if view.grouping.merit_of(labels).clear_share == 1:
            return fewer
    return k


def departs_from_blocks(view: ModeView) -> bool:
    """Whether a mode is long enough to show that its slices differ by more than noise."""
    return len(view.spectrum.counts) >= MANY_SLICES and not view.screening.plausible


def _whole_curves(path: Path, mode: int) -> int:
    """A curve can be cut anywhere, so take the fewest pieces, unless more last very long."""
    sound = [k for k, labels in path.partitions(mode).items() if k > 1 and not has_stray(labels)]
    lasting = [k for k in sound if k <= MAX_CLUSTERS and path.lifetime(mode, k) >= BREAK_LIFETIME]
    if lasting:
        return max(lasting, key=lambda k: path.lifetime(mode, k))
    return min(sound, default=1)


def _furthest_apart(path: Path, mode: int, view: ModeView) -> int:
    """The best of the mode's partitions, as the criterion `separation` judges them."""
    partitions: dict[int, Array] = path.partitions(mode)
    most = min(MAX_CLUSTERS, len(view.spectrum.counts) // 2)
    curve = {k: view.grouping.merit_of(labels) for k, labels in partitions.items() if k <= most}
    if not curve:
        return min(partitions)
    for k in sorted(curve):  # the fewest clusters that leave only noise, and gaps at every border
        if curve[k].clear_share == 1 and Residuals.of(view.spectrum, partitions[k]).nearly_white:
            return k
    best = best_size(curve)
    together = np.zeros(len(view.spectrum.counts), dtype=np.intp)
    is_noise = not curve[best].separated and Residuals.of(view.spectrum, together).white
    return 1 if is_noise else best
