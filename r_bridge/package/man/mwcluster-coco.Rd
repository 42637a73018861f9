% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-coco}
\alias{mwcluster-coco}
\title{The method 'coco'}
\description{
Convex co-clustering: slices fuse as a penalty on their differences grows. Chi, Gaines, Sun, Zhou and Yang 2020.

It takes missing cells, negative values. Its default criterion is \code{"ebic"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "coco", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{gamma}}{The penalty's weight γ. The default is \code{NULL}.}
\item{\code{n_clusters}}{Take the point of the path nearest to these. The default is \code{NULL}.}
\item{\code{weights}}{'knn', 'connected', 'uniform', or a symmetric matrix for each mode. The default is \code{'knn'}.}
\item{\code{n_neighbors}}{Neighbours, for weights = 'knn'; about log₂ n by default. The default is \code{NULL}.}
\item{\code{kernel}}{The weights' scale: 'balanced', 'local' or 'global'. The default is \code{'balanced'}.}
\item{\code{rank}}{The Tucker rank behind the weights: 'auto', 'heuristic', 'score', 'full' or numbers. The default is \code{'auto'}.}
\item{\code{refit}}{Judge a fit by its block means, not by its shrunken values. The default is \code{TRUE}.}
\item{\code{min_lifetime}}{Prefer partitions that last while γ grows by this factor. The default is \code{3.0}.}
\item{\code{impute}}{'cp' completes the data first, as the paper did. The default is \code{NULL}.}
\item{\code{impute_rank}}{That CP's rank. The default is \code{NULL}.}
\item{\code{n_groups}}{Approximate: first group each mode's slices into this many. The default is \code{NULL}.}
\item{\code{solver}}{'reweighted' or 'dual'. The default is \code{'reweighted'}.}
\item{\code{tol}}{The duality gap, relative to F. The default is \code{1e-06}.}
\item{\code{max_iter}}{Iterations at each γ: 1000, or 50000 for 'dual'. The default is \code{NULL}.}
\item{\code{certify}}{The points that get a certificate: by default 'all' of your γ, or else the 'chosen'. The default is \code{NULL}.}
\item{\code{sharpen}}{Weaken the links that a pilot path cuts at these sizes; FALSE for never. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
