"""One interface to dense, sparse and chunked data, and the coercion of users' objects to it."""

from mwcluster.tensor.base import Parts, Tensor
from mwcluster.tensor.coerce import as_tensor
from mwcluster.tensor.compressed import compress_if_large
from mwcluster.tensor.dense import DenseTensor
from mwcluster.tensor.kinds import guess_kind
from mwcluster.tensor.residual import Residual
from mwcluster.tensor.sparse import SparseTensor

Parts.dense = DenseTensor
Parts.sparse = SparseTensor
Parts.compress_if_large = compress_if_large
Parts.residual = Residual
Parts.guess_kind = guess_kind

__all__ = ["DenseTensor", "SparseTensor", "Tensor", "as_tensor"]
