"""The limit on one allocation, so that a giant request is refused and not attempted."""

import os

from mwcluster.errors import InputError

VARIABLE = "MWCLUSTER_MAX_GB"
_FALLBACK_BYTES = 8e9
_SMALL_BYTES = 5e8


def max_bytes() -> float:
    """The limit: `MWCLUSTER_MAX_GB` if it is set, else half of the machine's memory."""
    if setting := os.environ.get(VARIABLE):
        try:
            return float(setting) * 1e9
        except ValueError:
            raise InputError(f"{VARIABLE} must be a number of GB, not {setting!r}.") from None
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2
    except (AttributeError, ValueError, OSError):
        return _FALLBACK_BYTES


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
