% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-cp_kmeans}
\alias{mwcluster-cp_kmeans}
\title{The method 'cp_kmeans'}
\description{
CP decomposition, then k-means on each mode's weighted factor. The rank is chosen by BIC. 

It takes missing cells, sparse data, negative values. Its default criterion is \code{"gap"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "cp_kmeans", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{n_init}}{The number of starts of each k-means. The default is \code{10}.}
\item{\code{rank}}{The CP rank. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
