"""From the value of `prepare` to the prepared data."""

from typing import Any

from mwcluster.errors import InputError, unknown
from mwcluster.preparation.automatic import choose_steps
from mwcluster.preparation.record import Prepared
from mwcluster.preparation.steps import Center, Log, Robust, Scale
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.base import Tensor

_ON_CELLS = ("auto", "none", "log", "log1p")
_ON_SLICES = ("center", "scale", "standardize", "robust", "unit")
_SPELLINGS = {"centre": "center", "standardise": "standardize"}

Request = tuple[str, int | None]
"""The name of a step, and its mode if it has one."""


def prepared(tensor: Tensor, prepare: Any, for_counts: bool = False) -> Prepared:
    """Take the steps that `prepare` asks for.

    Args:
        tensor: The data as given.
        prepare: A step or a list of them, such as `["log", "center:gene"]`; or None for none.
        for_counts: The method models counts, which "auto" then leaves as they are.
    """
    done = Prepared(tensor)
    for name, mode in parse(prepare, tensor.axes):
        if name == "auto":
            done = done if for_counts else choose_steps(done, tensor.kind, tensor.node_modes)
        elif name == "log":
            done = done.then(Log.of(done.tensor))
        elif name == "log1p":
            done = done.then(Log(1.0))
        elif mode is not None:
            done = _on_slices(done, name, mode)
    return done


def parse(prepare: Any, axes: Axes) -> list[Request]:
    """Check every step before any is taken."""
    if prepare is None or prepare is False:
        return []
    if prepare is True:
        return [("auto", None)]
    texts = [prepare] if isinstance(prepare, str) else prepare
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(
            f"`prepare` must be 'auto', a step or a list of steps, such as "
            f"['log', 'scale:{axes.modes[-1]}'], not {prepare!r}."
        )
    requests = [_parse_step(text, axes) for text in texts]
    centred = False
    for name, _ in requests:
        if centred and name in ("log", "log1p"):
            raise InputError(
                "`prepare` takes logarithms after centring, which makes cells negative. Put "
                f"{name!r} first."
            )
        centred = centred or name in ("center", "standardize", "robust")
    return requests


def _parse_step(text: str, axes: Axes) -> Request:
    name, colon, mode = (part.strip() for part in text.partition(":"))
    name = _SPELLINGS.get(name, name)
    if name not in (*_ON_CELLS, *_ON_SLICES):
        raise unknown("step of `prepare`", name, (*_ON_CELLS, *_ON_SLICES))
    if name in _ON_CELLS:
        if colon:
            raise InputError(f"The step {name!r} of `prepare` takes no mode. Write {name!r} alone.")
        return name, None
    if mode:
        return name, axes.index(int(mode) if mode == "-1" else mode)
    if len(axes.shape) > 2:
        raise InputError(
            f"The step {name!r} of `prepare` needs a mode, as in '{name}:{axes.modes[-1]}'. The "
            f"modes are: {', '.join(axes.modes)}."
        )
    # In a table, it is the columns that are standardised and the rows that are normalised.
    return name, 0 if name == "unit" else 1


def _on_slices(done: Prepared, name: str, mode: int) -> Prepared:
    if name == "standardize":
        return done.standardized(mode)
    if name == "robust":
        return done.then(Robust.of(done.tensor, mode))
    if name == "center":
        return done.then(Center.of(done.tensor, mode))
    return done.then(Scale.of(done.tensor, mode, by_length=name == "unit"))
