"""One interface to dense, sparse and chunked data, and the coercion of users' objects to it."""

from mwcluster.tensor.base import Tensor
from mwcluster.tensor.coerce import as_tensor
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.sparse import SparseTensor

__all__ = ["DenseTensor", "SparseTensor", "Tensor", "as_tensor"]
