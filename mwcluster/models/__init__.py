"""What a fit is: the interface of a model and of a likelihood, and the built-in ones."""

from mwcluster.models.base import Blocks, Memberships, Model
from mwcluster.models.classes import Classes
from mwcluster.models.decomposition import Decomposition
from mwcluster.models.gaussian import BlockMeans
from mwcluster.models.likelihoods import Gaussian, Likelihood, Mixed, Poisson
from mwcluster.models.modules import Modules
from mwcluster.models.poisson import PoissonBlocks

__all__ = [
    "BlockMeans", "Blocks", "Classes", "Decomposition", "Gaussian", "Likelihood", "Memberships",
    "Mixed", "Model", "Modules", "Poisson", "PoissonBlocks",
]  # fmt: skip
