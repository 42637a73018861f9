"""The one place where a text file is unpacked and decoded."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mwcluster.base.limits import VARIABLE, format_bytes, max_bytes, require_memory
from mwcluster.errors import InputError

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PARSING_FACTOR = 4  # memory that parsing takes, for each byte of text
_BOMB_RATIO = 200  # tables of real data seldom shrink more than twentyfold
_BOMB_BYTES = 2**28  # less than this does no harm, however well it was packed


def require_no_bomb(packed: int, unpacked: int) -> None:
    """Refuse what expands far more than data does, unless the user has set the limit."""
    if unpacked > max(_BOMB_RATIO * packed, _BOMB_BYTES) and not os.environ.get(VARIABLE):
        raise InputError(
            f"It unpacks to over {format_bytes(_BOMB_BYTES)} and {_BOMB_RATIO} times its size, "
            f"the limit for a compressed file. If it is sound, set {VARIABLE} to raise the limit."
        )


def unpacked(path: Path) -> bytes:
    """A file's bytes, decompressed if need be, or a refusal as soon as they are too many."""
    size = path.stat().st_size
    with path.open("rb") as file:
        start = file.read(8)
    opener = next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), None)
    if opener is None:
        require_memory(_PARSING_FACTOR * size, "Parsing it")
        return path.read_bytes()
    try:
        return _expanded(opener, path, size)
    except (OSError, EOFError, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"Its compression is damaged or cut short ({error}).") from None


def _expanded(opener: Callable[..., Any], path: Path, size: int) -> bytes:
    pieces = []
    total = 0
    with opener(path) as stream:
        while piece := stream.read(2**24):
            pieces.append(piece)
            total += len(piece)
            require_no_bomb(size, total)
            if _PARSING_FACTOR * total > max_bytes():
                require_memory(_PARSING_FACTOR * total, "Parsing what is unpacked so far")
    return b"".join(pieces)


def read_text(path: Path, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """The text as UTF-8 with plain line ends, and a note if its encoding was a guess."""
    raw = unpacked(path)
    notes = []
    if encoding is None and (b"\0" in raw[:4096] or not raw.isascii()):
        encoding = _detect(raw)
        notes = [] if encoding.startswith("utf") else [f"encoding: {encoding} (guessed)"]
    try:
        text = raw if encoding is None else raw.decode(encoding).encode()
    except LookupError:
        raise InputError(f"Unknown `encoding` {encoding!r}.") from None
    except UnicodeError as error:
        raise InputError(f"It is not {encoding} text ({error}). Give its `encoding`.") from None
    if b"\0" in text:
        raise InputError(
            f"Line {line_at(text, text.index(0))} holds a zero byte, so it is not text."
        )
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    text = text.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if not text or text.isspace():
        raise InputError("It is empty: there is nothing at line 1, column 1.")
    return text, notes


def line_at(text: bytes, offset: int) -> int:
    """The number of the line that holds a byte."""
    ends = sum(text.count(end, 0, offset) for end in (b"\n", b"\r"))
    return ends - text.count(b"\r\n", 0, offset) + 1


def _detect(raw: bytes) -> str:
    if marked := next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None):
        return marked
    even = raw[0:4096:2].count(0)
    odd = raw[1:4096:2].count(0)
    if 8 * max(even, odd) > min(len(raw), 4096):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        return _code_page(raw, line_at(raw, error.start))
    return "utf-8"


def _code_page(raw: bytes, line: int) -> str:
    """Windows-1252 if accents come one or two at a time, as in Western names.

    A few names are too little to tell other code pages apart, so for those the user has to say.
    """
    from charset_normalizer import from_bytes

    words = [word for word in raw[: 2**20].split() if not word.isascii()][:200]
    lenient = b" ".join(words).decode("utf-8", errors="replace")
    if sum(c > "\x7f" for c in lenient) > 2 * lenient.count("\ufffd"):
        raise InputError(f"It is UTF-8, but for a stray byte on line {line}. Correct that line.")
    runs = sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words)
    if 2 * runs <= len(words) and not re.search(rb"[\x81\x8d\x8f\x90\x9d]", raw):
        return "windows-1252"
    fitting = [match.encoding for match in from_bytes(raw[: 2**20])][:3]
    if b"\r" in raw and b"\n" not in raw:  # the line ends of old Macs
        fitting.insert(0, "mac_roman")
    hint = f" It may be {' or '.join(fitting)}." if fitting else ""
    error = InputError(
        f"Line {line} is not UTF-8, and its code page is in doubt. Give its `encoding`.{hint}"
    )
    raise error.suggesting(*({"encoding": name} for name in fitting))
