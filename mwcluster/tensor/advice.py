"""The way out of a refusal. Options are offered only after they were seen to read the data."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any

from mwcluster.errors import InputError, dimensions, spelled
from mwcluster.tensor.base import Tensor

Attempt = Callable[[Mapping[str, Any]], Tensor]

_MAX_FAULTS = 3  # a table may need an option for its header, its footer and its marks
_MAX_OFFERED = 3
_ROWS_SHOWN = 3
_CELLS_SHOWN = 6
_CELL_WIDTH = 16

_is_advising: ContextVar[bool] = ContextVar("is_advising", default=False)


def read_or_advise(attempt: Attempt, options: Mapping[str, Any]) -> Tensor:
    """`attempt(options)`, or its refusal with the first rows and the options that do read it."""
    if _is_advising.get():  # a file's reader has called `as_tensor`
        return attempt(options)
    token = _is_advising.set(True)
    try:
        return attempt(options)
    except InputError as error:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tried = _working(attempt, options, {}, error, _MAX_FAULTS)
            working = list(itertools.islice(tried, _MAX_OFFERED))
        raise _with_advice(error, working) from error.__cause__
    finally:
        _is_advising.reset(token)


def show_rows(header: Sequence[Any] | None, rows: Iterable[Sequence[Any]]) -> str:
    """A sentence with a corner of a table, which fits on one line."""

    def show(cells: Sequence[Any]) -> str:
        shown = [str(cell)[:_CELL_WIDTH] for cell in cells[:_CELLS_SHOWN]]
        return f"[{' | '.join(shown)}{' | ...' if len(cells) > _CELLS_SHOWN else ''}]"

    above = "no header" if header is None else f"the header {show(header)}"
    first = " ".join(map(show, itertools.islice(rows, _ROWS_SHOWN)))
    return f"It was understood to have {above}, and the first rows {first}."


def _working(
    attempt: Attempt,
    options: Mapping[str, Any],
    added: Mapping[str, Any],
    error: InputError,
    n_faults: int,
) -> Iterator[tuple[dict[str, Any], tuple[int, ...]]]:
    """Each of an error's remedies that leads to a tensor, with any others that it needs."""
    for remedy in error.remedies if n_faults else ():
        together = {**added, **remedy}
        earlier = {**options, **added}.get("na_values")
        if "na_values" in remedy and earlier is not None:
            if isinstance(earlier, Mapping):
                together["na_values"] = {**earlier, "*": remedy["na_values"]}
            else:
                marks = list(earlier) if isinstance(earlier, list | tuple | set) else [earlier]
                together["na_values"] = [*marks, *remedy["na_values"]]
        try:
            yield together, attempt({**options, **together}).shape
        except InputError as further:
            yield from itertools.islice(
                _working(attempt, options, together, further, n_faults - 1), 1
            )


def _with_advice(
    error: InputError, working: Sequence[tuple[dict[str, Any], tuple[int, ...]]]
) -> InputError:
    sentences = [str(error)]
    ways = [f"{dimensions(shape)} with {spelled(remedy)}" for remedy, shape in working]
    if not all(spelled(remedy) in sentences[0] for remedy, _ in working):
        sentences.append(f"It can be read as {'; or as '.join(ways)}.")
    if error.first_rows:
        sentences.append(error.first_rows)
    return InputError(" ".join(sentences)).suggesting(*(remedy for remedy, _ in working))
