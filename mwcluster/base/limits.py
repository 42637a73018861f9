"""The limit on one allocation, so that a giant request is refused and not attempted."""

import itertools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from mwcluster.errors import InputError

VARIABLE = "MWCLUSTER_MAX_GB"
_LEAST_SHARE = 0.05  # much of the address space that is in use is only reserved
_SMALL_BYTES = 5e8  # loading more would undo the user's choice to keep the data in chunks


def max_bytes() -> float:
    """The limit: `MWCLUSTER_MAX_GB` if it is set, else half of the memory that can be had."""
    if setting := os.environ.get(VARIABLE):
        try:
            return float(setting) * 1e9
        except ValueError:
            raise InputError(f"{VARIABLE} must be a number of GB, not {setting!r}.") from None
    return min(_machine_bytes(), _process_bytes()) / 2


@cache
def _machine_bytes() -> float:
    """The machine's memory, or a container's share of it."""
    import psutil

    return min([float(psutil.virtual_memory().total), *container_limits(Path("/"))])


def container_limits(root: Path) -> Iterator[float]:
    """The limits of this process's control group and of those above it, in versions 2 and 1."""
    listing = root / "proc/self/cgroup"
    if not listing.exists():
        return
    for line in listing.read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
        mounts = {controllers, "memory"} if controllers else {""}
        own = Path(group.lstrip("/"))
        for mount, folder, name in itertools.product(mounts, (own, *own.parents), names):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                yield float((root / "sys/fs/cgroup" / mount / folder / name).read_text())


def _process_bytes() -> float:
    """What is left of the address space that `ulimit` allows."""
    if sys.platform == "win32":
        return math.inf
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    limits = [limit for limit in limits if limit != resource.RLIM_INFINITY]
    if not limits:
        return math.inf
    import psutil

    used = psutil.Process().memory_info().vms
    return max(float(min(limits) - used), _LEAST_SHARE * min(limits))


def out_of_memory(error: MemoryError) -> str:
    """One line for an allocation that failed."""
    detail = f" ({' '.join(str(error).split())})" if str(error) else ""
    return (
        f"There is not enough memory{detail}. Use less of the data, or keep it sparse or chunked."
    )


@contextmanager
def refusing_when_memory_runs_out() -> Iterator[None]:
    """Turn an allocation that failed all the same into a refusal."""
    try:
        yield
    except MemoryError as error:
        raise _OutOfMemory(out_of_memory(error)) from None


class _OutOfMemory(InputError, MemoryError):
    """Also a MemoryError, for the programs that catch one."""


def is_small(n_bytes: float) -> bool:
    """Whether data can be held in memory with room to spare for a method's work on it."""
    return n_bytes <= min(max_bytes() / 8, _SMALL_BYTES)


def require_memory(n_bytes: float, what: str, advice: str = "") -> None:
    """Refuse `what` if it would take more than the limit."""
    if n_bytes > (limit := max_bytes()):
        raise InputError(
            f"{what} would take {format_bytes(n_bytes)}, over the limit of {format_bytes(limit)}. "
            + (f"{advice} " if advice else "")
            + f"Set {VARIABLE} to raise the limit."
        )


def format_bytes(n_bytes: float) -> str:
    """A size in the largest unit that keeps it above 1."""
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if n_bytes < 999.5:
            return f"{n_bytes:.3g} {unit}"
        n_bytes /= 1000
    return f"{n_bytes:.3g} PB"
