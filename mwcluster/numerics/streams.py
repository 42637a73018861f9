"""Random streams that are fixed by a seed and a purpose."""

import numpy as np

_OURS = 0x6D77  # "mw" in ASCII, which sets our streams apart from the user's


def stream(seed: int, *key: int) -> np.random.Generator:
    """One of a seed's independent streams.

    None of them is `default_rng(seed)`, which the user may have simulated the data with: cells
    hidden by the very numbers that made their noise would be no random sample.
    """
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_OURS, *key)))
