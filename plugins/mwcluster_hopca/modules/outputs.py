"""The frame and the plots of any result that has modules."""

from typing import Any

import numpy as np
import pandas as pd

from mwcluster import FrameKind, PlotKind, Result

_MAX_COMPARED = 100  # the pairs grow as its square


def overlaps(result: Result) -> pd.DataFrame:
    """One row for each mode and each two of the strongest modules that share members in it."""
    none = [np.zeros((0, 0))] * len(result.shape)
    parts = []
    for mode, loadings in zip(result.modes, result.modules.loadings if result.modules else none):
        is_member = 1.0 * (loadings[:, :_MAX_COMPARED] != 0)
        shared = is_member.T @ is_member
        first, second = np.nonzero(np.triu(shared, 1))
        both = shared[first, second]
        either = shared[first, first] + shared[second, second] - both
        pairs = {"mode": mode, "module_a": first, "module_b": second}
        parts.append(pd.DataFrame(pairs | {"n_shared": both.astype(int), "jaccard": both / either}))
    return pd.concat(parts, ignore_index=True).astype({"mode": "str"})


# matplotlib is imported only when something is drawn.


def _draw_modules(
    figure: Any, result: Result, data: Any = None, modules: Any = None, scale: str = "prepared"
) -> None:
    from mwcluster_hopca.modules import plots

    plots.heat_maps(figure, result, data, modules, scale)


def _draw_overlaps(figure: Any, result: Result) -> None:
    from mwcluster_hopca.modules import plots

    plots.overlaps(figure, result)


FRAMES = [FrameKind("overlaps", overlaps)]
PLOTS = [
    PlotKind(
        name="modules",
        draw=_draw_modules,
        applies=lambda result: bool(result.modules),
        caption="Each module against the rest",
        leads=lambda result: result.method == "modules",
    ),
    PlotKind(
        name="overlaps",
        draw=_draw_overlaps,
        applies=lambda result: len(result.modules or ()) > 1,
        caption="What the modules share",
    ),
]
