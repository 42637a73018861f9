"""Finds the plugins once, and keeps one broken plugin from stopping the rest."""

from __future__ import annotations

import inspect
import re
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import pluggy

import mwcluster.registry.hookspecs as hookspecs
from mwcluster.contract.outputs import CORE_OUTPUTS, FrameKind, PlotKind
from mwcluster.contract.reader import Reader
from mwcluster.contract.scope import Scope, current_scope
from mwcluster.contract.solver import Solver
from mwcluster.errors import PluginError, PluginWarning, unknown, warn
from mwcluster.models import Likelihood, Model
from mwcluster.preparation import Step
from mwcluster.tensor.base import Tensor
from mwcluster.tuning.criterion import Criterion

T = TypeVar("T")

_GROUP = "mwcluster"
_RUN_TIME = "(run time)"
_FORMATS = "formats"  # its readers give way, since a user may have written one before we did
_HOOKS = {
    "method": "mwcluster_methods",
    "criterion": "mwcluster_criteria",
    "reader": "mwcluster_readers",
    "model": "mwcluster_models",
    "likelihood": "mwcluster_likelihoods",
    "step": "mwcluster_steps",
    "frame": "mwcluster_frames",
    "plot": "mwcluster_plots",
}
_INSTANCES = {"reader": Reader, "frame": FrameKind, "plot": PlotKind}
_BASES = {
    "method": Solver,
    "criterion": Criterion,
    "model": Model,
    "likelihood": Likelihood,
    "step": Step,
}


@dataclass
class Plugin:
    """Where some methods or other items came from, or why they did not load."""

    name: str
    distribution: str
    version: str = ""
    provides: list[tuple[str, str]] = field(default_factory=list)
    error: str = ""


class Registry:
    """What the plugins provide, by kind and name."""

    def __init__(self) -> None:
        self.plugins: list[Plugin] = []
        self.items: dict[str, dict[str, Any]] = {kind: {} for kind in _HOOKS}
        self._displaced: dict[tuple[str, str], tuple[Plugin, Any]] = {}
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
        for name in dir(module):
            options = self._manager.parse_hookimpl_opts(module, name)
            if options and not options.get("optionalhook"):
                hook = options.get("specname") or name
                if hook not in _HOOKS.values():
                    raise PluginError(str(unknown("hook", hook, _HOOKS.values())))
        try:
            self._manager.register(module)
            self._manager.check_pending()
            hooks = [getattr(self._manager.hook, name) for name in _HOOKS.values()]
            return [item for call in hooks for items in call() for item in items]
        except pluggy.PluginValidationError as error:
            raise PluginError(" ".join(str(error).split())) from error
        finally:
            if self._manager.is_registered(module):
                self._manager.unregister(module)

    def add(self, item: Any, plugin: Plugin) -> None:
        """File one item under its name."""
        kind = _kind(item)
        name = item.__name__ if kind == "model" else getattr(item, "name", None)
        if not isinstance(name, str) or not name:
            raise PluginError(f"{item!r} has no `name`.")
        if kind in CORE_OUTPUTS:
            if not re.fullmatch(r"[A-Za-z]\w{0,30}", name, re.ASCII):  # it names a file and a sheet
                raise PluginError(
                    f"The {kind} name {name!r} must be up to 31 letters, digits or _."
                )
            if name in CORE_OUTPUTS[kind]:
                raise PluginError(f"The {kind} name {name!r} is taken by {_GROUP!r}.")
        owner = self.owner(kind, name)
        if owner and owner.name == _FORMATS and owner.distribution == _GROUP != plugin.distribution:
            owner.provides.remove((kind, name))
            self._displaced[kind, name] = (owner, self.items[kind][name])
            owner = None
        if owner and not owner.distribution == plugin.distribution == _RUN_TIME:
            raise PluginError(f"The {kind} name {name!r} is taken by {owner.distribution!r}.")
        self.items[kind][name] = item
        if not owner:
            plugin.provides.append((kind, name))

    def remove(self, kind: str, name: str, plugin: Plugin) -> None:
        """Take one item out, and put back any built-in one that it displaced."""
        plugin.provides.remove((kind, name))
        del self.items[kind][name]
        if earlier := self._displaced.pop((kind, name), None):
            self.add(earlier[1], earlier[0])

    def readers_by_priority(self) -> list[Reader]:
        """The core's readers, then those of other plugins, and then the built-in formats."""

        def gives_way(reader: Reader) -> bool:
            owner = self.owner("reader", reader.name)
            return bool(owner and (owner.name, owner.distribution) == (_FORMATS, _GROUP))

        return sorted(self.readers.values(), key=gives_way)

    def owner(self, kind: str, name: str) -> Plugin | None:
        """The plugin that provides a name."""
        return next((plugin for plugin in self.plugins if (kind, name) in plugin.provides), None)

    def get(self, kind: str, name: Any) -> Any:
        """Look a name up, or suggest the nearest."""
        if not isinstance(name, str) or name not in self.items[kind]:
            raise unknown(kind, name, self.items[kind])
        return self.items[kind][name]

    def source_of(self, method: str) -> str:
        """The plugin that provides a method, in words; empty if it is not registered."""
        owner = self.owner("method", method)
        return f"the plugin {owner.name!r} ({owner.distribution})" if owner else ""

    def edition_of(self, method: Solver) -> Any:
        """What changes when a method does: its plugin's version, or else its class's code."""
        owner = self.owner("method", method.name)
        if owner and owner.version and self.methods[method.name] is type(method):
            return owner.version
        members = vars(type(method)).values()
        return [member.__code__ for member in members if inspect.isfunction(member)]

    def scope_of(self, method: Solver, tensor: Tensor) -> Scope:
        """The likelihood that a method declares for this data, among those that are installed."""
        scope = replace(current_scope(), installed=self.items["likelihood"])
        try:
            return replace(scope, declared=scope.likelihood(method.likelihood_for(tensor)))
        except PluginError as error:
            raise PluginError(f"The method {method.name!r} cannot run. {error}") from None

    @property
    def methods(self) -> dict[str, type[Solver]]:
        return self.items["method"]

    @property
    def criteria(self) -> dict[str, type[Criterion]]:
        return self.items["criterion"]

    @property
    def steps(self) -> dict[str, type[Step]]:
        return self.items["step"]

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
    """Add a method, a criterion, another item or a plugin module. Also a decorator.

    Registering a name again replaces it, as happens when a notebook's cell is run twice.

    Args:
        item: A subclass of `Method`, `Criterion`, `Model`, `Likelihood` or `Step`; a `Reader`, a
            `FrameKind` or a `PlotKind`; or a module with hooks.

    Returns:
        The item itself.

    Examples:
        >>> @mw.register
        ... class Smallest(mw.Criterion):
        ...     name = "smallest"
        ...
        ...     def score(self, candidate, tensor):
        ...         return candidate.n_parameters
        >>> mw.tune(np.eye(6), "block", "smallest").n_clusters
        (1, 1)
        >>> mw.unregister("smallest")
    """
    found = registry()
    plugin = next((p for p in found.plugins if p.distribution == _RUN_TIME), None)
    if plugin is None:
        plugin = Plugin("registered", _RUN_TIME)
        found.plugins.append(plugin)
    is_module = hasattr(item, "MWCLUSTER_INTERFACE")
    items = found.offered_by(item) if is_module else [item]
    for one in items:
        found.add(one, plugin)
    return item


def unregister(name: str) -> None:
    """Remove what `register` added under a name.

    Args:
        name: The item's `name`, or for a model the name of its class.

    Examples:
        >>> reader = mw.register(mw.Reader("plain", (".plain",), np.loadtxt))
        >>> mw.unregister("plain")
    """
    found = registry()
    added = [(p, *key) for p in found.plugins if p.distribution == _RUN_TIME for key in p.provides]
    if not (matches := [entry for entry in added if entry[2] == name]):
        raise unknown("registered name", name, [entry[2] for entry in added])
    for plugin, kind, _ in matches:
        found.remove(kind, name, plugin)


def _kind(item: Any) -> str:
    for kind, own in _INSTANCES.items():
        if isinstance(item, own):
            return kind
    for kind, base in _BASES.items():
        if isinstance(item, type) and issubclass(item, base):
            return kind
    raise PluginError(
        f"{item!r} is not a Reader, a FrameKind or a PlotKind; or a subclass of Method, "
        "Criterion, Model, Likelihood or Step."
    )
