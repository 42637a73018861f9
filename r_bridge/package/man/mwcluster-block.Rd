% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-block}
\alias{mwcluster-block}
\title{The method 'block'}
\description{
Sparse block clustering: multi-way k-means, with an optional penalty on the block means. Zeng and Wang 2019.

It takes missing cells, sparse data, negative values. Its default criterion is \code{"separation"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "block", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{penalty}}{The penalty on the block means: 'l0' or 'l1'. Giving only \code{lam} means 'l0'. The default is \code{NULL}.}
\item{\code{lam}}{The penalty's weight λ. A larger one sets more block means to zero. The default is \code{NULL}.}
\item{\code{init}}{How to start: 'spectral', 'kmeans' on the raw slices, or labels for each mode. The default is \code{'spectral'}.}
\item{\code{n_init}}{The number of starts for each set of cluster numbers. The default is \code{3}.}
\item{\code{max_iter}}{The most sweeps that one start may take. The default is \code{200}.}
\item{\code{separate_modes}}{Modes whose labels are those of the method \code{graph}, and are held during the fit. The default is \code{NULL}.}
\item{\code{regroup}}{Improve the best start by regrouping one mode at a time. The default is \code{TRUE}.}
\item{\code{route}}{The sizes and λ through which a search came to its fit, as in \code{params}. The default is \code{NULL}.}
\item{\code{shared_modes}}{Two modes of a network that get one set of clusters; TRUE finds them. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
