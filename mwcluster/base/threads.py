"""Control of BLAS's own threads."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def blas_threads(limit: int | None) -> AbstractContextManager[Any]:
    """Hold BLAS to `limit` threads; None leaves it alone."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=limit, user_api="blas")
    return limiter


def blas_thread_count() -> int:
    """The threads that BLAS may use now, and so our own share of the cores."""
    libraries = _controller().select(user_api="blas").info()
    return int(min((library["num_threads"] for library in libraries), default=1))


def usable_cores() -> int:
    """The threads that we may run: no more than the user allows BLAS, or a container allows us."""
    if not _controller().select(user_api="blas").info():  # no BLAS whose limit could be read
        return _cores()
    return min(blas_thread_count(), _cores())


@cache
def _cores() -> int:
    from joblib import cpu_count  # it reads the affinity and the container's quota

    return int(cpu_count())


@cache
def _controller() -> Any:
    """Finding the libraries takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
