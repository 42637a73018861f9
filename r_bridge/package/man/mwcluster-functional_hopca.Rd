% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-functional_hopca}
\alias{mwcluster-functional_hopca}
\title{The method 'functional_hopca'}
\description{
Functional higher-order PCA: components whose loadings are smooth curves. Allen 2012, section 5.3. Here λ weighs the roughness: S = I + λ·Ω.

It takes missing cells, sparse data, negative values. Its default criterion is \code{"bic"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "functional_hopca", ...)}. One that is \code{NULL} is chosen for you, or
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
\item{\code{smooth_modes}}{The modes whose loadings are smooth; by default all. The default is \code{NULL}.}
\item{\code{roughness}}{Ω for each mode: a matrix or 'difference:ORDER'. The default is \code{NULL}.}
\item{\code{form}}{'penalized' gives a CP model, and 'half_smoothing' a Tucker model. The default is \code{'penalized'}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
