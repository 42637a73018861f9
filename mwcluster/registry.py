"""Finds the plugins once, and keeps one broken plugin from stopping the rest."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any, TypeVar

import pluggy

from mwcluster import hookspecs
from mwcluster.errors import PluginError, PluginWarning, unknown, warn

if TYPE_CHECKING:
    from mwcluster.io.reader import Reader
    from mwcluster.method import Method
    from mwcluster.tuning.criterion import Criterion

T = TypeVar("T")

_GROUP = "mwcluster"
_RUN_TIME = "(run time)"
_HOOKS = {
    "method": "mwcluster_methods",
    "criterion": "mwcluster_criteria",
    "reader": "mwcluster_readers",
}


@dataclass
class Plugin:
    """Where some methods, criteria or readers came from, or why they did not load."""

    name: str
    distribution: str
    version: str = ""
    provides: list[tuple[str, str]] = field(default_factory=list)
    error: str = ""


class Registry:
    """The methods, criteria and readers, by kind and name."""

    def __init__(self) -> None:
        self.plugins: list[Plugin] = []
        self.items: dict[str, dict[str, Any]] = {kind: {} for kind in _HOOKS}
        self._manager = pluggy.PluginManager(_GROUP)
        self._manager.add_hookspecs(hookspecs)

    def load(self, entry: metadata.EntryPoint) -> None:
        """Add an installed plugin, or warn once about it."""
        source = entry.dist
        plugin = Plugin(
            entry.name, source.name if source else "?", source.version if source else ""
        )
        self.plugins.append(plugin)
        problems = []
        try:
            for item in self.offered_by(entry.load()):
                try:
                    self.add(item, plugin)
                except PluginError as error:
                    problems.append(str(error))
        except (Exception, SystemExit) as error:
            problems.append(f"{type(error).__name__}: {error}")
        if problems:
            plugin.error = " ".join(problems)
            warn(
                f"Plugin {plugin.name!r} of the distribution {plugin.distribution!r} did not load "
                f"in full. {plugin.error}",
                PluginWarning,
            )

    def offered_by(self, module: object) -> list[Any]:
        """What a plugin's hooks return."""
        version = getattr(module, "MWCLUSTER_INTERFACE", None)
        if version != hookspecs.INTERFACE_VERSION:
            raise PluginError(
                f"It sets MWCLUSTER_INTERFACE to {version}, and this release of mwcluster has "
                f"interface version {hookspecs.INTERFACE_VERSION}."
            )
        try:
            self._manager.register(module)
            self._manager.check_pending()
            hooks = [getattr(self._manager.hook, hook) for hook in _HOOKS.values()]
            return [item for hook in hooks for items in hook() for item in items]
        finally:
            if self._manager.is_registered(module):
                self._manager.unregister(module)

    def add(self, item: Any, plugin: Plugin) -> None:
        """File one method, criterion or reader under its name."""
        kind, name = _kind(item), getattr(item, "name", None)
        if not isinstance(name, str) or not name:
            raise PluginError(f"{item!r} has no `name`.")
        owner = self.owner(kind, name)
        if owner and not owner.distribution == plugin.distribution == _RUN_TIME:
            raise PluginError(f"The {kind} name {name!r} is taken by {owner.distribution!r}.")
        self.items[kind][name] = item
        if not owner:
            plugin.provides.append((kind, name))

    def owner(self, kind: str, name: str) -> Plugin | None:
        """The plugin that provides a name."""
        return next((plugin for plugin in self.plugins if (kind, name) in plugin.provides), None)

    def get(self, kind: str, name: Any) -> Any:
        """Look a name up, or suggest the nearest."""
        if not isinstance(name, str) or name not in self.items[kind]:
            raise unknown(kind, name, self.items[kind])
        return self.items[kind][name]

    @property
    def methods(self) -> dict[str, type[Method]]:
        return self.items["method"]

    @property
    def criteria(self) -> dict[str, type[Criterion]]:
        return self.items["criterion"]

    @property
    def readers(self) -> dict[str, Reader]:
        return self.items["reader"]


@cache
def registry() -> Registry:
    """The registry of this process. The built-ins load first, so no plugin takes their names."""
    found = Registry()
    entries = metadata.entry_points(group=_GROUP)
    for entry in sorted(entries, key=lambda e: (not e.dist or e.dist.name != _GROUP, e.name)):
        found.load(entry)
    return found


def register(item: T) -> T:
    """Add a method, a criterion, a reader or a whole plugin module. Also a class decorator.

    Registering a name again replaces it, as happens when a notebook's cell is run twice.
    """
    found = registry()
    plugin = next((p for p in found.plugins if p.distribution == _RUN_TIME), None)
    if plugin is None:
        found.plugins.append(plugin := Plugin("registered", _RUN_TIME))
    for one in found.offered_by(item) if hasattr(item, "MWCLUSTER_INTERFACE") else [item]:
        found.add(one, plugin)
    return item


def unregister(name: str) -> None:
    """Remove what `register` added under a name."""
    found = registry()
    added = [(p, *key) for p in found.plugins if p.distribution == _RUN_TIME for key in p.provides]
    if not (matches := [entry for entry in added if entry[2] == name]):
        raise unknown("registered name", name, [entry[2] for entry in added])
    for plugin, kind, _ in matches:
        plugin.provides.remove((kind, name))
        del found.items[kind][name]


def _kind(item: Any) -> str:
    from mwcluster.io.reader import Reader
    from mwcluster.method import Method
    from mwcluster.tuning.criterion import Criterion

    if isinstance(item, Reader):
        return "reader"
    if isinstance(item, type) and issubclass(item, Method | Criterion):
        return "method" if issubclass(item, Method) else "criterion"
    raise PluginError(f"{item!r} is not a Method class, a Criterion class or a Reader.")
