"""A plugin's model as a file keeps it: its state, and enough to do without the plugin."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from mwcluster.errors import InputError
from mwcluster.models.base import Blocks, Memberships, Model
from mwcluster.models.modules import Modules
from mwcluster.tensor.base import Tensor
from mwcluster.typing import Array


@dataclass(frozen=True, eq=False)
class StoredModel(Model):
    """It gives the labels and every frame. Fitted values and predictions need the real model.

    Attributes:
        class_name: The registered name of the real model's class, or else its import path.
        state: Its `saved_state()`; None if that could not be saved.
    """

    class_name: str
    state: Mapping[str, Any] | None
    labels: tuple[Array, ...]
    core: Array
    listed: Blocks
    points: tuple[Array | None, ...]
    weights: Array | None
    counts: bool
    memberships: Memberships | None
    factors: tuple[Array, ...] | None = None
    overlapping: Modules | None = None

    @classmethod
    def of(cls, model: Model, class_name: str, state: Mapping[str, Any] | None) -> "StoredModel":
        return cls(
            class_name=class_name,
            state=state,
            labels=tuple(model.labels),
            core=model.core,
            listed=model.blocks(),
            points=tuple(model.own_points(mode) for mode in range(len(model.shape))),
            weights=model.component_weights(),
            counts=model.of_counts,
            memberships=model.soft_labels(),
            factors=model.factors,
            overlapping=model.modules(),
        )

    @property
    def of_counts(self) -> bool:  # type: ignore[override]
        return self.counts

    def blocks(self) -> Blocks:
        return self.listed

    def modules(self) -> Modules | None:
        return self.overlapping

    def own_points(self, mode: int) -> Array | None:
        return self.points[mode]

    def component_weights(self) -> Array | None:
        return self.weights

    def fitted(self) -> Array:
        self._refuse()

    def at(self, cells: Sequence[Array]) -> Array:
        self._refuse()

    def transform(self, slices: Tensor, mode: int) -> Array:
        self._refuse()

    def predict(self, slices: Tensor, mode: int) -> Array:
        self._refuse()

    def _refuse(self) -> NoReturn:
        advice = "Install or import its plugin, and load the file again."
        if self.state is None:
            advice = "Its state could not be saved, so fit the data again."
        raise InputError(
            f"This result has its labels and frames, but fitted values and predictions need the "
            f"model {self.class_name!r}. {advice}"
        )
