"""R's .rds and .rda files, read without R."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mwcluster.io.arrays import choose_array
from mwcluster.io.r_values import NA_INTEGER, RValue, decoded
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
    """An array, a table, a data frame or a sparse matrix; alone, in a list, or in a workspace.

    rdata parses the file. Its own conversion fails on an axis without names, so that part is ours.
    """
    from rdata.parser import parse_data

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's suffix, which it is not told
        root = _value(parse_data(unpacked(path)).object)
    notes: list[str] = []
    if not root.shape:
        members = dict(root.members())
        key, notes = choose_array({name: member.shape for name, member in members.items()}, key)
        root = members[key]
    data = root.frame() if "data.frame" in root.classes else root.tensor()
    tensor = as_tensor(
        data, modes=modes, layout=layout, value=value, absent=absent, aggregate=aggregate
    )
    return tensor.described(notes=notes)


def _value(parsed: Any) -> RValue:
    parsed = _resolved(parsed)
    kind, attributes = parsed.info.type.name, dict(_pairs(parsed.attributes))
    if kind == "LIST":  # a workspace
        items = dict(_pairs(parsed))
        return RValue("list", list(items.values()), {"names": RValue("character", list(items))})
    if kind == "VEC":
        return RValue("list", list(map(_value, parsed.value)), attributes)
    if kind == "STR":
        return RValue("character", list(map(_text, parsed.value)), attributes)
    if kind in ("INT", "LGL"):
        values = np.ma.filled(parsed.value.astype(np.int32), NA_INTEGER)
        return RValue("integer" if kind == "INT" else "logical", values, attributes)
    if kind in ("REAL", "CPLX"):
        return RValue(
            "double" if kind == "REAL" else "complex",
            np.ma.filled(parsed.value, np.nan),
            attributes,
        )
    return RValue("S4", (), attributes) if kind == "S4" else RValue("NULL")


def _resolved(parsed: Any) -> Any:
    return parsed.referenced_object if parsed.info.type.name == "REF" else parsed


def _pairs(parsed: Any) -> Iterator[tuple[str, RValue]]:
    while parsed is not None and parsed.info.type.name == "LIST":
        if parsed.tag is not None:
            yield str(_text(_resolved(parsed.tag).value)), _value(parsed.value[0])
        parsed = parsed.value[1]


def _text(parsed: Any) -> str | None:
    return None if parsed.value is None else decoded(parsed.value, parsed.info.gp)
