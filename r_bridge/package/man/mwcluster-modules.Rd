% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-modules}
\alias{mwcluster-modules}
\title{The method 'modules'}
\description{
Overlapping modules: a few slices of each mode that act together, over a dense background. 

It takes missing cells, sparse data, negative values. Its default criterion is \code{"icl"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "modules", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_components}}{The number of modules. The default is \code{NULL}.}
\item{\code{n_clusters}}{The number of clusters among each mode's scores. The default is \code{NULL}.}
\item{\code{max_components}}{The most terms, those of the background included. The default is \code{60}.}
\item{\code{max_iter}}{The most sweeps. The default is \code{200}.}
\item{\code{tol}}{Sweeps stop once the terms' squared change is this share. The default is \code{0.0001}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
