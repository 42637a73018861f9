"""A digest of a search's settings, by which a checkpoint knows its own search."""

import hashlib
import io
from collections.abc import Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from mwcluster.storage.archive import write_archive
from mwcluster.storage.records import attributes, is_record

_MAX_DEPTH = 8  # functions may refer to each other, and to themselves


def digest(settings: Any) -> str:
    """Equal for equal settings, in any process."""
    stream = io.BytesIO()
    write_archive(stream, {}, _plain(settings, 0))
    return hashlib.sha256(stream.getvalue()).hexdigest()


def _plain(value: Any, depth: int) -> Any:
    """A function stands for its code and the values that it uses: all lambdas have one name."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item, depth) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, depth) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, type | ModuleType):
        return value.__name__
    parts = _parts(value)
    if parts is None:
        return value
    return [type(value).__name__, _plain(parts, depth + 1) if depth < _MAX_DEPTH else None]


def _parts(value: Any) -> Any:
    """What decides the behaviour of a function or an object; None for a plain value."""
    if isinstance(value, CodeType):
        return [value.co_code.hex(), value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if is_record(value) or (callable(value) and hasattr(value, "__dict__")):
        return [getattr(value, "__name__", None), attributes(value)]
    return None


def _function_parts(function: FunctionType) -> list[Any]:
    """Other functions that it calls count by their names, or a whole library would be read."""
    used = [function.__globals__.get(name) for name in function.__code__.co_names]
    constants = [value for value in used if not callable(value)]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, defaults, enclosed, constants]
