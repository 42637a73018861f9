"""What users call: `fit`, `tune`, `compare` and `stability`, the estimator, and the result."""

from mwcluster.api.fitting import fit, tune
from mwcluster.api.plan import as_method
from mwcluster.api.searching import as_seed

__all__ = ["as_method", "as_seed", "fit", "tune"]
