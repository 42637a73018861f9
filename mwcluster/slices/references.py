"""The works behind the steps of `graph`, as `Result.procedure` lists them."""

BONALD = (
    "Bonald, T., Charpentier, B., Galland, A. and Hollocou, A. (2018). Hierarchical graph "
    "clustering using node pair sampling. arXiv:1806.01664."
)
LEVINE = (
    "Levine, J. H. et al. (2015). Data-driven phenotypic dissection of AML reveals progenitor-like "
    "cells that correlate with prognosis. Cell 162, 184-197."
)
ROUSSEEUW = (
    "Rousseeuw, P. J. (1987). Silhouettes: a graphical aid to the interpretation and validation of "
    "cluster analysis. Journal of Computational and Applied Mathematics 20, 53-65."
)
TRAAG = (
    "Traag, V. A., Waltman, L. and van Eck, N. J. (2019). From Louvain to Leiden: guaranteeing "
    "well-connected communities. Scientific Reports 9, 5233."
)
