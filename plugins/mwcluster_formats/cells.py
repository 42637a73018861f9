"""Single cells: AnnData's .h5ad, and the folders and the .h5 files of 10x Genomics."""

from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from mwcluster import InputError, Tensor, as_tensor
from mwcluster.base.limits import require_memory
from mwcluster.errors import require_extra, unknown
from mwcluster.io.coordinates import read_matrix_market
from mwcluster.io.dialect import rows_of
from mwcluster.io.text import read_text
from mwcluster.tensor.base import COUNTS, Kind

_FROM_10X = Kind(COUNTS, "read from the files of 10x Genomics")


def is_anndata_h5(path: Path) -> bool:
    if path.suffix.lower() != ".h5":
        return True
    with _h5(path) as file:
        return "obs" in file and "var" in file


def read_h5ad(path: Path, value: str | None = None) -> Tensor:
    """AnnData's X, or what `value` names, with `obs` and `var` as annotations."""
    anndata = require_extra("anndata", "anndata", "Reading .h5ad")
    with _h5(path) as file:
        if isinstance(file.get("obs"), type(file["/"])) and "encoding-type" in file.attrs:
            return as_tensor(anndata_in(file, value), value=value)
        require_memory(8.0 * n_values_in(file), "What it holds")
    return as_tensor(anndata.read_h5ad(path), value=value)  # the layout before anndata 0.8


def anndata_in(store: Any, value: str | None) -> Any:
    """An AnnData with only the matrix that is wanted, from an open HDF5 file or Zarr group."""
    anndata = require_extra("anndata", "anndata", "Reading AnnData")
    places = {name: f"{slot}/{name}" for slot in ("obsm", "layers") for name in store.get(slot, ())}
    if "raw/X" in store:
        places.setdefault("raw", "raw/X")
    if value is None and "X" not in store:
        error = InputError("It has no X. Choose a layer or an embedding with `value`.")
        raise error.suggesting(*({"value": name} for name in places))
    place = "X" if value is None else {"X": "X", **places}.get(value)
    if place is None:
        raise unknown("layer or embedding", value, places)
    require_memory(8.0 * n_values_in(store[place]), f"Its matrix {place}")
    read = anndata.io.read_elem
    data = anndata.AnnData(obs=read(store["obs"]), var=read(store["var"]))
    slot, _, name = place.partition("/")
    if slot == "X":
        data.X = read(store[place])
    elif slot == "raw":
        data.raw = anndata.AnnData(read(store[place]), var=read(store["raw/var"]))
    else:
        getattr(data, slot)[name] = read(store[place])
    return data


def n_values_in(item: Any) -> int:
    """The values of an array, or of all those in a group, as the file declares them."""
    if hasattr(item, "shape"):
        return int(item.size or 0)
    return sum(n_values_in(item[name]) for name in item)


def is_10x_h5(path: Path) -> bool:
    if path.is_dir():
        return True
    with _h5(path) as file:
        return bool(_matrices_in(file))


def read_10x(path: Path, key: str | None = None) -> Tensor:
    """Features × barcodes, from the folder or the .h5 file that Cell Ranger writes."""
    counts, features, barcodes = _from_folder(path) if path.is_dir() else _from_h5(path, key)
    tensor = as_tensor(counts, modes=["feature", "barcode"], names=[features["id"], barcodes])
    return tensor.with_kind(_FROM_10X).annotated({0: features.drop(columns="id")})


def _from_h5(path: Path, genome: str | None) -> tuple[Any, pd.DataFrame, Any]:
    with _h5(path) as file:
        groups = _matrices_in(file)
        if genome is None and len(groups) != 1:
            error = InputError(f"It has {len(groups)} matrices of 10x Genomics. Choose with `key`.")
            raise error.suggesting(*({"key": name} for name in groups))
        if genome is not None and genome not in groups:
            raise unknown("genome", genome, groups)
        group = file[genome or groups[0]]
        require_memory(12.0 * n_values_in(group), "Its matrix")
        parts = tuple(group[name][...] for name in ("data", "indices", "indptr"))
        counts = sparse.csc_array(parts, shape=tuple(group["shape"][...]))
        counts.check_format(full_check=True)
        places = {"id": "genes", "symbol": "gene_names"}  # before Cell Ranger 3
        if "features" in group:
            places = {
                "id": "features/id",
                "symbol": "features/name",
                "type": "features/feature_type",
            }
        features = {name: group[at].asstr()[...] for name, at in places.items() if at in group}
        return counts, pd.DataFrame(features), group["barcodes"].asstr()[...]


def _matrices_in(file: Any) -> list[str]:
    groups = [name for name in file if not hasattr(file[name], "shape")]
    return [name for name in groups if {"barcodes", "indptr"} <= set(file[name])]


def _h5(path: Path) -> Any:
    return require_extra("h5py", "files", "Reading HDF5").File(path, "r")


def _from_folder(folder: Path) -> tuple[Any, pd.DataFrame, Any]:
    counts = read_matrix_market(_file_in(folder, "matrix.mtx"))
    listing = _file_in(folder, "features.tsv", "genes.tsv", "peaks.bed")
    features = _lines_of(listing, counts.shape[0]).iloc[:, :3]
    if "peaks.bed" in listing.name:
        features.columns = pd.Index(["chromosome", "start", "end"])
        features["id"] = features["chromosome"] + ":" + features["start"] + "-" + features["end"]
        features = features.astype({"start": float, "end": float})
    features = features.rename(columns={0: "id", 1: "symbol", 2: "type"})
    return counts, features, _lines_of(_file_in(folder, "barcodes.tsv"), counts.shape[1])[0]


def _file_in(folder: Path, *endings: str) -> Path:
    """GEO puts the sample's name before each file's, and macOS leaves hidden twins beside them."""
    for ending in endings:
        found = sorted([*folder.glob(f"*{ending}"), *folder.glob(f"*{ending}.gz")])
        found = [file for file in found if not file.name.startswith("._")]
        if len({file.name.removesuffix(".gz") for file in found}) > 1:
            raise InputError(f"It has several files like {ending}. Give each sample a folder.")
        if found:
            return found[0]
    raise InputError(f"It is no folder with a {endings[0]}, as one from 10x Genomics is.")


def _lines_of(path: Path, expected: int) -> pd.DataFrame:
    frame = pd.DataFrame([cells for _, cells in rows_of(read_text(path)[0], "\t")])
    if len(frame) != expected:
        raise InputError(f"{path.name} has {len(frame)} lines, where the matrix needs {expected}.")
    return frame
