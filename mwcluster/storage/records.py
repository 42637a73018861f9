"""Objects of classes that the core does not know, such as a plugin's, as a name and a state.

A name in a file never causes an import. The class is used only if it is loaded already, and only
if it is a dataclass or `Stateful`.
"""

import dataclasses
import sys
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, Self
from weakref import WeakValueDictionary

_written: WeakValueDictionary[str, type] = WeakValueDictionary()
"""The classes that this process has written. Only here is one from inside a function found."""


class Stateful:
    """An object that can be saved as plain values, and rebuilt from them."""

    def saved_state(self) -> Mapping[str, Any]:
        """What has to be kept: arrays, numbers, text, frames and dataclasses, perhaps nested.

        By default it is a dataclass's fields, or else every attribute.
        """
        return attributes(self)

    @classmethod
    def from_saved_state(cls, state: Mapping[str, Any]) -> Self:
        """The object again. Override it to read the states that earlier versions wrote."""
        if not dataclasses.is_dataclass(cls):
            return _with_attributes(cls, state)  # type: ignore[no-any-return]
        derived = {field.name for field in dataclasses.fields(cls) if not field.init}
        return cls(**{name: value for name, value in state.items() if name not in derived})


class Unknown(SimpleNamespace):
    """The fields of an object whose class is not loaded. Saving it again loses nothing."""

    __slots__ = ("_class_name",)


def is_record(value: Any) -> bool:
    """Whether `describe` can take the value."""
    is_dataclass = dataclasses.is_dataclass(value) and not isinstance(value, type)
    return is_dataclass or isinstance(value, Stateful | Unknown)


def class_name(kind: type) -> str:
    """The name by which `find_class` finds a class."""
    name = f"{kind.__module__}:{kind.__qualname__}"
    _written[name] = kind
    return name


def find_class(name: str) -> Any:
    """The loaded class of that name, or None."""
    module, _, path = name.partition(":")
    found: Any = sys.modules.get(module)
    for part in path.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    found = found or _written.get(name)
    if isinstance(found, type) and (issubclass(found, Stateful) or dataclasses.is_dataclass(found)):
        return found
    return None


def describe(value: Any) -> tuple[str, Mapping[str, Any]]:
    """An object's class and its state."""
    if isinstance(value, Unknown):
        return value._class_name, vars(value)
    state = value.saved_state() if isinstance(value, Stateful) else attributes(value)
    return class_name(type(value)), state


def rebuild(name: str, state: Mapping[str, Any]) -> Any:
    """The object that `describe` described, or its fields if its class is not loaded."""
    kind = find_class(name)
    if kind is None:
        unknown = Unknown(**state)
        unknown._class_name = name
        return unknown
    if issubclass(kind, Stateful):
        return kind.from_saved_state(state)
    return _with_attributes(kind, state)


def attributes(value: Any) -> dict[str, Any]:
    """A dataclass's fields, or another object's attributes."""
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return dict(vars(value))


def _with_attributes(kind: type, state: Mapping[str, Any]) -> Any:
    """No constructor runs, so a file cannot make the class do anything."""
    value: Any = object.__new__(kind)
    for name, item in state.items():
        object.__setattr__(value, name, item)
    return value
