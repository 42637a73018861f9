"""Control of BLAS's own threads."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any


def blas_threads(limit: int | None) -> AbstractContextManager[Any]:
    """Hold BLAS to `limit` threads; None leaves it alone."""
    limiter: AbstractContextManager[Any] = _controller().limit(limits=limit, user_api="blas")
    return limiter


@cache
def _controller() -> Any:
    """Finding the libraries takes milliseconds, so it is done once."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
