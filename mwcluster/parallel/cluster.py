"""Tasks on a Dask cluster. Each tensor travels to the workers once."""

import io
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

import cloudpickle
from distributed import Client

from mwcluster.errors import InputError
from mwcluster.parallel.executor import Executor
from mwcluster.parallel.progress import Progress
from mwcluster.tensor.base import Tensor

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 3  # a wrong address should fail while the user is still looking
_RESENDS = 3  # work that has lost all its workers this often is probably what kills them


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client of the given client, cluster or address, through which all of Dask's work goes."""
    import dask

    try:
        client = (
            scheduler
            if isinstance(scheduler, Client)
            else Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        )
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot reach the scheduler at {scheduler} ({error}). Check the address, and that "
            "it runs."
        ) from None
    try:
        _wake(client)
        with dask.config.set(scheduler=client):
            yield client
    finally:
        if client is not scheduler:
            client.close()


def _wake(client: Any) -> None:
    """Wait for a worker. An adaptive cluster starts one only for a task, and may take its time."""
    is_adaptive = getattr(client.cluster, "_adaptive", None) is not None
    task = client.submit(int, pure=False)
    try:
        task.result(timeout=None if is_adaptive else 10 * _CONNECT_SECONDS)
    except TimeoutError:
        raise InputError(f"The scheduler at {client.scheduler.address} has no workers.") from None
    finally:
        task.cancel()


class ClusterExecutor(Executor):
    """Spreads each batch of tasks over the workers, and outlives the loss of any of them."""

    def __init__(self, client: Any, progress: Progress) -> None:
        super().__init__(1, progress)
        self._client = client
        # The tensor is held beside its future, so that its id stays its own.
        self._sent: dict[int, tuple[Tensor, Any]] = {}

    def compute(
        self, function: Callable[[S, T], R], shared: S, items: Sequence[T], threads: bool
    ) -> Iterator[R]:
        done = 0
        for resends_left in range(_RESENDS, -1, -1):
            message, tensors = self._packed((function, shared))
            futures = [
                self._client.submit(_run, message, cloudpickle.dumps(item), *tensors, pure=False)
                for item in items[done:]
            ]
            try:
                for future in futures:
                    yield future.result()
                    done += 1
                return
            except CancelledError:  # every copy of the data was lost with its workers
                if not resends_left:
                    raise
                self._sent.clear()
            finally:
                self._client.cancel([future for future in futures if not future.done()])

    def _packed(self, value: Any) -> tuple[bytes, list[Any]]:
        """A value's pickle, with references in place of its tensors."""
        stream = io.BytesIO()
        packer = _Packer(stream)
        packer.dump(value)
        return stream.getvalue(), list(map(self._future_of, packer.tensors))

    def _future_of(self, tensor: Tensor) -> Any:
        if id(tensor) not in self._sent:
            _wake(self._client)
            (future,) = self._client.scatter([tensor], broadcast=True, hash=False)
            self._sent[id(tensor)] = tensor, future
        return self._sent[id(tensor)][1]


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Writes each tensor as its position in `tensors`."""

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        self.tensors: list[Tensor] = []

    def persistent_id(self, item: Any) -> int | None:
        if not isinstance(item, Tensor):
            return None
        self.tensors.append(item)
        return len(self.tensors) - 1


class _Unpacker(pickle.Unpickler):
    """For our own client's messages only. No file is ever read with it."""

    tensors: Sequence[Tensor] = ()

    def persistent_load(self, reference: int) -> Tensor:
        return self.tensors[reference]


def _run(message: bytes, item: bytes, *tensors: Tensor) -> Any:
    unpacker = _Unpacker(io.BytesIO(message))
    unpacker.tensors = tensors
    function, shared = unpacker.load()
    return function(shared, pickle.loads(item))
