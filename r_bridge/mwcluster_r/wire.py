"""R's own binary serialisation, version 2, for data and nothing that runs.

Both directions and both bridges use it, since `serialize` and `unserialize` keep what the stock
converters lose: every kind of NA, the encodings, the attributes and the column-major order.
"""

import io
import struct
from typing import IO, Any

import numpy as np

from mwcluster.errors import InputError
from mwcluster.io.r_values import RValue, decoded

# Binary, format 2, as written by R 4.0.0 and read from R 2.3.0 on.
_HEADER = b"B\n" + struct.pack("=3i", 2, 0x040000, 0x020300)

# The codes and flags of the format, as the manual R Internals describes it.
_SYMBOL = 1
_PAIR = 2
_CALL = 6
_TEXT = 9
_POINTER = 22
_NULL = 254
_REFERENCE = 255
_CODES = {
    "logical": 10,
    "integer": 13,
    "double": 14,
    "complex": 15,
    "character": 16,
    "list": 19,
    "raw": 24,
    "S4": 25,
}
_KINDS = {code: kind for kind, code in _CODES.items()}
_DTYPES = {"logical": "i4", "integer": "i4", "double": "f8", "complex": "c16", "raw": "u1"}
_IS_OBJECT = 1 << 8
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_UTF8 = 8 << 12
_ASCII = 64 << 12
_IS_S4 = 16 << 12


def serialize(value: RValue) -> bytes:
    """What R's `unserialize` turns into the value."""
    stream = io.BytesIO()
    stream.write(_HEADER)
    _write(stream, value)
    return stream.getvalue()


def unserialize(stream: IO[bytes]) -> RValue:
    """The value that R's `serialize(x, con, xdr = FALSE, version = 2)` wrote."""
    if stream.read(len(_HEADER))[:6] != _HEADER[:6]:
        raise ValueError("The stream is not R's binary serialisation, version 2.")
    return _Reader(stream).item()


class _Reader:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._references: list[RValue] = []

    def item(self) -> RValue:
        flags = self._integer()
        code = flags & 0xFF
        if code == _REFERENCE:
            return self._references[(flags >> 8 or self._integer()) - 1]
        if code == _NULL:
            return RValue("NULL")
        if code in (_PAIR, _CALL):
            return self._pairs(flags)
        if code == _SYMBOL:
            self._references.append(RValue("character", [self._text()]))
            return self._references[-1]
        if code == _POINTER:  # data.table keeps one among its attributes
            self._references.append(RValue("NULL"))
            self.item()  # what it protects
            self.item()  # its tag
            kind = "NULL"
            values = []
        elif code in _KINDS:
            kind = _KINDS[code]
            values = self._values(_KINDS[code])
        else:
            raise InputError(
                "An R function or environment cannot be sent to Python. Pass plain data."
            )
        return RValue(kind, values, self.item().attributes if flags & _HAS_ATTRIBUTES else {})

    def _values(self, kind: str) -> Any:
        if kind == "S4":
            return ()
        if (length := self._integer()) < 0:
            length = (self._integer() << 32) + self._integer() % 2**32
        if kind not in _DTYPES:
            return [self._text() if kind == "character" else self.item() for _ in range(length)]
        values = np.empty(length, _DTYPES[kind])
        self._stream.readinto(values)  # type: ignore[attr-defined]
        return values

    def _pairs(self, flags: int) -> RValue:
        """A pairlist, as the attributes of a NULL: that is all they are used for here."""
        if flags & _HAS_ATTRIBUTES:
            self.item()
        name = self.item().values[0] if flags & _HAS_TAG else ""
        return RValue("NULL", (), {name: self.item(), **self.item().attributes})

    def _text(self) -> str | None:
        flags, length = struct.unpack("=2i", self._stream.read(8))
        return None if length < 0 else decoded(self._stream.read(length), flags >> 12)

    def _integer(self) -> int:
        return int(struct.unpack("=i", self._stream.read(4))[0])


def _write(stream: IO[bytes], value: RValue) -> None:
    if value.kind == "NULL":
        stream.write(_integers(_NULL))
        return
    flags = _CODES[value.kind]
    if value.attributes:
        flags |= _HAS_ATTRIBUTES
    if value.classes:
        flags |= _IS_OBJECT
    if value.kind == "S4":
        stream.write(_integers(flags | _IS_S4))
    elif (length := len(value.values)) < 2**31:
        stream.write(_integers(flags, length))
    else:
        stream.write(struct.pack("=3iI", flags, -1, *divmod(length, 2**32)))
    if value.kind in _DTYPES:
        stream.write(np.ascontiguousarray(value.values, _DTYPES[value.kind]).data)
    elif value.kind == "character":
        stream.write(b"".join(map(_packed_text, value.values)))
    elif value.kind == "list":
        for item in value.values:
            _write(stream, item)
    for name, attribute in value.attributes.items():
        stream.write(_integers(_PAIR | _HAS_TAG, _SYMBOL) + _packed_text(name))
        _write(stream, attribute)
    if value.attributes:
        stream.write(_integers(_NULL))


def _packed_text(text: str | None) -> bytes:
    if text is None:
        return _integers(_TEXT, -1)
    encoded = text.replace("\0", "").encode(errors="replace")
    return _integers(_TEXT | (_ASCII if text.isascii() else _UTF8), len(encoded)) + encoded


def _integers(*values: int) -> bytes:
    return struct.pack(f"={len(values)}i", *values)
