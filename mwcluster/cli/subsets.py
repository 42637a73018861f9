"""The part of a file that `--subset` asks for: slices by name, or by an earlier fit's clusters."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mwcluster.api.result import load
from mwcluster.errors import InputError
from mwcluster.tensor import Tensor


def chosen_slices(tensor: Tensor, pairs: Sequence[str] | None, saved: Path | None) -> Tensor:
    """Each pair is MODE=NAMES; or, with a `saved` result of the same data, MODE=CLUSTERS."""
    if not pairs:
        raise InputError("--clusters-of needs --subset MODE=CLUSTERS, such as --subset 0=2.")
    result = load(saved) if saved else None
    if result:
        pairs_of_names = zip(result.names, tensor.names)
        same_names = all(sorted(ours or ()) == sorted(own or ()) for ours, own in pairs_of_names)
        if result.shape != tensor.shape or not same_names:
            raise InputError(f"{saved} is not a fit of this file: their slices differ.")
        tensor = result.same_data(tensor)
    selection: dict[Any, Any] = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--subset takes MODE=a,b,c, not {pair!r}.")
        mode = tensor.axes.index(name.strip())
        if mode in selection:
            raise InputError(f"--subset names {name!r} twice. List all its entries in one.")
        entries = [entry.strip() for entry in text.split(",")]
        if result:
            k = result.n_clusters[mode]
            if not all(entry.isdecimal() and int(entry) < k for entry in entries):
                raise InputError(f"The clusters of {name!r} are 0 to {k - 1}, not {text!r}.")
            selection[mode] = np.isin(result.labels[mode], list(map(int, entries)))
        elif tensor.names[mode] is None and all(entry.isdecimal() for entry in entries):
            selection[mode] = list(map(int, entries))
        else:
            selection[mode] = entries
    return tensor.subset(selection)
