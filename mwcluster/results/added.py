"""The frames and plots that plugins add. One that fails must not stop a result's other uses."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from mwcluster.errors import (
    InputError,
    PluginError,
    PluginWarning,
    counting_from,
    origin,
    unknown,
    warn,
)
from mwcluster.registry import registry
from mwcluster.results.frames import KINDS
from mwcluster.results.record import Record

_COUNTED = ("index", "cluster", "component", "module")


def frame_of(result: Record, kind: str) -> pd.DataFrame:
    """See `Result.frame`."""
    if kind in KINDS:
        return KINDS[kind](result)
    known = [*KINDS, *added_kinds(result)]
    if kind not in known:
        raise unknown("frame", kind, known)
    if (frame := _added(result, kind)) is None:
        raise InputError(f"The frame {kind!r} does not apply to this fit of {result.method!r}.")
    return frame


def added_kinds(result: Record) -> list[str]:
    """The frames that were saved with a result, and those of the installed plugins."""
    return list(dict.fromkeys([*result._frames, *registry().items["frame"]]))


def added_frames(result: Record) -> dict[str, pd.DataFrame]:
    """Those of them that apply."""
    frames = {}
    for kind in added_kinds(result):
        with _only_warning_of("frame", kind):
            if (frame := _added(result, kind)) is not None:
                frames[kind] = frame
    return frames


def added_plots(result: Record) -> dict[str, bool]:
    """The plugins' plots that apply, and whether each is the result's default."""
    plots = {}
    for name, kind in registry().items["plot"].items():
        with _only_warning_of("plot", name):
            if kind.applies(result):
                plots[name] = bool(kind.leads(result))
    return plots


@contextmanager
def _only_warning_of(what: str, name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warn(
            f"The {what} {name!r} of a plugin is left out, since it failed: {error!r}.",
            PluginWarning,
        )


def _added(result: Record, kind: str) -> pd.DataFrame | None:
    frame = result._frames.get(kind)
    if frame is None:
        with counting_from(0):
            frame = registry().items["frame"][kind].build(result)
        if frame is None:
            return None
    if not isinstance(frame, pd.DataFrame):
        raise PluginError(f"The frame {kind!r} is a {type(frame).__name__}, not a data frame.")
    frame = frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)
    for name, column in frame.items():
        if name.partition("_")[0] in _COUNTED and column.dtype.kind in "iu":
            frame[name] = column + origin()
    return frame
