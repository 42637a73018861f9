"""Methods that are written in R. Each is a plugin whose `solve` calls back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mwcluster as mw
from mwcluster.io.r_values import RValue
from mwcluster.parameters import n_clusters_parameter
from mwcluster.registry import registry
from mwcluster.tensor.axes import Axes
from mwcluster_r import wire
from mwcluster_r.convert import r_value, setting_of
from mwcluster_r.fitted import with_mode_names


class Channel:
    """The way back to R: a file for the question and its answer, and R's function that answers."""

    def __init__(self, path: Path, answer: Callable[[], Any]) -> None:
        self._path = path
        self._answer = answer
        self._sent: mw.Tensor | None = None

    def ask(self, name: str, tensor: mw.Tensor, arguments: Mapping[str, Any], seed: int) -> RValue:
        """What the R function returns. R keeps the data, so it is sent only when it changes."""
        data = None if tensor is self._sent else tensor
        self._sent = tensor
        question = {"name": name, "data": data, "arguments": arguments, "seed": seed}
        self._path.write_bytes(wire.serialize(r_value(question)))
        self._answer()
        with self._path.open("rb") as file:
            reply = dict(wire.unserialize(file).members())
        if "interrupt" in reply:
            raise KeyboardInterrupt
        if "error" in reply:
            raise mw.InputError(f"The method {name!r} failed: {setting_of(reply['error'])}")
        return reply["labels"]


@contextmanager
def registered(declarations: Sequence[Mapping[str, Any]], channel: Channel) -> Iterator[None]:
    """Make the methods known for as long as a request is served."""
    added = []
    try:
        for declaration in declarations:
            if declaration["name"] in registry().methods:
                raise mw.InputError(f"The name {declaration['name']!r} is taken by another method.")
            added.append(mw.register(_method(declaration, channel)).name)
        yield
    finally:
        for name in added:
            mw.unregister(name)


def _method(declaration: Mapping[str, Any], channel: Channel) -> Any:
    name = declaration["name"]
    own = declaration["parameters"]

    def solve(self: Any, tensor: mw.Tensor, rng: np.random.Generator) -> mw.Candidate:
        arguments = {key: value for key, value in self.settings().items() if value is not None}
        arguments["n_clusters"] = with_mode_names(self.n_clusters, tensor.modes)
        answer = channel.ask(name, tensor, arguments, int(rng.integers(2**31 - 1)))
        return mw.Candidate.from_labels(tensor, list(map(_labels, answer.values)))

    def one_job(self: Any, **changes: Any) -> Any:
        """R can answer only here, and only one question at a time."""
        return mw.Method.replace(self, **{**changes, "n_jobs": 1})

    members = {
        "__doc__": declaration["description"],
        "__annotations__": dict.fromkeys(["n_clusters", *own], Any),
        "name": name,
        "accepts": mw.Accepts(missing=declaration["missing"], negative=declaration["negative"]),
        "likelihood": declaration["likelihood"],
        "default_criterion": declaration["criterion"],
        "n_clusters": n_clusters_parameter(),
        "solve": solve,
        "replace": one_job,
    }
    for key in own:
        members[key] = mw.parameter(default=None, rule=_as_given, doc="Passed to the R function.")
    return type("MethodInR", (mw.Method,), members)


def _labels(value: RValue) -> Any:
    return pd.factorize(pd.Series(value.column()))[0]


def _as_given(value: Any, name: str, axes: Axes) -> Any:
    return value
