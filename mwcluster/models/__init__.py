"""What a fit is. The models live in the core, so a result works without the plugin that made it."""

from mwcluster.models.base import Model
from mwcluster.models.decomposition import Decomposition
from mwcluster.models.gaussian import BlockMeans
from mwcluster.models.poisson import PoissonBlocks

__all__ = ["BlockMeans", "Decomposition", "Model", "PoissonBlocks"]
