"""The kind of data, as the choice of a method asks for it."""

from mwcluster.tensor.kinds import evidence_of_counts

__all__ = ["evidence_of_counts"]
