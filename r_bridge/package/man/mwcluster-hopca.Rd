% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-hopca}
\alias{mwcluster-hopca}
\title{The method 'hopca'}
\description{
Sparse higher-order PCA: components with few non-zero loadings, one at a time. The Sparse CP-TPA of Allen 2012, with its general penalties and quadratic operators.

It takes missing cells, sparse data, negative values. Its default criterion is \code{"bic"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "hopca", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_components}}{The number of components. The default is \code{NULL}.}
\item{\code{lam}}{λ for each mode, or a components × modes array. The default is \code{NULL}.}
\item{\code{center}}{TRUE removes the grand mean, and a mode's name removes the means across that mode. The default is \code{FALSE}.}
\item{\code{n_clusters}}{The number of clusters among each mode's scores. The default is \code{NULL}.}
\item{\code{max_components}}{The most components that the search tries. The default is \code{20}.}
\item{\code{max_iter}}{The most sweeps that one fit may take. The default is \code{500}.}
\item{\code{tol}}{Sweeps stop once the fit changes by less than this. The default is \code{1e-06}.}
\item{\code{n_init}}{The number of starts for each component. The default is \code{4}.}
\item{\code{sparse_modes}}{The modes whose loadings are sparse; by default all. The default is \code{NULL}.}
\item{\code{penalty}}{For each mode: 'l1', 'nonnegative', 'group:SIZE', group labels, or a proximal function. The default is \code{'l1'}.}
\item{\code{operators}}{For each mode: a positive semi-definite matrix, 'laplacian' or 'smoother:WIDTH'. The default is \code{NULL}.}
\item{\code{orthogonal}}{Keep the factors orthogonal in the modes that are not sparse. The default is \code{FALSE}.}
\item{\code{plain_bic}}{Let BIC alone choose λ, as in the paper. The default is \code{FALSE}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
