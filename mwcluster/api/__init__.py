"""What users call: `fit`, `tune`, `compare` and `stability`, the estimator, and the result."""

from mwcluster.api.fitting import fit, tune
from mwcluster.api.job import as_seed
from mwcluster.api.selection import as_method

__all__ = ["as_method", "as_seed", "fit", "tune"]
