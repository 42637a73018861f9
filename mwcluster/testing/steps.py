"""The checks of a step of preparation."""

import io
from typing import Any

import numpy as np

from mwcluster.api import fit
from mwcluster.api.result import load
from mwcluster.io.saved import write_result
from mwcluster.preparation import Prepared, prepared
from mwcluster.registry import registry
from mwcluster.tensor import Tensor, as_tensor
from mwcluster.testing.methods import require
from mwcluster.typing import Array


def check_step(setting: str, data: Any = None) -> None:
    """Check a registered step of preparation, and raise an AssertionError at its first fault.

    It must leave the caller's data alone, be undone, treat its own slices alike when they come
    again as new ones, give the same in sparse storage, keep missing cells, and survive saving.

    Args:
        setting: The step as `prepare` takes it, such as "center:1".
        data: Data that the step takes, with any annotations. By default, a matrix of counts.

    Examples:
        >>> mw.testing.check_step("depth")
    """
    if data is None:
        rng = np.random.default_rng(0)
        data = rng.poisson(np.outer(rng.uniform(1, 4, 30), rng.uniform(0.5, 9, 8)))
    tensor = as_tensor(data)
    given = tensor.to_numpy().copy()

    def require_same(found: Array, expected: Array, what: str) -> None:
        is_same = np.allclose(
            found, expected, atol=1e-7 * np.nanmax(np.abs(expected)), equal_nan=True
        )
        require(is_same, f"The step {setting!r} fails: {what}")

    def taken(tensor: Tensor) -> Prepared:
        return prepared(tensor, setting, installed=registry().steps)

    done = taken(tensor)
    steps = done.preparation
    after = done.tensor.to_numpy()
    require(bool(steps), f"The step {setting!r} found nothing to do. Give it other data")
    require_same(tensor.to_numpy(), given, "it changes the caller's data")
    require_same(steps.undo(after), given, "`undo` does not give the data back")
    for mode in range(tensor.ndim):
        some = np.arange(tensor.shape[mode])[::-2]
        new = steps.apply_to_new(tensor.subset({tensor.modes[mode]: some}), mode).to_numpy()
        require_same(
            new, after.take(some, mode), f"new slices of mode {mode} are treated otherwise"
        )
    stored = taken(tensor.to_sparse().like(tensor)).tensor
    require_same(stored.to_numpy(), after, "sparse storage changes the values")
    gappy = given.astype(np.float64)
    gappy.flat[::7] = np.nan
    holes = np.isnan(taken(as_tensor(gappy).like(tensor)).tensor.to_numpy())
    require_same(1.0 * holes, 1.0 * np.isnan(gappy), "it fills missing cells, or makes more")
    result = fit(tensor, "block", n_clusters=2, prepare=setting, random_state=0)
    again = prepared(tensor, result.params["prepare"], installed=registry().steps).tensor
    require_same(again.to_numpy(), after, "its `setting` asks for something else")
    stream = io.BytesIO()
    write_result(result, stream)
    require_same(load(stream).fitted(), result.fitted(), "saving changes fitted()")
