"""The hooks that a plugin may implement. See docs/plugins.md."""

from __future__ import annotations

from collections.abc import Iterable

import pluggy

from mwcluster.contract.marker import hookimpl as hookimpl
from mwcluster.contract.outputs import FrameKind, PlotKind
from mwcluster.contract.reader import Reader
from mwcluster.contract.solver import Solver
from mwcluster.models import Likelihood, Model
from mwcluster.preparation import Step
from mwcluster.tuning.criterion import Criterion

INTERFACE_VERSION = 1
"""A plugin module states the version that it was written for as `MWCLUSTER_INTERFACE`."""

hookspec = pluggy.HookspecMarker("mwcluster")


@hookspec
def mwcluster_methods() -> Iterable[type[Solver]] | None:
    """The plugin's subclasses of `Method`."""


@hookspec
def mwcluster_criteria() -> Iterable[type[Criterion]] | None:
    """The plugin's subclasses of `Criterion`."""


@hookspec
def mwcluster_readers() -> Iterable[Reader] | None:
    """The plugin's file readers."""


@hookspec
def mwcluster_models() -> Iterable[type[Model]] | None:
    """The plugin's subclasses of `Model`. A saved result finds one by the name of its class."""


@hookspec
def mwcluster_likelihoods() -> Iterable[type[Likelihood]] | None:
    """The plugin's subclasses of `Likelihood`."""


@hookspec
def mwcluster_steps() -> Iterable[type[Step]] | None:
    """The plugin's subclasses of `Step`, which `prepare` then takes by their names."""


@hookspec
def mwcluster_frames() -> Iterable[FrameKind] | None:
    """The plugin's further kinds of `Result.frame`."""


@hookspec
def mwcluster_plots() -> Iterable[PlotKind] | None:
    """The plugin's further kinds of `Result.plot`."""
