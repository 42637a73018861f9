"""The Python end of the R package: one entry point, which never raises.

A request is a list that R serialised to a file. The reply holds the value, the warnings and any
error as data, and the R side signals them again as conditions. Everything runs under
`counting_from(1)`, which is the one place where R's positions and modes become Python's.
"""

import io
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mwcluster as mw
from mwcluster.base.limits import out_of_memory
from mwcluster.errors import counting_from
from mwcluster.io.r_values import RValue
from mwcluster.tensor import DenseTensor, Tensor
from mwcluster.tensor.variables import in_words
from mwcluster_r import rows, wire
from mwcluster_r.convert import r_value, text, with_attributes
from mwcluster_r.fitted import as_factors, r_hclust, r_result
from mwcluster_r.interrupts import interruptible
from mwcluster_r.r_methods import Channel, registered
from mwcluster_r.request import Request
from mwcluster_r.words import in_r_words


def call(request_file: str, answer: Callable[[], Any] = lambda: None) -> bytearray:
    """Serve one request. A bytearray is what reticulate turns into a raw vector.

    `answer` is R's function that runs a method written in R.
    """
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, counting_from(1), interruptible():
        warnings.simplefilter("always", UserWarning)
        try:
            with Path(request_file).open("rb") as file:
                request = Request(wire.unserialize(file))
            channel = Channel(Path(request_file), answer)
            _follow_environment(request.environment)
            with registered(request.methods, channel):
                reply["value"] = r_value(_OPERATIONS[request.operation](request))
            reply["messages"] = text(_guesses(request))
        except (KeyboardInterrupt, Exception) as error:
            reply["error"] = _condition(error)
    said = (in_r_words(str(w.message)) for w in caught if issubclass(w.category, UserWarning))
    reply["warnings"] = text(dict.fromkeys(said))
    return bytearray(wire.serialize(r_value(reply)))


def _condition(error: BaseException) -> dict[str, str]:
    if isinstance(error, KeyboardInterrupt):
        return {"class": "interrupt", "message": "Interrupted."}
    if isinstance(error, mw.InputError | mw.PluginError):
        return {"class": "mwcluster_input_error", "message": in_r_words(str(error))}
    if isinstance(error, MemoryError):
        return {"class": "mwcluster_input_error", "message": out_of_memory(error)}
    return {"class": "mwcluster_python_error", "message": f"{type(error).__name__}: {error}"}


def _follow_environment(variables: Mapping[str, str]) -> None:
    """Python copied the environment when it started, and does not see Sys.setenv() by itself."""
    for name, value in variables.items():
        if value:
            os.environ[name] = value
        else:
            os.environ.pop(name, None)


def _guesses(request: Request) -> list[str]:
    """A sentence on how the data was read, if anything about that was guessed."""
    if request.operation not in ("tune", "compare", "stability", "read") or request.has_result:
        return []
    notes = request.tensor.notes
    signs = ("guessed", "left out", "repeated keys", "some parts lack", "durations")
    if not any(sign in note for note in notes for sign in signs):
        return []
    return [f"The data was read with {'; '.join(notes)}."]


def _tune(request: Request) -> dict[str, Any]:
    """The fit, and what R needs to plot a table and to give its keys their types."""
    tensor = request.tensor
    options = request.options
    if isinstance(grid := options.get("grid"), dict):  # in R, one value is a vector too
        options["grid"] = {k: [v] if np.isscalar(v) else v for k, v in grid.items()}
    wants_array = options.pop(".array", False)
    if isinstance(options.get("init"), dict | list):
        options["init"] = _in_order(options["init"], tensor)
    reply: dict[str, Any] = {"fit": r_result(mw.tune(tensor, **options))}
    if isinstance(request.data, pd.DataFrame):
        reply["first_rows"] = rows.first_rows(request.data, tensor.axes)
    return reply | {"array": tensor if wants_array else None}


def _in_order(init: Any, tensor: Tensor) -> list[Any]:
    """Starting labels, of which those with names are matched to the slices by them."""
    ordered = []
    for labels, names in zip(tensor.axes.by_mode(init, "init"), tensor.names):
        if isinstance(labels, dict):
            by_name = names and set(names) <= labels.keys()
            labels = [labels[name] for name in names or ()] if by_name else list(labels.values())
        ordered.append(labels)
    return ordered


def _compare(request: Request) -> pd.DataFrame:
    return mw.compare(request.tensor, **request.options)


def _stability(request: Request) -> pd.DataFrame:
    if request.has_result:
        tensor = request.fitted_data()
        frame = mw.stability(tensor, request.result, **_without_hints(request.options))
    else:
        frame = mw.stability(request.tensor, **request.options)
    return as_factors(frame, tuple(frame["mode"].unique()))


def _without_hints(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if not name.startswith(".")}


def _predict(request: Request) -> RValue:
    result = request.result
    mode = result.axes.index(request.options["mode"])
    slices = request.new_slices(mode)
    names = slices.names[mode] and text(slices.names[mode] or ())
    adjust = request.options.get("adjust")
    if request.options["type"] == "scores":
        scores = r_value(result.transform(slices, mode + 1, adjust))
        return with_attributes(scores, dimnames=names and [names, None])
    levels = range(1, result.n_clusters[mode] + 1)
    labels = pd.Categorical(result.predict(slices, mode + 1, adjust) + 1, levels)
    if request.options["type"] == "rows" and isinstance(request.data, pd.DataFrame):
        own = rows.slices_of_rows(request.data, replace(slices.axes, modes=result.modes), mode)
        if own is not None:
            return r_value(labels.take(own, allow_fill=True))
    return with_attributes(r_value(labels), names=names)


def _rows(request: Request) -> Any:
    """Each row's slice of a mode, from 1."""
    axes = request.result.axes
    slices = rows.slices_of_rows(request.data, axes, axes.index(request.options["mode"]))
    return None if slices is None else pd.Series(slices + 1, dtype="Int32").mask(slices < 0)


def _fitted(request: Request) -> Tensor:
    """The fitted array; given the data, the residuals."""
    result = request.result
    if request.data is None:
        return DenseTensor(result.fitted(), result.axes)
    return DenseTensor(request.fitted_data().to_numpy() - result.fitted(), result.axes)


def _prepared(request: Request) -> Tensor:
    return request.result.preparation.apply(request.fitted_data()).to_dense()


def _picture(request: Request) -> dict[str, Any]:
    """A plugin's plot, as the pixels of one of R's native rasters."""
    from matplotlib.image import imread

    from mwcluster.plot import rendered

    options = dict(request.options)
    data = None if request.data is None else request.fitted_data()
    image = imread(io.BytesIO(rendered(request.result, options.pop("plot"), data, **options)))
    pixels = np.round(255 * image).astype(np.uint8).view("<i4")
    return {"pixels": RValue("integer", pixels.ravel()), "dim": pixels.shape[:2]}


def _augment(request: Request) -> pd.DataFrame:
    result = request.result
    if not rows.is_long(request.data, result):
        return rows.for_cells(result, request.fitted_data())
    reading = result.reading or request.tensor.reading  # an early fit does not keep its own
    value = reading.values[0] if reading and reading.values else None
    return rows.for_rows(result, request.data, value)


def _agreement(request: Request) -> dict[str, Any]:
    options = request.options
    groups = options.get("annotation")
    if groups is None:
        groups = request.data["group"].array
        groups = pd.Series(groups, request.data["name"]) if "name" in request.data else groups
    frame = request.result.agreement(groups, options.get("mode"))
    return {"counts": frame.to_numpy(), "groups": text(frame.columns), **frame.attrs}


def _parameters(request: Request) -> pd.DataFrame:
    frame = mw.parameters_of(request.options["method"])
    frame[["default", "description"]] = frame[["default", "description"]].map(in_r_words)
    return frame


def _read(request: Request) -> Tensor | pd.DataFrame:
    """Categories reach R as a data frame of factors."""
    request.tensor = tensor = mw.read(**request.options, **request.reading)
    kind = tensor.known_kind
    if not (kind and kind.is_worded):
        return tensor
    if tensor.ndim > 2 or (tensor.reading and tensor.reading.layout == "long"):
        raise mw.InputError("A long table of answers has no array in R. Read it as a data frame.")
    table = in_words(tensor.to_numpy(), kind.variables)
    return table if tensor.names[0] is None else table.set_axis(tensor.names[0])


_OPERATIONS: dict[str, Callable[[Request], Any]] = {
    "tune": _tune,
    "compare": _compare,
    "stability": _stability,
    "methods": lambda request: mw.methods(),
    "parameters": _parameters,
    "criteria": lambda request: mw.criteria(),
    "predict": _predict,
    "rows": _rows,
    "fitted": _fitted,
    "augment": _augment,
    "agreement": _agreement,
    "cut": lambda request: r_result(request.result.cut(request.options["n_clusters"])),
    "procedure": lambda request: request.result.procedure(),
    "hclust": lambda request: r_hclust(request.result, request.options["mode"]),
    "array": lambda request: request.fitted_data(),
    "prepared": _prepared,
    "picture": _picture,
    "export": lambda request: request.result.export(**request.options),
    "read": _read,
    "load": lambda request: r_result(mw.load(request.options["path"])),
    "save": lambda request: request.result.save(request.options["path"]),
    "version": lambda request: mw.__version__,
    "echo": lambda request: request.data,
}
