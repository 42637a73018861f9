% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-trajectories}
\alias{mwcluster-trajectories}
\title{The method 'trajectories'}
\description{
Groups of subjects by their curves over time, from visits at any times. After James and Sugar 2003.

It takes missing cells, negative values. Its default criterion is \code{"elbow"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "trajectories", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_clusters}}{The number of clusters: one for all modes, one for each, or a named list. NULL chooses it, a range chooses within it, and 'all' leaves the mode unclustered. The default is \code{NULL}.}
\item{\code{n_init}}{The number of starts. The default is \code{4}.}
\item{\code{max_iter}}{The most steps that the best start may take. The default is \code{500}.}
\item{\code{tol}}{The gain in log-likelihood, per subject, that ends them. The default is \code{0.001}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
