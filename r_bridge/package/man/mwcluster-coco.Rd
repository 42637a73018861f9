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
\item{\code{gamma}}{The penalty's weight γ. A larger one gives fewer clusters. The default is \code{NULL}.}
\item{\code{n_clusters}}{Take the point of the path that is nearest to these numbers of clusters. The default is \code{NULL}.}
\item{\code{weights}}{Which slices are linked: 'knn', 'connected', 'uniform', or a matrix for each mode. The default is \code{'knn'}.}
\item{\code{n_neighbors}}{The neighbours that weights = 'knn' links a slice to. Unless given, about log₂ n. The default is \code{NULL}.}
\item{\code{kernel}}{The weights' scale: 'balanced', 'local' or 'global'. The default is \code{'balanced'}.}
\item{\code{rank}}{The Tucker rank behind the weights: 'auto', 'heuristic', 'score', 'full' or numbers. The default is \code{'auto'}.}
\item{\code{refit}}{Judge a fit by its block means, not by its shrunken values. The default is \code{TRUE}.}
\item{\code{min_lifetime}}{Prefer partitions that last while γ grows by this factor. The default is \code{3.0}.}
\item{\code{impute}}{'cp' completes the data first, as the paper did. The default is \code{NULL}.}
\item{\code{impute_rank}}{The rank of the CP decomposition for \code{impute}. BIC can choose it. The default is \code{NULL}.}
\item{\code{n_groups}}{For a quicker, approximate fit, first sort each mode's slices into this many groups. The default is \code{NULL}.}
\item{\code{solver}}{'reweighted' least squares, or the paper's slower 'dual' gradient. The default is \code{'reweighted'}.}
\item{\code{tol}}{The duality gap at which to stop, as a share of the objective. The default is \code{1e-06}.}
\item{\code{max_iter}}{The most iterations at each γ. Unless given, 1000, or 50000 for 'dual'. The default is \code{NULL}.}
\item{\code{certify}}{The points that get a certificate: by default 'all' of your γ, or else the 'chosen'. The default is \code{NULL}.}
\item{\code{sharpen}}{Weaken the links that a pilot path cuts at these sizes; FALSE for never. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
