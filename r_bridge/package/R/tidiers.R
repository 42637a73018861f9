#' A fit as data frames
#'
#' `tidy()`, `as.data.frame()` and `glance()` need no Python.
#'
#' @param x A result of [mw_fit()].
#' @param kind The frame: `"clusters"`; `"slices"`, which adds each slice's place in the plots, its
#'   silhouette, its second-best cluster and its error; `"modes"`; `"levels"`, the coarser and
#'   finer partitions that [cut()][mw_cut] reaches; `"borders"`; `"blocks"`; `"markers"` and
#'   `"block_markers"`, which say where each cluster is highest and lowest; `"profiles"`;
#'   `"variables"`, which ranks those of mixed data;
#'   `"scores"`; `"memberships"`; `"loadings"`; `"components"`; `"modules"`; `"path"`; `"tuning"`;
#'   `"summary"`; or one that a plugin adds, such as `"overlaps"`.
#' @param mode A mode's name or number. For `tidy()`, only its rows are given. If a column of the
#'   data named its slices, that column is added with its own type, ready for a join.
#' @param data The data that was fitted, if the fit does not hold it. It is matched by name.
#' @param newdata,new_data Other rows. With `mode`, they may be new slices, which are predicted.
#' @param row.names,optional Not used.
#' @param ... An argument that is not used is an error.
#' @return `tidy()` and `as.data.frame()` give the frame. `glance()` gives one row, with each
#'   mode's number of clusters. Its `AIC` and `BIC` count `n_parameters`, as [logLik()] does. Its
#'   `df` and `score` are those of the search, which also charges for finding the clusters.
#'   `augment()` with a `mode` gives your own rows with their `.cluster`. Without one it gives a row
#'   for each cell, or for each non-zero of sparse data, with its clusters, `.fitted` and `.resid`.
#' @examplesIf mw_status(quiet = TRUE)
#' fit <- mw_fit(USArrests)
#' tidy(fit, "markers", mode = 1)
#' glance(fit)
#' head(augment(fit, mode = 1))
#' @name mwcluster-tidiers
NULL

#' @rdname mwcluster-tidiers
#' @export
tidy.mwcluster <- function(x, kind = "clusters", ..., mode = NULL) {
  no_more_arguments("tidy", ...)
  frames <- current(x)$frames
  if (!isTRUE(kind %in% names(frames))) {
    abort(paste0("`kind` must be one of: ", toString(names(frames)), "."))
  }
  frame <- frames[[kind]]
  if (is.null(mode)) {
    return(frame)
  }
  if (is.null(frame[["mode"]])) {
    abort(sprintf("The frame \"%s\" is not by mode, so it takes no `mode`.", kind))
  }
  position <- mode_position(x, mode)
  name <- names(x$dim)[position]
  frame <- frame[frame$mode == name, , drop = FALSE]
  rownames(frame) <- NULL
  if (!is.null(frame[["cluster"]])) {
    frame$cluster <- factor(frame$cluster, levels(x$clusters[[position]]))
  }
  is_by_slice <- !is.null(frame[["index"]]) && is.null(frame[["other_mode"]])
  if (is_by_slice && !is.null(x$keys[[name]]) && is.null(frame[[name]])) {
    frame[[name]] <- x$keys[[name]][frame$index]
  }
  frame
}

#' @rdname mwcluster-tidiers
#' @export
as.data.frame.mwcluster <- function(x, row.names = NULL, # nolint: object_name_linter.
                                    optional = FALSE, ..., kind = "clusters", mode = NULL) {
  tidy.mwcluster(x, kind, mode = mode)
}

#' @rdname mwcluster-tidiers
#' @export
glance.mwcluster <- function(x, ...) {
  no_more_arguments("glance", ...)
  statistics <- current(x)$statistics
  sizes <- stats::setNames(as.list(x$n_clusters), paste0("n_clusters_", seq_along(x$dim)))
  data.frame(
    x$frames$summary, sizes,
    explained = statistics$explained, deviance = statistics$deviance, n_parameters = statistics$df,
    AIC = stats::AIC(logLik(x)), BIC = stats::BIC(logLik(x))
  )
}

#' @rdname mwcluster-tidiers
#' @export
augment.mwcluster <- function(x, data = x$data, ..., mode = NULL, newdata = NULL, new_data = NULL) {
  no_more_arguments("augment", ...)
  newdata <- newdata %||% new_data
  if (!is.null(newdata) && (!is.null(mode) || !has_every_key(x, newdata))) {
    return(with_predicted_clusters(x, newdata, mode_position(x, mode %||% 1)))
  }
  if (!is.null(mode)) {
    return(with_clusters(x, data, mode_position(x, mode)))
  }
  data <- require_data(newdata %||% data)
  added <- call_with_data("augment", x, data)
  if (!".value" %in% names(added)) {
    return(cbind(data, added))
  }
  for (key in names(x$keys)) {
    added[[key]] <- x$keys[[key]][match(added[[key]], names(x$clusters[[key]]))]
  }
  added
}

has_every_key <- function(fit, data) {
  is_long <- length(fit$keys) == length(fit$dim)
  is.data.frame(data) && (is_long || all(names(fit$dim) %in% names(data)))
}

with_clusters <- function(fit, data, mode) {
  slices <- if (is.data.frame(data)) call_with_data("rows", fit, data, list(mode = mode))
  if (is.null(slices)) {
    if (is.data.frame(data) && mode == 1 && rows_are_slices(fit) && !identical(data, fit$data)) {
      abort("These rows cannot be matched to those that were fitted. Give them as `newdata`.")
    }
    slices <- seq_len(fit$dim[mode])
    data <- if (is.matrix(data)) in_fitted_order(fit, data)
    data <- slices_as_rows(data, mode, fit$dim[mode]) %||% described_slices(fit, mode)
  }
  data$.cluster <- unname(fit$clusters[[mode]])[slices]
  data$.silhouette <- tidy.mwcluster(fit, "slices", mode = mode)$silhouette[slices]
  data
}

with_predicted_clusters <- function(fit, data, mode) {
  clusters <- call_with_data("predict", fit, data, list(mode = mode, type = "rows"))
  if (!is.data.frame(data) || !is.null(names(clusters)) || nrow(data) != length(clusters)) {
    listed <- data.frame(name = names(clusters) %||% as.character(seq_along(clusters)))
    data <- slices_as_rows(data, mode, length(clusters)) %||% listed
  }
  data$.cluster <- unname(clusters)
  data
}

# A dense matrix's rows or columns as a data frame; NULL for any other data.
slices_as_rows <- function(data, mode, n_slices) {
  if (is.matrix(data) && dim(data)[mode] == n_slices) {
    values <- array(data, dim(data), unname(dimnames(data)))
    as.data.frame(if (mode == 1) values else t(values))
  }
}

described_slices <- function(fit, mode) {
  frame <- tidy.mwcluster(fit, mode = mode)
  frame <- frame[setdiff(names(frame), c("mode", "cluster"))]
  annotations <- fit$annotations[[mode]]
  if (length(annotations) > 0) cbind(frame, annotations) else frame
}

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
