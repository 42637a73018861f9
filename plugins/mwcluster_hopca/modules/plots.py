"""Pictures of modules: each against the rest, and their overlaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from mwcluster import InputError, Modules, Result, Tensor
from mwcluster.errors import dimensions, origin
from mwcluster.numerics.products import cp_to_array
from mwcluster.plot.panels import fitted_data, is_prepared, scale_note
from mwcluster.plot.style import PLAIN, name_ticks, panels
from mwcluster.typing import Array

_MAX_PANELS = 12
_MAX_MEMBERS = 150  # of one mode in a panel; more than it has pixels for
_MAX_NAMED = 20
_MAX_OVERLAPPING = 40


def heat_maps(figure: Figure, result: Result, data: Any, asked: Any, scale: str) -> None:
    """A panel for each module: its members in the two longest modes, and then some of the rest.

    Any further modes are averaged over the module's members, with the signs of their loadings.
    """
    modules = result.modules
    assert modules is not None
    chosen = _chosen(asked, len(modules))
    shown = sorted(np.argsort(np.negative(result.shape), kind="stable")[:2].tolist())
    tensor = None if data is None else fitted_data(result, data, scale)
    if tensor is None and not is_prepared(scale):
        raise InputError("The raw values need the data: plot('modules', data, scale='raw').")
    grid = panels(figure, len(chosen), (3.0, 2.7) if len(chosen) > 1 else (6.0, 5.0), 4)
    images = []
    seen = []
    for axes, module in zip(grid, chosen):
        columns = [factor[:, module] for factor in modules.loadings]
        sides = {d: _members_then_others(columns[d]) for d in shown}
        values = _values(modules, tensor, columns, {d: np.concatenate(sides[d]) for d in shown})
        seen.append(values[~np.isnan(values)])
        images.append(axes.imshow(values, aspect="auto", cmap="RdBu_r", interpolation="nearest"))
        for d, axis, rule in zip(shown, (axes.yaxis, axes.xaxis), (axes.axhline, axes.axvline)):
            rule(len(sides[d][0]) - 0.5, color="black", lw=0.8)
            _label(axis, result.axes.labelled(d), *sides[d])
        sizes = dimensions(np.count_nonzero(column) for column in columns)
        axes.set_title(f"module {module + origin()}: {sizes}", fontsize=9, loc="left")
    cells = np.concatenate(seen)
    centre = float(np.median(cells))
    norm = CenteredNorm(centre, float(np.quantile(np.abs(cells - centre), 0.98)) or 1.0)
    for image in images:
        image.set_norm(norm)
    what = "sum of the modules" if tensor is None else "value"
    figure.colorbar(images[0], ax=grid, shrink=0.6, label=what + scale_note(result, scale))
    figure.supylabel(result.modes[shown[0]], fontsize=10, **PLAIN)
    figure.supxlabel(result.modes[shown[1]], fontsize=10, **PLAIN)
    if asked is None and len(chosen) < len(modules):
        figure.suptitle(f"The strongest {len(chosen)} of {len(modules)} modules", fontsize=9)


def overlaps(figure: Figure, result: Result) -> None:
    """For each mode, modules × modules: the share of the row's members that the column has too."""
    modules = result.modules
    assert modules is not None
    m = min(len(modules), _MAX_OVERLAPPING)
    grid = panels(figure, len(result.shape), (2.6 + 0.06 * m, 2.6 + 0.06 * m))
    numbers = np.arange(m) + origin()
    for axes, mode, loadings in zip(grid, result.modes, modules.loadings):
        is_member = 1.0 * (loadings[:, :m] != 0)
        shared = is_member.T @ is_member
        shares = shared / shared.diagonal()[:, None]
        image = axes.imshow(np.ma.array(shares, mask=np.eye(m) > 0), cmap="Blues", vmin=0, vmax=1)
        for (row, column), n in np.ndenumerate(shared) if m <= _MAX_PANELS else ():
            is_dark = row != column and shares[row, column] > 0.6
            ink = "white" if is_dark else "black"
            axes.text(
                column, row, f"{n:.0f}" if n else "", ha="center", va="center", fontsize=7, c=ink
            )
        for axis in axes.xaxis, axes.yaxis:
            name_ticks(axis, range(m), numbers)
            axis.set_label_text("module")
        axes.set_title(mode, fontsize=9, loc="left", **PLAIN)
    figure.colorbar(image, ax=grid, shrink=0.7, label="share of the row's members")
    if m < len(modules):
        figure.suptitle(f"The strongest {m} of {len(modules)} modules", fontsize=9)


def _chosen(asked: Any, n_modules: int) -> list[int]:
    if asked is None:
        return list(range(min(n_modules, _MAX_PANELS)))
    valid = range(origin(), n_modules + origin())
    numbers = np.ravel(asked).tolist()
    if not numbers or any(number not in valid for number in numbers):
        raise InputError(
            f"`modules` must be numbers from {valid[0]} to {valid[-1]}, not {asked!r}."
        )
    return [int(number) - origin() for number in numbers]


def _members_then_others(loadings: Array) -> tuple[Array, Array]:
    """The members from the highest loading to the lowest, and about as many of the others."""
    members = np.argsort(-loadings, kind="stable")
    members = _evenly(members[loadings[members] != 0], _MAX_MEMBERS)
    return members, _evenly(np.flatnonzero(loadings == 0), max(len(members), 5))


def _evenly(positions: Array, most: int) -> Array:
    return positions.take(np.linspace(0, len(positions) - 1, min(most, len(positions))).astype(int))


def _values(
    modules: Modules, tensor: Tensor | None, columns: Sequence[Array], shown: dict[int, Array]
) -> Array:
    """The shown slices of two modes, averaged over the strongest members of the other modes."""
    n_each = max(int(50 ** (1 / max(len(columns) - 2, 1))), 1)
    positions = dict(shown)
    signs = []
    for mode, column in enumerate(columns):
        if mode not in shown:
            strongest = np.argsort(-np.abs(column), kind="stable")
            positions[mode] = strongest[: min(np.count_nonzero(column), n_each)]
        signs.append(np.ones(1) if mode in shown else np.sign(column[positions[mode]]))
    if tensor is None:
        factors = [u[positions[mode]] for mode, u in enumerate(modules.loadings)]
        box = cp_to_array(modules.weights, factors)
    else:
        box = tensor.at_slices(positions).to_numpy()
    for sign in np.ix_(*signs):
        box = box * sign
    others = tuple(mode for mode in range(len(columns)) if mode not in shown)
    return np.asarray(np.ma.masked_invalid(box).mean(axis=others).filled(np.nan))


def _label(axis: Axis, names: Sequence[str], members: Array, others: Array) -> None:
    """The members' names if they fit, and else only the two parts."""
    is_across = axis.axis_name == "x"  # type: ignore[attr-defined]
    places = [(len(members) - 1) / 2]
    labels = ["members"]
    if len(members) <= _MAX_NAMED:
        places = list(range(len(members)))
        labels = [names[i] for i in members]
    if len(others):
        places.append(len(members) + (len(others) - 1) / 2)
        labels.append("others")
    name_ticks(axis, places, labels, upright=is_across)
    axis.set_tick_params(labelsize=6 if len(labels) > 2 else 8)
