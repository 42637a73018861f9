"""Where a command's output goes. That is checked before the work, so that no fit is lost."""

import itertools
import os
from pathlib import Path

from mwcluster.errors import InputError

RESULT_FILE = "result.mwc"


def require_free(path: Path | None, overwrite: bool, is_folder: bool = True) -> None:
    """Refuse if the output could not be written, or would replace something."""
    if path is None:
        return
    target = path.expanduser().resolve()
    if target.exists() and target.is_dir() != is_folder:
        raise InputError(f"Cannot write {path}: it is a {'file' if is_folder else 'folder'}.")
    if target.exists() and not overwrite and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{path} already exists. Choose another --out, or add --overwrite.")
    start = target if is_folder else target.parent
    existing = next(folder for folder in (start, *start.parents) if folder.exists())
    if not existing.is_dir():
        raise InputError(f"Cannot write {path}: {existing} is a file, not a folder.")
    # Only a trial tells: a disk may be read-only, or a name too long, whatever the permissions.
    trial = existing / f".trial-{os.getpid()}"
    inside = trial / start.relative_to(existing)
    try:
        inside.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    finally:
        for folder in (inside, *inside.parents):
            if folder.is_relative_to(trial) and os.path.isdir(folder):  # noqa: PTH112
                folder.rmdir()


def claimed(folder: Path) -> Path:
    """The folder, or if another run has filled it since it was checked, a new one beside it."""
    folder = folder.expanduser()
    whole = folder.resolve()
    others = (whole.with_name(f"{whole.name}-{number}") for number in itertools.count(2))
    for option in itertools.chain([folder], others):
        try:
            option.mkdir(parents=True, exist_ok=option is folder)
            (option / RESULT_FILE).touch(exist_ok=False)
        except FileExistsError:
            continue
        break
    return option
