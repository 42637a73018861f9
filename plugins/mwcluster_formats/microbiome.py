"""BIOM tables, in their JSON, HDF5 or text form, read by biom-format."""

from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster import Tensor, as_tensor
from mwcluster.base.limits import require_memory
from mwcluster.errors import require_extra
from mwcluster.io.text import unpacked
from mwcluster.tensor.base import COUNTS, Kind
from mwcluster_formats.cells import n_values_in

_AXES = ("observation", "sample")


def read_biom(path: Path) -> Tensor:
    """Observations × samples, with the metadata of both as annotations."""
    biom = require_extra("biom", "biom", "Reading BIOM")
    h5py = require_extra("h5py", "biom", "Reading BIOM")
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            require_memory(8.0 * n_values_in(file), "Its table")
            table = biom.parse_table(file)
    else:
        text = unpacked(path).decode("utf-8-sig")
        table = biom.parse_table(text if text.lstrip().startswith("{") else text.splitlines())
    tensor = as_tensor(table.matrix_data, modes=_AXES, names=[table.ids(axis) for axis in _AXES])
    if tensor.first_negative() is None:
        tensor = tensor.with_kind(Kind(COUNTS, "read from a BIOM table"))
    return tensor.annotated({axis: _as_frame(table.metadata(axis=axis)) for axis in _AXES})


def _as_frame(metadata: Any) -> pd.DataFrame:
    """A lineage is a list of ranks, and becomes one piece of text."""
    frame = pd.DataFrame([dict(entry or {}) for entry in metadata or ()])
    return frame.map(lambda cell: "; ".join(cell) if isinstance(cell, list | tuple) else cell)
