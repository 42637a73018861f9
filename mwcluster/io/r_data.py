"""R's .rds and .rda files, read without R."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mwcluster.io.containers import choose_array
from mwcluster.io.r_values import NA_INTEGER, RValue, decoded
from mwcluster.io.text import unpacked
from mwcluster.tensor import Tensor
from mwcluster.tensor.tables import Options

_KINDS = {
    "LIST": "list",  # a workspace
    "VEC": "list",
    "STR": "character",
    "INT": "integer",
    "LGL": "logical",
    "REAL": "double",
    "CPLX": "complex",
    "S4": "S4",
}


def read_r_data(
    path: Path,
    key: str | None = None,
    layout: str | None = None,
    modes: Sequence[str] | None = None,
    value: str | None = None,
    absent: str | None = None,
    aggregate: str | None = None,
    nodes: Sequence[str] | None = None,
) -> Tensor:
    """An array, a table, a data frame or a sparse matrix; alone, in a list, or in a workspace.

    rdata parses the file. Its own conversion fails on an axis without names, so that part is ours.
    """
    from mwcluster.io.r_parser import parsed_file

    parsed = parsed_file(unpacked(path))
    root = _Converter(parsed.extra.encoding or "utf-8").value(parsed.object)
    notes: list[str] = []
    if not root.shape and not (root.is_stack and key is None):
        members = dict(_arrays_in(root))
        key, notes = choose_array({name: _shape(item) for name, item in members.items()}, key)
        root = members[key]
    if root.is_stack:
        notes.append("the members of a list: the last mode (guessed; `key` picks one)")
    options = Options(layout, modes, value, absent, aggregate, nodes)
    return root.data(**vars(options)).described(notes=notes)


def _arrays_in(item: RValue, prefix: str = "") -> Iterator[tuple[str, RValue]]:
    for name, member in item.members():
        if member.shape or member.is_stack:
            yield prefix + name, member
        if not member.shape:
            yield from _arrays_in(member, f"{prefix}{name}/")


def _shape(item: RValue) -> tuple[int, ...]:
    return (*item.values[0].shape, len(item.values)) if item.is_stack else item.shape


@dataclass(frozen=True)
class _Converter:
    """From what rdata parsed to RValues. Functions, environments and calls become NULL."""

    native_encoding: str

    def value(self, parsed: Any) -> RValue:
        parsed = _resolved(parsed)
        kind = _KINDS.get(parsed.info.type.name)
        if kind is None:
            return RValue("NULL")
        if parsed.info.type.name == "LIST":
            items = dict(self._pairs(parsed))
            names = RValue("character", list(items))
            classes = RValue("character", ["workspace"])
            return RValue(kind, list(items.values()), {"names": names, "class": classes})
        return RValue(kind, self._values(kind, parsed.value), dict(self._pairs(parsed.attributes)))

    def _values(self, kind: str, values: Any) -> Any:
        if kind == "list":
            return list(map(self.value, values))
        if kind == "character":
            return list(map(self._text, values))
        if kind in ("integer", "logical"):
            return np.ma.filled(values.astype(np.int32), NA_INTEGER)
        return () if kind == "S4" else np.ma.getdata(values)

    def _pairs(self, parsed: Any) -> Iterator[tuple[str, RValue]]:
        while parsed is not None and parsed.info.type.name == "LIST":
            if parsed.tag is not None:
                yield str(self._text(_resolved(parsed.tag).value)), self.value(parsed.value[0])
            parsed = parsed.value[1]

    def _text(self, parsed: Any) -> str | None:
        if parsed.value is None:
            return None
        return decoded(parsed.value, parsed.info.gp, self.native_encoding)


def _resolved(parsed: Any) -> Any:
    return parsed.referenced_object if parsed.info.type.name == "REF" else parsed
