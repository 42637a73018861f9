"""The saved result: the .mwc format. See docs/results.md."""

import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, TypeVar

from mwcluster.base.atomic import replacing
from mwcluster.base.limits import require_memory
from mwcluster.contract.account import Account
from mwcluster.errors import InputError, counting_from, warn
from mwcluster.models import (
    BlockMeans,
    Blocks,
    Classes,
    Decomposition,
    Model,
    Modules,
    PoissonBlocks,
)
from mwcluster.models.coding import Coding
from mwcluster.models.families import ClassProfiles
from mwcluster.models.stored import StoredModel
from mwcluster.preparation import Center, Log, Preparation, Robust, Scale, Step
from mwcluster.preparation.base import StoredStep
from mwcluster.registry import registry
from mwcluster.results.added import added_frames
from mwcluster.results.class_tables import ClassTables
from mwcluster.results.findings import Findings
from mwcluster.results.record import Record
from mwcluster.results.tables import CountTables, MeanTables
from mwcluster.slices.earlier import Placement, Projection
from mwcluster.slices.grouping import GRAPH
from mwcluster.slices.levels import Levels
from mwcluster.slices.placing import Chart, Voters
from mwcluster.slices.scores import PrincipalAxes
from mwcluster.storage.archive import MANIFEST, read_content, unstorable, write_archive
from mwcluster.storage.records import class_name, find_class
from mwcluster.tensor.axes import Axes
from mwcluster.tensor.tables import Reading
from mwcluster.tensor.variables import Variable
from mwcluster.typing import Array

FORMAT = "mwcluster-result"
VERSION = 3

# Each version added fields whose defaults describe an earlier file. `_migrated` does the rest.
_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Axes, Reading, Findings, MeanTables, CountTables),
        *(BlockMeans, PoissonBlocks, Decomposition, StoredModel, Blocks, Placement, Projection),
        *(Voters, PrincipalAxes, Chart, Levels, Account, Modules),
        *(Classes, Coding, ClassProfiles, ClassTables, Variable),
        *(Preparation, Log, Center, Scale, Robust, StoredStep),
    )
}

R = TypeVar("R", bound=Record)


def save(result: Record, path: str | os.PathLike[str]) -> None:
    """Write a result. If that fails, a file that was there stays whole."""
    with replacing(path) as temporary:
        write_result(result, temporary)


def write_result(result: Record, file: Path | IO[bytes]) -> None:
    """Write a result to a file or a stream. Labels that were put off are worked out, and kept."""
    for key, value in result.diagnostics.items():
        if lost := unstorable(value):
            kind = type(lost[0]).__name__
            warn(f"The diagnostic {key!r} holds a {kind}, which is saved as text.")
    with counting_from(0):
        result = replace(result, _frames=added_frames(result))
    for key, frame in result._frames.items():
        if lost := unstorable(frame):
            warn(f"The frame {key!r} holds a {type(lost[0]).__name__}, which is saved as text.")
    labels = result.labels
    if not _name_of(result.model):
        result = replace(result, model=_stored(result.model))
    if result._uncut is not None and not _name_of(result._uncut):
        result = replace(result, _uncut=_stored(result._uncut))
    steps = (s if _name_of(s) else _stored_step(s, result.axes) for s in result.preparation.steps)
    result = replace(result, preparation=Preparation(tuple(steps)))
    content = {"result": result, "labels": labels}
    if result._uncut is not None:
        content["uncut_labels"] = result._uncut.labels
    write_archive(file, {"format": FORMAT, "version": VERSION}, content, _name_of)


def load(path: str | os.PathLike[str] | IO[bytes]) -> Record:
    """Open a saved result as a plain record."""
    return read_record(path, Record)


def read_record(path: str | os.PathLike[str] | IO[bytes], kind: type[R]) -> R:
    """Open a saved result as an object of the given class."""
    named = isinstance(path, str | os.PathLike)
    what = str(path) if named else "The saved result"
    try:
        with zipfile.ZipFile(Path(path).expanduser() if named else path) as archive:  # type: ignore[arg-type]
            require_memory(sum(member.file_size for member in archive.infolist()), what)
            return _read(archive, what, kind)
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot open {what}: {error.strerror}.") from None
    except Exception as error:
        raise InputError(f"{what} is damaged, or is not a saved result ({error}).") from None


def _read(archive: zipfile.ZipFile, what: str, kind: type[R]) -> R:
    manifest = json.loads(archive.read(MANIFEST))
    if manifest["format"] != FORMAT:
        raise ValueError(f"its format is {manifest['format']!r}")
    if manifest["version"] > VERSION:
        raise InputError(
            f"{what} has format version {manifest['version']}, and this release reads up to "
            f"{VERSION}. Upgrade mwcluster to open it."
        )
    if _names_other_classes(manifest["content"]):
        registry()  # loads the plugins, whose classes those may be
    content = read_content(archive, manifest["content"], {**_CLASSES, "Result": kind}.__getitem__)
    result: R = content["result"]
    result = replace(result, model=_restored(result.model, content["labels"]))
    if result._uncut is not None:
        result = replace(result, _uncut=_restored(result._uncut, content["uncut_labels"]))
    steps = (
        _revived("step", Step, s) if type(s) is StoredStep else s for s in result.preparation.steps
    )
    result = replace(result, preparation=Preparation(tuple(steps)))
    if tuple(map(len, result.labels)) != result.shape:
        raise ValueError("its labels do not match its shape")
    return _migrated(result) if manifest["version"] < 3 else result


def _migrated(result: R) -> R:
    """A result of format 1 or 2, which says who found its labels, and predicts as it did."""
    separate = result.params.get("separate_modes") or ()
    found_by = tuple(GRAPH if mode in separate else result.method for mode in result.modes)
    field = "model" if result._uncut is None else "_uncut"
    model = getattr(result, field)
    if isinstance(model, Decomposition) and model.points is not None:
        placements = tuple(map(Placement.among, model.points, model.n_clusters))
        model = replace(model, placements=placements).with_saved_labels(model.labels)
    return replace(result, _found_by=found_by, **{field: model})


def _name_of(value: Any) -> str | None:
    if isinstance(value, Record):
        return "Result"
    return next((name for name, kind in _CLASSES.items() if type(value) is kind), None)


def _names_other_classes(content: Any) -> bool:
    text = json.dumps(content)
    return '{"record":' in text or '"StoredModel"' in text or '"StoredStep"' in text


def _stored(model: Model) -> StoredModel:
    return StoredModel.of(model, *_name_and_state("model", model))


def _stored_step(step: Step, axes: Axes) -> StoredStep:
    name, state = _name_and_state("step", step)
    return StoredStep(name, step.setting(axes), step.describe(axes), state)


def _name_and_state(what: str, item: Model | Step) -> tuple[str, Mapping[str, Any] | None]:
    """A plugin's model or step: its registered name or else its import path, and its state."""
    kind = type(item)
    names = (name for name, known in registry().items[what].items() if known is kind)
    name = next(names, None) or class_name(kind)
    state = item.saved_state()
    if lost := unstorable(state):
        warn(
            f"The {what} {kind.__name__} holds a {type(lost[0]).__name__}, which cannot be saved. "
            "The labels and frames are kept, but not the fitted values or the means to predict."
        )
        return name, None
    return name, state


def _restored(model: Model, labels: Sequence[Array]) -> Model:
    real: Model = _revived("model", Model, model) if type(model) is StoredModel else model
    return real.with_saved_labels(labels)


def _revived(what: str, base: type, stored: StoredModel | StoredStep) -> Any:
    """The plugin's own model or step, if its class is there to rebuild it."""
    kind: Any = registry().items[what].get(stored.class_name) or find_class(stored.class_name)
    if kind is None or stored.state is None or not issubclass(kind, base):
        return stored
    try:
        return kind.from_saved_state(stored.state)
    except Exception as error:
        warn(
            f"The {what} {stored.class_name!r} cannot read what was saved ({error!r}). The result "
            "has its labels and frames, but no fitted values or predictions."
        )
        return stored
