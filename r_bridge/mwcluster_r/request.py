"""One request from R: the operation, its data and its arguments, in Python's terms."""

import io
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import mwcluster as mw
from mwcluster.api.reading import tensor_for
from mwcluster.io.r_values import RValue
from mwcluster.registry import registry
from mwcluster.tensor import Tensor
from mwcluster.tensor.align import aligned_slices
from mwcluster.tensor.tables.frames import as_matrix
from mwcluster.tensor.tables.reading import TABLE_OPTIONS
from mwcluster_r.convert import data_of, setting_of

_READING = TABLE_OPTIONS


class Request:
    """An operation, with perhaps some data and a saved result, and the other arguments.

    Attributes:
        options: The arguments, apart from those that say how to read the data.
        reading: Those.
        environment: R's values of the environment variables that the package reads.
        methods: The declarations of the methods that are written in R.
    """

    def __init__(self, value: RValue) -> None:
        parts = dict(value.members())
        self.operation: str = setting_of(parts["operation"])
        self.options = {name: setting_of(item) for name, item in parts["options"].members()}
        self.reading = {name: self.options.pop(name) for name in _READING if name in self.options}
        self.environment = setting_of(parts.get("environment", RValue("NULL"))) or {}
        self.methods = list(map(setting_of, parts.get("methods", RValue("NULL")).values))
        self._parts = parts
        self._saved = setting_of(parts["saved"])
        self.has_result = self._saved is not None
        if isinstance(name := self.options.get("criterion"), str):  # in R it is spelt "BIC"
            self.options["criterion"] = name if name in registry().criteria else name.lower()

    @cached_property
    def data(self) -> Any:
        """A frame, a tensor or a bare vector; None if there is none."""
        return None if self._parts["data"].kind == "NULL" else data_of(self._parts["data"])

    @cached_property
    def tensor(self) -> Tensor:
        """The data, read by the options of this request."""
        data = self.data
        reading = self.reading
        if isinstance(data, pd.DataFrame) and self.options.pop(".as_matrix", False):
            return mw.as_tensor(as_matrix(data), kind=reading.get("kind"))
        if isinstance(data, pd.DataFrame) and reading.get("layout") == "long":
            data = data.reset_index(drop=True)  # R's row names mean nothing here
        method = self.options.get("method") if self.operation == "tune" else None
        tensor = tensor_for(data, method, self.options, **reading)
        described = self._parts.get("annotations", RValue("NULL")).values
        return tensor.annotated({mode: frame.frame() for mode, frame in enumerate(described)})

    @cached_property
    def result(self) -> mw.Result:
        return mw.load(io.BytesIO(self._saved))

    def fitted_data(self) -> Tensor:
        """The data of the saved result, read as it was for the fit."""
        tensor = self.result.same_data(self._as_before())
        if tensor.shape != self.result.shape:
            raise mw.InputError("The data is not the data that was fitted: its dimensions differ.")
        return tensor

    def new_slices(self, mode: int) -> Tensor:
        """The data as new slices of the saved result. One slice may come without its mode."""
        result = self.result
        if not isinstance(self.data, pd.DataFrame) and self.data.ndim < len(result.shape):
            return aligned_slices(np.asarray(self.data), result.axes, mode)
        return aligned_slices(self._as_before(), result.axes, mode, result.reading)

    def _as_before(self) -> Any:
        """The data, left as a table if the result knows how to read one."""
        if self.result.reading is None or not isinstance(self.data, pd.DataFrame):
            return self.tensor
        return self.data
