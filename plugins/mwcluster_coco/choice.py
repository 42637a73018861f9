"""The search for γ: explore the path, and say which of its points the criterion may choose.

Where the block model fails, the modes seldom reach their best partitions at one γ, and those are
short-lived. The path is then a pilot: as in the adaptive lasso, the links that its partitions cut
are weakened, and the problem is solved again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from mwcluster import Candidate
from mwcluster.contract.diagnostics import CHOSEN_BY, SEPARATION
from mwcluster_coco.path import Path, distance
from mwcluster_coco.reweighted import Reweighted
from mwcluster_coco.targets import blocks_describe, targets, without_cuts
from mwcluster_coco.walk import Walk

_MIN_PIECE = 6  # a graph that nearly falls into smaller pieces only has outliers
_WEAKENED = 1e-3  # the factor on the links that the pilot cuts, so that its partition lasts long
_WELL_INSIDE = 4.0  # this long after a partition has formed, its certificate takes a step or two


def explore_path(walk: Walk, min_lifetime: float, may_sharpen: bool) -> Iterator[Candidate]:
    """The points of the path. With `min_lifetime` 1, all of them are eligible."""
    search = walk.search
    walk.explore(search.wanted)
    path = walk.on_slices()
    if min_lifetime == 1:
        return walk.candidates({point.gamma for point in path.points})
    free = [mode for mode, k in enumerate(search.wanted) if k is None]
    aims: Sequence[int] | None = None
    if all(k in (None, n) for k, n in zip(search.wanted, search.tensor.shape)):
        lasting = _lasting(walk, path, min_lifetime)
        best = min(path.points, key=lambda point: (point.gamma not in lasting, point.merit))
        if not search.is_default_criterion or blocks_describe(
            best.solution.labels, search.views, free
        ):
            if not walk.sketch:
                return walk.candidates(lasting)
            # On the whole problem those sizes may not last, so they are sharpened like any aim.
            aims = [
                without_cuts(path, mode, k, search.views[mode]) if mode in free else k
                for mode, k in enumerate(best.sizes)
            ]
    if aims is None:
        aims = targets(path, search.views, search.wanted)
        if free:  # the criterion will have no say in the sizes, so it must not get the credit
            search.diagnostics[CHOSEN_BY] = SEPARATION
    if not may_sharpen:
        return walk.candidates(_nearest(path, aims, search.wanted) & path.clear_of_fusions())
    aims = [path.nearest(mode, k) for mode, k in enumerate(aims)]
    formed = _formed(walk, aims)
    walk = sharpened(walk, aims)
    walk.explore(aims, refine=False)
    nearest = _nearest(walk.path, aims, search.wanted)
    late_enough = min(_WELL_INSIDE * max(min(nearest), formed), max(nearest))
    return walk.candidates({gamma for gamma in nearest if gamma >= late_enough})


def _formed(pilot: Walk, sizes: Sequence[int]) -> float:
    """The γ by which all the modes have those sizes. A sketch does not see the slices fuse."""
    starts = [pilot.path.span(mode, k)[0] for mode, k in enumerate(sizes)]
    return max(*starts, pilot.sketch.last_fusion if pilot.sketch else 0.0)


def sharpened(pilot: Walk, sizes: Sequence[int]) -> Walk:
    """A fresh walk, with weaker links between the pilot's clusters at those sizes."""
    path = pilot.path
    labels = [path.partitions(mode)[path.nearest(mode, k)] for mode, k in enumerate(sizes)]
    if pilot.sketch:
        labels = [z[groups] for z, groups in zip(labels, pilot.sketch.groups)]
    # A mode whose partition formed early must hold it until the last has formed its own.
    starts = [path.span(mode, k)[0] for mode, k in enumerate(sizes)]
    # Once a mode is one cluster, the others differ only in their means across it, perhaps barely.
    weakened = _WEAKENED**2 if 1 in sizes else _WEAKENED
    factors = [weakened * start / _formed(pilot, sizes) for start in starts]
    solver = replace(pilot.solver, problem=pilot.solver.problem.weakened(labels, factors))
    sketch = None
    if pilot.sketch and isinstance(solver, Reweighted):
        sketch = pilot.sketch.for_solver(solver)
    params: dict[str, object] = {"sharpen": tuple(sizes)}
    return replace(pilot, solver=solver, sketch=sketch, params=params, path=Path(), _found={})


def _lasting(walk: Walk, path: Path, min_lifetime: float) -> set[float]:
    """The points that eBIC may choose from, if the block model holds."""
    lasting = path.lasting(min_lifetime, _MIN_PIECE) & path.clear_of_fusions()
    if walk.sketch:  # before the slices have fused, the fine groups are only the sketch's own
        real = {point.gamma for point in path.points if point.gamma >= walk.sketch.last_fusion}
        lasting = lasting & real or {path.points[-1].gamma}
    return lasting


def _nearest(path: Path, aims: Sequence[int], wanted: Sequence[int | None]) -> set[float]:
    """The points nearest to the user's sizes, and then to the aims of the modes in their order."""

    def distances(sizes: Sequence[int]) -> list[float]:
        return [distance(sizes, wanted), *(distance([k], [aim]) for k, aim in zip(sizes, aims))]

    least = min(distances(point.sizes) for point in path.points)
    return {point.gamma for point in path.points if distances(point.sizes) == least}
