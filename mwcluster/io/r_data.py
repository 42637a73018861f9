"""R's .rds and .rda files, read without R."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mwcluster.errors import InputError
from mwcluster.io.containers import choose_array
from mwcluster.io.r_s4 import from_container, is_container, matrices_in
from mwcluster.io.r_values import NA_INTEGER, RValue, decoded
from mwcluster.io.table_files import from_typed_table
from mwcluster.io.text import unpacked
from mwcluster.tensor import Tensor, as_tensor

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
    header: int | None = None,
    skip: int | None = None,
    **table: Any,
) -> Tensor:
    """An array, a table, a data frame or a sparse matrix; alone, in a list, or in a workspace.

    rdata parses the file. Its own conversion fails on an axis without names, so that part is ours.
    """
    from mwcluster.io.r_parser import parsed_file

    parsed = parsed_file(unpacked(path))
    root = _Converter(parsed.extra.encoding or "utf-8").value(parsed.object)
    notes: list[str] = []
    if not (root.shape or is_container(root) or (root.is_stack and key is None)):
        members = dict(_arrays_in(root))
        # A key may go on into an S4 object, as "study/counts" does.
        outer, _, inner = str(key).replace("$", "/").replace("@", "/").partition("/")
        goes_inside = outer in members and is_container(members[outer])
        shapes = {name: _shape(item) for name, item in members.items()}
        name, notes = choose_array(shapes, outer if goes_inside else key)
        root = members[name]
        key = inner or None if goes_inside else None
    if is_container(root):
        return as_tensor(from_container(root, key), **table).described(notes=notes)
    if root.is_frame:
        return from_typed_table(root.frame(), header, skip, **table).described(notes=notes)
    if header is not None or skip is not None:
        raise InputError("`header` and `skip` are for a data frame, and this is none.")
    if root.is_stack:
        notes.append("the members of a list: the last mode (guessed; `key` picks one)")
    return root.data(**table).described(notes=notes)


def _arrays_in(item: RValue, prefix: str = "") -> Iterator[tuple[str, RValue]]:
    for name, member in item.members():
        if member.shape or member.is_stack or (is_container(member) and matrices_in(member)):
            yield prefix + name, member
        if not member.shape and member.kind == "list":
            yield from _arrays_in(member, f"{prefix}{name}/")


def _shape(item: RValue) -> tuple[int, ...]:
    if is_container(item):
        return next(iter(matrices_in(item).values())).shape
    return (*item.values[0].shape, len(item.values)) if item.is_stack else item.shape


@dataclass(frozen=True)
class _Converter:
    """From what rdata parsed to RValues. Functions and calls become NULL."""

    native_encoding: str
    _entered: set[int] = field(default_factory=set)

    def value(self, parsed: Any) -> RValue:
        parsed = _resolved(parsed)
        if parsed.info.type.name == "ENV" and id(parsed) not in self._entered:
            return self._environment(parsed)
        kind = _KINDS.get(parsed.info.type.name)
        if kind is None:
            return RValue("NULL")
        if parsed.info.type.name == "LIST":
            items = dict(self._pairs(parsed))
            names = RValue("character", list(items))
            classes = RValue("character", ["workspace"])
            return RValue(kind, list(items.values()), {"names": names, "class": classes})
        return RValue(kind, self._values(kind, parsed.value), dict(self._pairs(parsed.attributes)))

    def _environment(self, parsed: Any) -> RValue:
        """Its variables, as the slots of an S4 object. An ExpressionSet keeps its matrices so."""
        self._entered.add(id(parsed))  # it may hold itself
        table = parsed.value.hash_table
        buckets = table.value if table is not None and table.info.type.name == "VEC" else []
        slots = {k: v for pairs in (parsed.value.frame, *buckets) for k, v in self._pairs(pairs)}
        return RValue("S4", (), {**slots, "class": RValue("character", ["environment"])})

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
