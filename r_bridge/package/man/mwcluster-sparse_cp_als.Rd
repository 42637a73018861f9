% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-sparse_cp_als}
\alias{mwcluster-sparse_cp_als}
\title{The method 'sparse_cp_als'}
\description{
Sparse CP-ALS: alternating lassos, with no common objective. Allen 2012, algorithm 3. 

It takes missing cells, sparse data, negative values. Its default criterion is \code{"bic"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "sparse_cp_als", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_components}}{The number of components. The default is \code{NULL}.}
\item{\code{lam}}{λ for each mode, or a components × modes array. The default is \code{NULL}.}
\item{\code{center}}{TRUE removes the grand mean, and a mode's name removes the means across that mode. The default is \code{FALSE}.}
\item{\code{n_clusters}}{The number of clusters among each mode's scores. The default is \code{NULL}.}
\item{\code{max_components}}{The most components that the search tries. The default is \code{20}.}
\item{\code{max_iter}}{The most sweeps that one fit may take. The default is \code{500}.}
\item{\code{tol}}{Sweeps stop once the fit changes by less than this. The default is \code{1e-06}.}
\item{\code{sparse_modes}}{The modes whose loadings are sparse; by default all. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
