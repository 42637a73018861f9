% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-latent_class}
\alias{mwcluster-latent_class}
\title{The method 'latent_class'}
\description{
Latent classes of the rows, for categories, ratings and measurements together. Lazarsfeld and Henry 1968; Goodman 1974.

It takes missing cells, negative values. Its default criterion is \code{"elbow"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "latent_class", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{weights}}{A weight for each row, or the name of their column. Whole numbers are frequencies, and others are scaled to a mean of 1. The default is \code{NULL}.}
\item{\code{variances}}{Whether a measurement has one variance, or one for each class. The default is \code{'equal'}.}
\item{\code{n_init}}{The number of random starts. The default is \code{80}.}
\item{\code{max_iter}}{The most steps that the best start may take. The default is \code{5000}.}
\item{\code{tol}}{The gain in log-likelihood, per row, at which steps stop. The default is \code{1e-09}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
