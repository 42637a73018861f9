"""From the value of `prepare` to the prepared data."""

from collections.abc import Mapping
from typing import Any

from mwcluster.errors import InputError, unknown
from mwcluster.preparation.automatic import choose_steps
from mwcluster.preparation.base import Prepared, Step
from mwcluster.preparation.steps import BUILT_IN
from mwcluster.tensor.base import Tensor

AUTO = "auto"
NONE = "none"

_SPELLINGS = {"centre": "center", "standardise": "standardize"}

Steps = Mapping[str, type[Step]]


def prepared(
    tensor: Tensor, prepare: Any, for_counts: bool = False, installed: Steps = BUILT_IN
) -> Prepared:
    """Take the steps that `prepare` asks for. All are checked before any is taken.

    Args:
        tensor: The data as given.
        prepare: A step or a list of them, such as `["log", "center:gene"]`; or None for none.
        for_counts: The method models counts, which "auto" then leaves as they are.
        installed: The steps, by name.
    """
    done = Prepared(tensor)
    for name, argument in parse(prepare, tensor, installed):
        if name == AUTO:
            done = done if for_counts else _automatic(done, tensor, installed)
        elif name != NONE:
            done = installed[name].add_to(done, argument)
    return done


def parse(prepare: Any, tensor: Tensor, installed: Steps = BUILT_IN) -> list[tuple[str, Any]]:
    """Each step's name and its argument, checked."""
    requests = [_parsed(text, tensor, installed) for text in listed_steps(prepare, tensor)]
    _require_logs_first([name for name, _ in requests])
    return requests


def listed_steps(prepare: Any, tensor: Tensor) -> list[str]:
    """The value of `prepare` as a list."""
    if prepare is None or isinstance(prepare, bool):
        return [AUTO] if prepare else []
    texts = [prepare] if isinstance(prepare, str) else prepare
    if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
        raise InputError(
            "`prepare` must be 'auto', a step or a list of steps, such as "
            f"['log', 'scale:{tensor.modes[-1]}'], not {prepare!r}."
        )
    return [text.strip() for text in texts]


def _automatic(done: Prepared, given: Tensor, installed: Steps) -> Prepared:
    """A step that knows this sort of data goes before the general rules."""
    for step in () if done.preparation else installed.values():
        if claim := step.called_for(given):
            texts, reason = claim
            for text in texts:
                name, argument = _parsed(text, given, installed)
                done = installed[name].add_to(done, argument, reason)
                reason = ""
            return done
    return choose_steps(done, given.kind, given.node_modes)


def _parsed(text: str, tensor: Tensor, installed: Steps) -> tuple[str, Any]:
    name, colon, argument = (part.strip() for part in text.partition(":"))
    name = _SPELLINGS.get(name, name)
    if name in (AUTO, NONE):
        if colon:
            raise InputError(f"The step {name!r} of `prepare` takes no mode. Write {name!r} alone.")
        return name, None
    if name not in installed:
        raise unknown("step of `prepare`", name, (AUTO, NONE, *installed))
    return name, installed[name].read_argument(argument if colon else None, tensor)


def _require_logs_first(names: list[str]) -> None:
    for position, name in enumerate(names):
        if name in ("log", "log1p") and {"center", "standardize", "robust"} & {*names[:position]}:
            raise InputError(
                "`prepare` takes logarithms after centring, which makes cells negative. Put "
                f"{name!r} first."
            )
