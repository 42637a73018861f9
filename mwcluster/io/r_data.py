"""R's .rds and .rda files, read without R."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mwcluster.errors import InputError
from mwcluster.io.arrays import choose_array
from mwcluster.io.text import unpacked
from mwcluster.tensor import Tensor, as_tensor


def read_r_data(
    path: Path,
    key: str | None = None,
    layout: str | None = None,
    modes: Sequence[str] | None = None,
    value: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
) -> Tensor:
    """An array, a table, a data frame or a dgCMatrix; alone, in a list, or in a workspace.

    rdata parses the file. Its own conversion fails on an axis without names, so that part is ours.
    """
    from rdata.parser import parse_data

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's suffix, which it is not told
        root = _Node(parse_data(unpacked(path)).object)
    notes: list[str] = []
    if not root.shape:
        members = dict(root.members())
        key, notes = choose_array({name: node.shape for name, node in members.items()}, key)
        root = members[key]
    if "data.frame" in root.classes:
        options = {"layout": layout, "value": value, "absent": absent, "aggregate": aggregate}
        return as_tensor(root.frame(), modes=modes, **options).described(notes=notes)  # type: ignore[arg-type]
    return root.tensor().described(notes=notes)


class _Node:
    """A parsed R object."""

    def __init__(self, parsed: Any) -> None:
        self._parsed = _resolved(parsed)
        self.kind: str = self._parsed.info.type.name
        self.attributes = dict(_pairs(self._parsed.attributes))

    @property
    def classes(self) -> list[Any]:
        return list(self.attributes["class"].vector()) if "class" in self.attributes else []

    @property
    def shape(self) -> tuple[int, ...]:
        if "data.frame" in self.classes:
            columns = [node for _, node in self.members()]
            return len(columns[0].vector()) if columns else 0, len(columns)
        dim = self.attributes.get("dim") or self.attributes.get("Dim")
        return tuple(map(int, dim.vector())) if dim else ()

    def members(self) -> Iterator[tuple[str, "_Node"]]:
        """The items of a list or of a workspace."""
        if self.kind == "LIST":
            yield from _pairs(self._parsed)
        elif self.kind == "VEC":
            names = self.attributes["names"].vector() if "names" in self.attributes else None
            for i, item in enumerate(self._parsed.value):
                yield str(i + 1) if names is None else names[i], _Node(item)

    def vector(self) -> Any:
        """Text as objects with None for NA, and anything else as floats with NaN."""
        if self.kind == "STR":
            return np.array([_text(item) for item in self._parsed.value], dtype=object)
        if self.kind not in ("INT", "REAL", "LGL", "CPLX"):
            raise InputError(f"It holds an R object of type {self.kind} where numbers are expected.")
        values = np.ma.asarray(self._parsed.value)
        return values if self.kind == "CPLX" else values.astype(np.float64).filled(np.nan)

    def frame(self) -> pd.DataFrame:
        frame = pd.DataFrame({name: node.column() for name, node in self.members()})
        if (rows := self.attributes.get("row.names")) and rows.kind == "STR":
            frame.index = rows.vector()
        return frame

    def column(self) -> Any:
        values = self.vector()
        if "factor" in self.classes:
            codes = np.nan_to_num(values).astype(int) - 1
            return pd.Categorical.from_codes(codes, [str(v) for v in self.attributes["levels"].vector()])
        if "Date" in self.classes or "POSIXct" in self.classes:
            return pd.to_datetime(values, unit="D" if "Date" in self.classes else "s")
        return values

    def tensor(self) -> Tensor:
        if self.kind != "S4":
            data = self.vector().reshape(self.shape, order="F")
        elif self.classes == ["dgCMatrix"]:
            x, i, p = (self.attributes[slot].vector() for slot in "xip")
            data = sparse.csc_array((x, i.astype(np.intp), p.astype(np.intp)), shape=self.shape)
            data.check_format()
        else:
            raise InputError(f"It holds a {self.classes[0]}. Save it as an array or a dgCMatrix.")
        named = self.attributes.get("dimnames") or self.attributes.get("Dimnames")
        if named is None:
            return as_tensor(data)
        axes = list(named.members())
        names = [["NA" if n is None else n for n in a.vector()] if a.kind == "STR" else None for _, a in axes]
        return as_tensor(data, modes=[m for m, _ in axes] if "names" in named.attributes else None, names=names)


def _resolved(parsed: Any) -> Any:
    return parsed.referenced_object if parsed.info.type.name == "REF" else parsed


def _pairs(parsed: Any) -> Iterator[tuple[str, _Node]]:
    while parsed is not None and parsed.info.type.name == "LIST":
        yield str(_text(_resolved(parsed.tag).value)), _Node(parsed.value[0])
        parsed = parsed.value[1]


def _text(parsed: Any) -> str | None:
    if parsed.value is None:
        return None
    latin1 = parsed.info.gp & 4
    return str(parsed.value.decode("latin-1" if latin1 else "utf-8", errors="replace"))
