"""A search's finished tasks, kept on disk so that it can resume.

A search is fixed by its data, settings and seed. Run again, it asks for the same tasks in the same
order, and those that are on disk are not computed twice.
"""

import itertools
import json
import os
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from mwcluster.base.atomic import replacing
from mwcluster.base.version import __version__
from mwcluster.errors import InputError
from mwcluster.parallel.executor import Executor
from mwcluster.storage.archive import MANIFEST, read_content, unstorable, write_archive
from mwcluster.storage.digest import digest
from mwcluster.storage.records import find_class
from mwcluster.tensor.base import Tensor

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

_IDENTITY = "checkpoint.json"


class Checkpoint:
    """A folder that belongs to one search. Without a `seed`, it keeps the one it was begun with."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        tensor: Tensor,
        settings: Any,
        seed: int,
        seed_given: bool,
    ) -> None:
        self.folder = Path(folder).expanduser()
        self.seed = seed
        ours = {"release": __version__, "settings": digest(settings), "seed": seed}
        sketch = _sketch(tensor)
        file = self.folder / _IDENTITY
        if not file.exists():
            if self.folder.exists() and (not self.folder.is_dir() or any(self.folder.iterdir())):
                raise InputError(f"{folder} is not a checkpoint, and is not an empty folder.")
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(file) as temporary:
                temporary.write_text(json.dumps({**ours, "shape": tensor.shape, "data": sketch}))
            return
        try:
            theirs = json.loads(file.read_text())
            self.seed = seed if seed_given else int(theirs["seed"])
            differing = [
                key for key, value in (ours | {"seed": self.seed}).items() if theirs[key] != value
            ]
            if theirs["shape"] != list(tensor.shape) or not np.allclose(
                theirs["data"], sketch, 1e-10, 0
            ):
                differing.insert(0, "data")
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"The checkpoint {folder} is damaged ({error}). Delete it.") from None
        if differing:
            raise InputError(
                f"The checkpoint {folder} was made with other {differing[0]}. Use another "
                "folder, or delete it to start afresh."
            )

    def has(self, key: str) -> bool:
        return zipfile.is_zipfile(self.folder / f"{key}.zip")

    def get(self, key: str) -> Any:
        try:
            with zipfile.ZipFile(self.folder / f"{key}.zip") as archive:
                content = json.loads(archive.read(MANIFEST))["content"]
                return read_content(archive, content, find_class)
        except Exception as error:
            raise InputError(
                f"{self.folder / key}.zip is damaged ({error}). Delete that file."
            ) from None

    def put(self, key: str, value: R) -> R:
        if lost := unstorable(value):
            kind = type(lost[0]).__name__
            raise InputError(f"This method's tasks give a {kind}, which a checkpoint cannot hold.")
        with replacing(self.folder / f"{key}.zip") as temporary:
            write_archive(temporary, {}, value)
        return value


class CheckpointedExecutor(Executor):
    """Another executor, asked only for what the checkpoint lacks."""

    def __init__(self, inner: Executor, checkpoint: Checkpoint) -> None:
        super().__init__(1, inner.progress)
        self._inner = inner
        self._checkpoint = checkpoint
        self._calls = itertools.count()

    def step(self, function: Callable[[], R]) -> R:
        key = f"{next(self._calls):06}"
        store = self._checkpoint
        result: R = store.get(key) if store.has(key) else store.put(key, self._inner.step(function))
        return result

    def compute(
        self, function: Callable[[S, T], R], shared: S, items: Sequence[T], threads: bool
    ) -> Iterator[R]:
        call = next(self._calls)
        store = self._checkpoint
        kept = {key: store.has(key) for key in (f"{call:06}-{i}" for i in range(len(items)))}
        lacking = [item for item, has in zip(items, kept.values()) if not has]
        fresh = self._inner.compute(function, shared, lacking, threads)
        for key, has in kept.items():
            yield store.get(key) if has else store.put(key, next(fresh))
        next(fresh, None)  # let it finish, so that its pool is free for the next batch


def _sketch(tensor: Tensor) -> list[float]:
    """Random projections, which any changed cell moves, at the cost of one pass."""
    rng = np.random.default_rng(0)
    factors = [rng.uniform(0.5, 1.5, (n, 1)) for n in tensor.shape]
    slices = tensor.centered().contract_columns(factors, range(1))[:, 0]
    sums = np.bincount(np.arange(len(slices)) % 256, np.abs(slices) + np.abs(slices).mean())
    return [*sums.tolist(), tensor.moments.mean, tensor.moments.scatter, float(tensor.n_missing)]
