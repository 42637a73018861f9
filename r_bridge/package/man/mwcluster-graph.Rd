% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-graph}
\alias{mwcluster-graph}
\title{The method 'graph'}
\description{
Communities of each mode's neighbour graph, for groups of any shape. After Levine et al. 2015 and Traag, Waltman and van Eck 2019.

It takes missing cells, sparse data, negative values. Its default criterion is \code{"separation"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "graph", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{n_neighbors}}{The neighbours that a slice is linked to. Unless given, √n and at most 20. The default is \code{NULL}.}
\item{\code{min_size}}{The fewest slices in a cluster. Unless given, 2, or 1 in a mode of under 12. The default is \code{NULL}.}
\item{\code{max_iter}}{The most steps of the mixture that places the borders between touching clusters. The default is \code{15}.}
\item{\code{shared_modes}}{Two modes of a network that get one set of clusters; TRUE finds them. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
