"""Which partitions of the path to aim for, in the modes where block means are no guide.

eBIC judges a partition by its block means. Real slices vary within their groups, so that every
split pays, and the two rings of a bullseye have the same mean, so that theirs does not.
"""

from collections.abc import Sequence

import numpy as np

from mwcluster.numerics.partition import n_groups
from mwcluster.slices.grouping import MAX_CLUSTERS
from mwcluster.slices.views import ModeView, Views
from mwcluster.slices.whiteness import MANY_SLICES, Whiteness
from mwcluster.typing import Array
from mwcluster_coco.curves import MAX_CURVES, lies_on_curves
from mwcluster_coco.path import BREAK_LIFETIME, Path


def blocks_describe(labels: Sequence[Array], views: Views, free: Sequence[int]) -> bool:
    """Whether the slices of the free modes differ from their clusters' means by noise alone."""
    for mode in free:
        view = views[mode]
        if len(labels[mode]) < MANY_SLICES:
            continue
        if view.departs_from_blocks or lies_on_curves(view):
            return False
        if 2 * n_groups(labels[mode]) > len(view.grouping.examples) > MANY_SLICES:
            return False  # too few slices are left in a cluster to tell
        if not Whiteness.of(view.spectrum, labels[mode]).white:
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
        if 1 < fewer < k and view.blocks_hold(labels, needs_gaps=True):
            return fewer
    return k


def _whole_curves(path: Path, mode: int) -> int:
    """A curve can be cut anywhere, so take the fewest pieces, unless more last very long."""
    sound = [k for k, z in path.partitions(mode).items() if k > 1 and np.bincount(z).min() > 1]
    lasting = [k for k in sound if k <= MAX_CURVES and path.lifetime(mode, k) >= BREAK_LIFETIME]
    if lasting:
        return max(lasting, key=lambda k: path.lifetime(mode, k))
    return min(sound, default=1)


def _furthest_apart(path: Path, mode: int, view: ModeView) -> int:
    """The best of the mode's partitions, as the criterion `separation` judges them."""
    partitions = path.partitions(mode)
    most = min(MAX_CLUSTERS, len(view.spectrum.counts) // 2)
    sizes = [k for k in partitions if k <= most]
    if not sizes:
        return min(partitions)
    return view.choose_size(sizes, others=partitions).n_clusters
