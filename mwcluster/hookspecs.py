"""The hooks that a plugin may implement. See docs/plugins.md."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from mwcluster.io.reader import Reader
    from mwcluster.method import Method
    from mwcluster.tuning.criterion import Criterion

INTERFACE_VERSION = 1
"""A plugin module states the version that it was written for as `MWCLUSTER_INTERFACE`."""

hookspec = pluggy.HookspecMarker("mwcluster")
hookimpl = pluggy.HookimplMarker("mwcluster")


@hookspec
def mwcluster_methods() -> Iterable[type[Method]] | None:
    """The plugin's subclasses of `Method`."""


@hookspec
def mwcluster_criteria() -> Iterable[type[Criterion]] | None:
    """The plugin's subclasses of `Criterion`."""


@hookspec
def mwcluster_readers() -> Iterable[Reader] | None:
    """The plugin's file readers."""
