"""The signs of different units, which live beside the tensors since they also tell their kind."""

from mwcluster.tensor.units import Imbalance, find_imbalance

__all__ = ["Imbalance", "find_imbalance"]
