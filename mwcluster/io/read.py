"""`read`: from a file of any registered format to a Tensor."""

import os
from pathlib import Path
from typing import Any

from mwcluster.base.limits import out_of_memory
from mwcluster.contract.reader import Reader
from mwcluster.errors import InputError
from mwcluster.registry import registry
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.tensor.kinds import check_name

_COMPRESSED = (".gz", ".bz2", ".xz")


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
        kind: What the data is: "measurements", "counts" or "network". See `Tensor.kind`.
        **options: The reader's options, which correct its guesses. The manual's page on inputs
            lists them. For a format that has no columns, `modes` names the modes.

    Returns:
        A `Tensor`, with any names and annotations that the file has.

    Examples:
        >>> table = pd.DataFrame({"gene": list("abc"), "liver": [1.5, 2, 4], "lung": [3, 1, 2.5]})
        >>> table.to_csv("genes.csv", index=False)
        >>> tensor = mw.read("genes.csv")
        >>> tensor.shape, tensor.notes
        ((3, 2), ('layout: wide (guessed)', 'row names: gene'))
    """
    if kind is not None:
        check_name(kind)
    file = Path(path).expanduser()
    if not file.exists():
        raise InputError(f"There is no file {path}.")
    reader: Reader = registry().get("reader", format) if format else _reader_for(file)
    options = {name: value for name, value in options.items() if value is not None}
    modes = None if "modes" in reader.options else options.pop("modes", None)
    if unexpected := options.keys() - reader.options:
        name = min(unexpected)
        offered = ", ".join(reader.options) or "none"
        raise InputError(f"The {reader.name} reader has no option `{name}`. It has: {offered}.")
    try:
        return as_tensor(reader.read(file, **options), modes=modes, kind=kind)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError as error:
        raise InputError(f"{path}: {out_of_memory(error)}") from None
    except Exception as error:  # each parser has its own ways to fail on a damaged file
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise InputError(f"{path}: It cannot be read as {reader.name}: {cause}") from error


def _reader_for(file: Path) -> Reader:
    name = file.name.lower()
    readers = registry().readers.values()
    name = name.rpartition(".")[0] if name.endswith(_COMPRESSED) else name
    if reader := next((reader for reader in readers if name.endswith(reader.suffixes)), None):
        return reader
    for reader in readers:
        if file.is_dir() and any(any(file.glob(mark)) for mark in reader.marks):
            return reader
    names = ", ".join(reader.name for reader in readers)
    raise InputError(f"{file}: Its suffix names no known format. Give `format`, one of: {names}.")
