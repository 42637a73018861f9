#' The order and the annotations of a heat map
#'
#' These feed 'pheatmap' and 'ComplexHeatmap', and need no Python. 'pheatmap' matches annotations
#' by name, so a matrix without dimnames needs some first: `rownames(x) <- seq_len(nrow(x))`.
#'
#' @param fit A result of [mw_fit()].
#' @param mode A mode's name or number.
#' @return `mw_order()` gives the positions of the slices in the order in which [plot()] draws them:
#'   similar clusters next to each other, and each cluster along its longest axis.
#'   `mw_annotations()` gives a data frame with one row per slice, in the data's own order. It has
#'   the `cluster`, and whatever else the data said about the slices.
#' @examplesIf mw_status(quiet = TRUE) && requireNamespace("pheatmap", quietly = TRUE)
#' x <- scale(USArrests)
#' fit <- mw_fit(x)
#' pheatmap::pheatmap(
#'   x[mw_order(fit, 1), mw_order(fit, 2)],
#'   annotation_row = mw_annotations(fit, 1), cluster_rows = FALSE, cluster_cols = FALSE
#' )
#' @export
mw_order <- function(fit, mode = 1) {
  positions <- order(tidy.mwcluster(fit, "slices", mode = mode)$order)
  stats::setNames(positions, names(fit$clusters[[mode_position(fit, mode)]])[positions])
}

#' @rdname mw_order
#' @export
mw_annotations <- function(fit, mode = 1) {
  mode <- mode_position(fit, mode)
  clusters <- fit$clusters[[mode]]
  frame <- data.frame(cluster = unname(clusters))
  if (length(fit$annotations[[mode]]) > 0) {
    frame <- data.frame(frame, fit$annotations[[mode]], check.names = FALSE)
    names(frame) <- make.unique(names(frame))
  }
  rownames(frame) <- if (!is.null(names(clusters))) make.unique(names(clusters))
  frame
}

#' Another level, without fitting again
#'
#' `tidy(fit, "levels")` lists a few well-supported partitions of each mode, coarser and finer than
#' the chosen one. They are cuts of one tree. `cut()` reaches each of them, and any number of
#' clusters below the finest. For `"coco"` the tree is the order in which the slices fuse.
#'
#' @param x A result of [mw_fit()].
#' @param n_clusters One number for all modes, one for each, or a vector named by mode. `NA` keeps a
#'   mode's clusters.
#' @param mode A mode's name or number.
#' @param ... An argument that is not used is an error.
#' @return `mw_cut()` and `cut()` give a fit with the new clusters and their plain block means.
#'   `as.hclust()` gives the tree, which [cutree()] cuts in the same way. [update()] of a cut
#'   fit starts from the original call, and does not cut again.
#' @examplesIf mw_status(quiet = TRUE)
#' fit <- mw_fit(scale(USArrests), n_clusters = c(5, 2))
#' cut(fit, c(2, NA))
#' plot(as.hclust(fit, mode = 1))
#' @export
mw_cut <- function(x, n_clusters, ...) {
  no_more_arguments("cut", ...)
  other <- call_python("cut", options = list(n_clusters = as_sizes(n_clusters)), fit = x)
  own <- c(setdiff(names(x), names(other)), "annotations") # the data, and how it was read
  own <- intersect(own, names(x))
  other[own] <- unclass(x)[own]
  other
}

#' @rdname mw_cut
#' @export
cut.mwcluster <- function(x, n_clusters, ...) {
  mw_cut(x, n_clusters, ...)
}

#' @rdname mw_cut
#' @importFrom stats as.hclust
#' @export
as.hclust.mwcluster <- function(x, mode = 1, ...) {
  no_more_arguments("as.hclust", ...)
  mode <- mode_position(x, mode)
  if (x$dim[mode] < 2) {
    abort("A mode of one slice has no tree.")
  }
  x$trees[[names(x$dim)[mode]]] %||% call_python("hclust", options = list(mode = mode), fit = x)
}

#' Clusters against known groups
#'
#' @param fit A result of [mw_fit()].
#' @param groups A vector with one group for each slice; a vector named by the slices; or the name
#'   of an annotation, such as a column of the data that was left out. `NA` leaves a slice out.
#' @param mode A mode's name or number. By default, it is the first that the groups fit.
#' @return A table of clusters against groups. Its attributes `ari` and `nmi` are the adjusted Rand
#'   index and the normalised mutual information.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_agreement(mw_fit(iris), "Species")
#' @export
mw_agreement <- function(fit, groups, mode = NULL) {
  options <- list(mode = if (!is.null(mode)) mode_position(fit, mode))
  given <- NULL
  if (is.character(groups) && length(groups) == 1 && is.null(names(groups))) {
    modes <- options$mode %||% seq_along(fit$dim)
    owner <- Find(function(mode) groups %in% names(fit$annotations[[mode]]), modes)
    if (!is.null(owner)) {
      return(mw_agreement(fit, unname(fit$annotations[[owner]][[groups]]), owner))
    }
    options$annotation <- groups
  } else if (is.atomic(groups)) {
    given <- data.frame(group = unname(groups))
    given$name <- names(groups)
  } else {
    abort("`groups` must be a vector, or the name of an annotation.")
  }
  found <- call_python("agreement", plain(given), options, fit)
  names <- list(cluster = seq_len(nrow(found$counts)), group = found$groups)
  structure(
    array(found$counts, lengths(names, FALSE), names),
    ari = found$ari, nmi = found$nmi, class = c("mwcluster_agreement", "table")
  )
}

#' @export
print.mwcluster_agreement <- function(x, ...) {
  print(as.table(array(x, dim(x), dimnames(x))), ...)
  cat(sprintf("ARI %.2f, NMI %.2f\n", attr(x, "ari"), attr(x, "nmi")))
  invisible(x)
}

#' A paragraph for a methods section
#'
#' It says how this fit was made: the preparation, the method that gave the labels, and what chose
#' the numbers of clusters. The works that it cites follow it.
#'
#' @param fit A result of [mw_fit()].
#' @return One string, which prints as wrapped text.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_procedure(mw_fit(USArrests))
#' @export
mw_procedure <- function(fit) {
  if (!inherits(fit, "mwcluster")) {
    abort("`fit` must be a result of mw_fit().")
  }
  text <- fit$text$procedure %||% call_python("procedure", fit = fit)
  structure(text, class = "mwcluster_procedure")
}

#' @export
print.mwcluster_procedure <- function(x, ...) {
  lines <- strsplit(unclass(x), "\n", fixed = TRUE)[[1]]
  writeLines(c(strwrap(lines[1]), strwrap(lines[-1], exdent = 2)))
  invisible(x)
}
