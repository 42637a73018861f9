"""Writes that either finish or leave what was there before."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mwcluster.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary file beside `path`, which takes its place if the block ends without an error."""
    target = Path(path).expanduser().resolve()
    if target.is_dir() or not target.parent.is_dir():
        why = "it is a folder" if target.is_dir() else f"there is no folder {target.parent}"
        raise InputError(f"Cannot write {path}: {why}.")
    temporary = _beside(target)
    try:
        if target.exists():  # a private file is never readable by others, even for a moment
            temporary.touch(mode=target.stat().st_mode & 0o777 | 0o600)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        _move_over(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def filling(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary folder whose files move into the folder `path` once all of them are written."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_dir():
        raise InputError(f"Cannot write into {path}: it is a file, not a folder.")
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = _beside(target / "staging" if target.exists() else target)
    temporary.mkdir()
    try:
        yield temporary
        if not target.exists():
            temporary.rename(target)
            return
        for file in list(temporary.iterdir()):
            _move_over(file, target / file.name)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def _move_over(new: Path, target: Path) -> None:
    if target.exists():
        shutil.copymode(target, new)
    new.replace(target)


def _beside(target: Path) -> Path:
    """A short name, since the target's may be as long as names can be. Writers need the suffix."""
    return target.with_name(f".{secrets.token_hex(8)}{target.suffix[:10]}")
