% Made by r_bridge/make_help.py from the method's declarations.
\encoding{UTF-8}
\name{mwcluster-tau}
\alias{mwcluster-tau}
\title{The method 'tau'}
\description{
Prototype-based τ co-clustering of counts, which finds its own numbers of clusters. Battaglia, Peiretti and Pensa 2024.

It takes missing cells, sparse data. Its default criterion is \code{"tau"}.
}
\section{Parameters}{
Give these to \code{mw_fit(x, "tau", ...)}. One that is \code{NULL} is chosen for you, or
is not used.
\describe{
\item{\code{n_prototypes}}{The number of clusters at the start. 'auto' is n/20, and at least 10. The default is \code{30}.}
\item{\code{n_init}}{The number of random starts, of which the best is kept. The default is \code{10}.}
\item{\code{init}}{How to start: a 'sample' of slices, the paper's 'identity', or labels for each mode. The default is \code{'sample'}.}
\item{\code{open_clusters}}{At the start, slices unlike every prototype form a cluster. The default is \code{TRUE}.}
\item{\code{refine}}{Merge and split afterwards. FALSE is the paper's algorithm. The default is \code{TRUE}.}
\item{\code{n_clusters}}{Split or merge the result to these numbers of clusters. The default is \code{NULL}.}
\item{\code{max_iter}}{The most sweeps that one start may take. The default is \code{100}.}
\item{\code{shared_modes}}{Two modes of a network that get one set of clusters; TRUE finds them. The default is \code{NULL}.}
}
}
\seealso{\code{\link{mw_fit}}, \code{\link{mw_methods}}}
