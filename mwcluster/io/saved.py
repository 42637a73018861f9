"""The saved result: the .mwc format. See docs/results.md."""

import json
import os
import zipfile
from pathlib import Path
from typing import IO, Any

from mwcluster.errors import InputError
from mwcluster.io.archive import MANIFEST, read_content, write_archive
from mwcluster.io.atomic import replacing
from mwcluster.limits import require_memory
from mwcluster.models import BlockMeans, Decomposition, PoissonBlocks
from mwcluster.numerics.scores import Projection
from mwcluster.numerics.slices import Placement
from mwcluster.preparation import Center, Log, Preparation, Robust, Scale
from mwcluster.result import Result
from mwcluster.tensor.axes import Axes

FORMAT, VERSION = "mwcluster-result", 2

# Version 2 only added fields, and their defaults describe a version 1 file: no preparation, no
# notes, and no measure of the gaps. So that version needs no step of its own to be read.
_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Result, Axes),
        *(BlockMeans, PoissonBlocks, Decomposition, Placement, Projection),
        *(Preparation, Log, Center, Scale, Robust),
    )
}


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write a result. If that fails, a file that was there stays whole."""
    with replacing(path) as temporary:
        write_result(result, temporary)


def write_result(result: Result, file: Path | IO[bytes]) -> None:
    """Write a result to a file or a stream. Labels that were put off are worked out, and kept."""
    if not _name_of(result.model):
        raise InputError(
            f"The format has no place for a model of type {type(result.model).__name__}."
        )
    content = {"result": result, "labels": result.labels}
    write_archive(file, {"format": FORMAT, "version": VERSION}, content, _name_of)


def load(path: str | os.PathLike[str] | IO[bytes]) -> Result:
    """Open a saved result. The plugin that made it need not be installed."""
    named = isinstance(path, str | os.PathLike)
    what = str(path) if named else "The saved result"
    try:
        with zipfile.ZipFile(Path(path).expanduser() if named else path) as archive:  # type: ignore[arg-type]
            require_memory(sum(member.file_size for member in archive.infolist()), what)
            return _read(archive, what)
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open {what}: {error.strerror}.") from None
    except Exception as error:
        raise InputError(f"{what} is damaged, or is not a saved result ({error}).") from None


def _read(archive: zipfile.ZipFile, what: str) -> Result:
    manifest = json.loads(archive.read(MANIFEST))
    if manifest["format"] != FORMAT:
        raise ValueError(f"its format is {manifest['format']!r}")
    if manifest["version"] > VERSION:
        raise InputError(
            f"{what} has format version {manifest['version']}, and this release reads up to "
            f"{VERSION}. Upgrade mwcluster to open it."
        )
    content = read_content(archive, manifest["content"], _CLASSES.__getitem__)
    result: Result = content["result"]
    if isinstance(result.model, Decomposition):
        result.model.restore_labels(content["labels"])
    if tuple(map(len, result.labels)) != result.shape:
        raise ValueError("its labels do not match its shape")
    return result


def _name_of(value: Any) -> str | None:
    return next((name for name, kind in _CLASSES.items() if type(value) is kind), None)
