"""The Python end of the R package: one entry point, which never raises.

A request is a list that R serialised to a file. The reply holds the value, the warnings and any
error as data, and the R side signals them again as conditions.
"""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mwcluster as mw
from mwcluster.errors import counting_from
from mwcluster.io.r_values import RValue
from mwcluster.plot import rendered
from mwcluster.tensor import DenseTensor, SparseTensor, Tensor
from mwcluster.tensor.align import aligned_slices
from mwcluster.tensor.tables.columns import level_names
from mwcluster_r import wire
from mwcluster_r.convert import data_of, r_value, setting_of, text, with_attributes
from mwcluster_r.fitted import as_factors, r_hclust, r_result
from mwcluster_r.interrupts import interruptible

_READING = ("modes", "value", "layout", "absent", "aggregate", "nodes")


def call(request_file: str) -> bytearray:
    """Serve one request. A bytearray is what reticulate turns into a raw vector."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, counting_from(1), interruptible():
        warnings.simplefilter("always", UserWarning)
        try:
            with Path(request_file).open("rb") as file:
                request = _Request(wire.unserialize(file))
            reply["value"] = r_value(_OPERATIONS[request.operation](request))
        except KeyboardInterrupt:
            reply["error"] = {"class": "interrupt", "message": "Interrupted."}
        except mw.InputError as error:
            reply["error"] = {"class": "mwcluster_input_error", "message": str(error)}
        except Exception as error:
            reply["error"] = {
                "class": "mwcluster_python_error",
                "message": f"{type(error).__name__}: {error}",
            }
    reply["warnings"] = text(
        dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, UserWarning))
    )
    return bytearray(wire.serialize(r_value(reply)))


class _Request:
    """An operation, with perhaps some data and a saved result, and the other arguments."""

    def __init__(self, value: RValue) -> None:
        parts = dict(value.members())
        self.operation: str = setting_of(parts["operation"])
        self.data: Any = None if parts["data"].kind == "NULL" else data_of(parts["data"])
        self.options: dict[str, Any] = {
            name: setting_of(v) for name, v in parts["options"].members()
        }
        self.reading = {name: self.options.pop(name) for name in _READING if name in self.options}
        self._saved = setting_of(parts["saved"])
        self.has_result = self._saved is not None

    def tensor(self) -> Tensor:
        if (
            isinstance(self.data, pd.DataFrame)
            and self.reading.get("layout") == "long"
            and "value" not in self.reading
        ):
            self.data = self.data[self.reading["modes"]]  # a formula with no response counts rows
            self.data, self.reading["value"] = self.data.assign(**{".n": 1}), ".n"
        return mw.as_tensor(self.data, **self.reading)

    def result(self) -> mw.Result:
        return mw.load(io.BytesIO(self._saved))


def _tune(request: _Request) -> RValue:
    options = request.options
    if isinstance(grid := options.get("grid"), dict):  # in R, one value is a vector too
        options["grid"] = {k: [v] if np.isscalar(v) else v for k, v in grid.items()}
    return r_result(mw.tune(request.tensor(), **options))


def _stability(request: _Request) -> pd.DataFrame:
    tensor, options = request.tensor(), request.options
    method = request.result() if request.has_result else options.pop("method", None)
    frame = mw.stability(tensor, method, **options)
    return as_factors(frame, tuple(frame["mode"].unique()))


def _new_slices(request: _Request) -> Tensor:
    axes = request.result().axes
    one_slice = not isinstance(request.data, pd.DataFrame) and request.data.ndim < len(axes.shape)
    slices = np.asarray(request.data) if one_slice else request.tensor()
    return aligned_slices(slices, axes, axes.index(request.options["mode"]))


def _predict(request: _Request) -> RValue:
    result, slices = request.result(), _new_slices(request)
    mode = result.axes.index(request.options["mode"])
    names = slices.names[mode] and text(slices.names[mode] or ())
    if request.options["type"] == "scores":
        return with_attributes(
            r_value(result.transform(slices, mode + 1)), dimnames=names and [names, None]
        )
    levels = range(1, result.n_clusters[mode] + 1)
    return with_attributes(
        r_value(pd.Categorical(result.predict(slices, mode + 1) + 1, levels)), names=names
    )


def _fitted(request: _Request) -> Tensor:
    """The fitted array; given the data, the residuals."""
    result = request.result()
    if request.data is None:
        return DenseTensor(result.fitted(), result.axes)
    return DenseTensor(_same_cells(request, result).to_numpy() - result.fitted(), result.axes)


def _same_cells(request: _Request, result: mw.Result) -> Tensor:
    tensor = request.tensor()
    if tensor.shape != result.shape:
        raise mw.InputError("The data is not the data that was fitted: its dimensions differ.")
    return tensor


def _augment(request: _Request) -> pd.DataFrame:
    """A long frame's rows, or an array's cells, with clusters, fitted values and residuals."""
    result, data = request.result(), request.data
    if isinstance(data, pd.DataFrame) and set(result.modes) <= set(data.columns):
        own = [level_names(pd.Index(data[mode])) for mode in result.modes]
        cells = [pd.Index(known).get_indexer(names) for known, names in zip(result.names, own)]
        if min(index.min() for index in cells) < 0:
            raise mw.InputError(
                "The data has keys that were not fitted. Use predict() for new ones."
            )
        value = result.reading.values[0] if result.reading and result.reading.values else None
        frame, values = data, data[value].to_numpy(np.float64, na_value=np.nan) if value else np.nan
    else:
        tensor = _same_cells(request, result)
        if isinstance(tensor, SparseTensor):
            listed, values = tensor.entries()
            cells = list(listed)
        else:
            cells = list(np.unravel_index(np.arange(tensor.size), tensor.shape, order="F"))
            values = tensor.to_numpy().ravel(order="F")
        keys = {
            m: np.array(result.axes.labelled(d), object)[cells[d]]
            for d, m in enumerate(result.modes)
        }
        frame = pd.DataFrame({**keys, ".value": values})
    fitted = result.preparation.undo(result.model.fitted_at(cells), cells)
    clusters = {
        f".cluster_{m}": z[index] + 1 for m, z, index in zip(result.modes, result.labels, cells)
    }
    added = as_factors(pd.DataFrame(clusters), result.modes).assign(
        **{".fitted": fitted, ".resid": values - fitted}
    )
    return added if frame is data else pd.concat([frame, added], axis=1)


def _plot(request: _Request) -> bytes:
    data = None if request.data is None else request.tensor()
    return rendered(request.result(), request.options.pop("kind", None), data, **request.options)


def _read(request: _Request) -> Tensor:
    return mw.read(**request.options, **request.reading)


_OPERATIONS: dict[str, Callable[[_Request], Any]] = {
    "tune": _tune,
    "compare": lambda request: mw.compare(request.tensor(), **request.options),
    "stability": _stability,
    "methods": lambda request: mw.methods(),
    "parameters": lambda request: mw.parameters_of(request.options["method"]),
    "criteria": lambda request: mw.criteria(),
    "predict": _predict,
    "fitted": _fitted,
    "augment": _augment,
    "hclust": lambda request: r_hclust(request.result(), request.options["mode"]),
    "plot": _plot,
    "read": _read,
    "load": lambda request: r_result(mw.load(request.options["path"])),
    "save": lambda request: request.result().save(request.options["path"]),
    "version": lambda request: mw.__version__,
    "echo": lambda request: request.data,
}
