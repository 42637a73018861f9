% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-latent_block}
\alias{mwcluster-latent_block}
\title{The method 'latent_block'}
\description{
The latent block model: soft clusters, for binary data, counts or unequal variances. Govaert and Nadif 2008.

It takes missing cells, sparse data, negative values. Its default criterion is \code{"icl"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "latent_block", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{family}}{'bernoulli', 'poisson' or 'gaussian'; by default, what the values suggest. The default is \code{NULL}.}
\item{\code{n_init}}{The number of starts for each set of cluster numbers. The default is \code{6}.}
\item{\code{max_iter}}{The most sweeps that the best start may take. The default is \code{500}.}
\item{\code{tol}}{The rise of the bound, per slice, at which sweeps stop. The default is \code{1e-06}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
