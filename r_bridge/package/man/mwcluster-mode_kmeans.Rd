% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-mode_kmeans}
\alias{mwcluster-mode_kmeans}
\title{The method 'mode_kmeans'}
\description{
k-means on the raw slices of each mode: CoTeC (Jegelka, Sra and Banerjee 2009). 

It takes missing cells, sparse data, negative values. Its default criterion is \code{"gap"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "mode_kmeans", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{n_init}}{The number of starts of each k-means. The default is \code{10}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
