"""`read`: from a file of any registered format to a Tensor."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mwcluster.base.limits import refusing_when_memory_runs_out
from mwcluster.contract.reader import Reader
from mwcluster.errors import InputError
from mwcluster.io.table_files import from_typed_table
from mwcluster.registry import registry
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.advice import read_or_advise
from mwcluster.tensor.kinds import check_name
from mwcluster.tensor.tables.reading import TABLE_OPTIONS

_COMPRESSED = (".gz", ".bz2", ".xz")
_FOR_TABLES = (*TABLE_OPTIONS, "header", "skip")


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    kind: str | None = None,
    **options: Any,
) -> Tensor:
    """Read a tensor. What was guessed about the file is listed in the tensor's `notes`.

    Args:
        path: The file. Its suffix gives the format; text may also be compressed.
        format: A reader's name, if the suffix does not tell.
        kind: What the data is: "measurements", "counts", "network" or "mixed". See `Tensor.kind`.
        **options: The reader's options, which correct its guesses. The manual's page on inputs
            lists them. A table takes those of `as_tensor`, with `skip` for the lines above it and
            `header` for the number of rows of names. For an array, `modes` names the modes.

    Returns:
        A `Tensor`, with any names and annotations that the file has.

    Examples:
        >>> table = pd.DataFrame({"gene": list("abc"), "liver": [1.5, 2, 4], "lung": [3, 1, 2.5]})
        >>> table.to_csv("genes.csv", index=False)
        >>> tensor = mw.read("genes.csv")
        >>> tensor.shape, tensor.notes
        ((3, 2), ('layout: wide (guessed)', 'row names: gene'))
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"There is no file {path}.")
    reader: Reader = registry().get("reader", format) if format else _reader_for(file)
    is_readers_own = "kind" in reader.options and "types" not in reader.options
    if kind is not None and not is_readers_own:
        check_name(kind)
    options = {
        name: value for name, value in {**options, "kind": kind}.items() if value is not None
    }
    if unexpected := options.keys() - {*reader.options, *_FOR_TABLES}:
        raise _no_option(reader, min(unexpected))
    try:
        with refusing_when_memory_runs_out():
            tensor = read_or_advise(partial(_read, reader, file), options)
            return as_tensor(tensor, kind=None if is_readers_own else kind)
    except InputError as error:
        raise InputError(f"{path}: {error}").suggesting(*error.remedies) from error.__cause__


def _read(reader: Reader, file: Path, options: Mapping[str, Any]) -> Tensor:
    own = {name: value for name, value in options.items() if name in reader.options}
    rest = {name: value for name, value in options.items() if name not in own}
    try:
        data = reader.read(file, **own)
        if isinstance(data, pd.DataFrame):
            return from_typed_table(data, rest.pop("header", None), rest.pop("skip", None), **rest)
        if unexpected := rest.keys() - {"modes", "na_values", "kind", "types", "time"}:
            raise _no_option(reader, min(unexpected))
        return as_tensor(data, **rest)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each parser has its own ways to fail on a damaged file
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"It cannot be read as {reader.name}: {cause}") from error


def _no_option(reader: Reader, name: str) -> InputError:
    offered = ", ".join(dict.fromkeys([*reader.options, "modes", "na_values"]))
    return InputError(f"The {reader.name} reader has no option `{name}`. It has: {offered}.")


def _reader_for(file: Path) -> Reader:
    """By the suffix, and among readers that share it by the content."""
    name = file.name.lower()
    name = name.rpartition(".")[0] if name.endswith(_COMPRESSED) else name
    readers = registry().readers_by_priority()
    fitting = [reader for reader in readers if name.endswith(reader.suffixes)]
    if file.is_dir():
        fitting += [r for r in readers if any(any(file.glob(mark)) for mark in r.marks)]
    plain = [reader for reader in fitting if reader.recognises is None]
    for reader in fitting:
        with suppress(OSError, EOFError):  # the reader that is then used says what is damaged
            if reader.recognises and reader.recognises(file):
                return reader
    if plain:
        return plain[0]
    names = ", ".join(reader.name for reader in fitting or readers)
    cause = "Its content is of no known format" if fitting else "Its suffix names no known format"
    raise InputError(f"{file}: {cause}. Give `format`, one of: {names}.")
