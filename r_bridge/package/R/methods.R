#' What to do with a fit
#'
#' `print()`, `summary()`, `as.data.frame()`, `tidy()`, `glance()` and `logLik()` need no Python.
#'
#' @param x,object A result of [mw_fit()].
#' @param kind For a frame: `"clusters"`, `"modes"`, `"blocks"`, `"loadings"`, `"components"`,
#'   `"memberships"`, `"markers"`, `"path"`, `"tuning"` or `"summary"`. For a plot: `"data"`,
#'   `"blocks"`, `"tuning"`, `"path"`, `"dendrogram"`, `"loadings"` or `"variance"`.
#' @param data The data that was fitted, if the fit does not hold it.
#' @param newdata New slices of `mode`, in any form that [mw_fit()] takes.
#' @param mode A mode's name or number.
#' @param type Whether to give the new slices' clusters or their scores.
#' @param row.names,optional Not used.
#' @param ... For `plot()`, the plot's options, such as `modes` or `scale`. Otherwise not used.
#' @return `tidy()` and `as.data.frame()` give the frame, and `glance()` the summary's one row.
#'   `augment()` gives a row a cell, with its clusters, `.fitted` and `.resid`. `fitted()` and
#'   `residuals()` give arrays, `predict()` a factor or a matrix, and `as.hclust()` the dendrogram
#'   of a path method.
#' @examplesIf mw_status(quiet = TRUE)
#' fit <- mw_fit(iris3, "coco")
#' summary(fit)
#' tidy(fit, "blocks")
#' head(augment(fit))
#' predict(fit, iris3[1:3, , ])
#' plot(fit)
#' plot(as.hclust(fit, mode = 2))
#' @name mwcluster-methods
NULL

#' @rdname mwcluster-methods
#' @export
print.mwcluster <- function(x, ...) {
  cat("<mwcluster fit>", x$text$print, sep = "\n")
  invisible(x)
}

#' @rdname mwcluster-methods
#' @export
summary.mwcluster <- function(object, ...) {
  structure(list(text = object$text$summary, frames = object$frames), class = "summary.mwcluster")
}

#' @export
print.summary.mwcluster <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

#' @rdname mwcluster-methods
#' @export
tidy.mwcluster <- function(x, kind = "clusters", ...) {
  if (!isTRUE(kind %in% names(x$frames))) {
    abort(paste0("`kind` must be one of: ", toString(names(x$frames)), "."))
  }
  x$frames[[kind]]
}

#' @rdname mwcluster-methods
#' @export
as.data.frame.mwcluster <- function(x, row.names = NULL, # nolint: object_name_linter.
                                    optional = FALSE, ..., kind = "clusters") {
  tidy.mwcluster(x, kind)
}

#' @rdname mwcluster-methods
#' @export
glance.mwcluster <- function(x, ...) {
  x$frames$summary
}

#' @rdname mwcluster-methods
#' @export
augment.mwcluster <- function(x, data = x$data, ...) {
  added <- call_with_data("augment", x, require_data(data))
  if (".value" %in% names(added)) added else cbind(data, added)
}

#' @rdname mwcluster-methods
#' @importFrom stats logLik
#' @export
logLik.mwcluster <- function(object, ...) {
  row <- object$frames$summary
  structure(row$loglik, df = row$df, nobs = row$n_observed, class = "logLik")
}

#' @rdname mwcluster-methods
#' @importFrom stats fitted
#' @export
fitted.mwcluster <- function(object, ...) {
  call_python("fitted", fit = object)
}

#' @rdname mwcluster-methods
#' @importFrom stats residuals
#' @export
residuals.mwcluster <- function(object, data = object$data, ...) {
  call_with_data("fitted", object, require_data(data))
}

#' @rdname mwcluster-methods
#' @importFrom stats predict
#' @export
predict.mwcluster <- function(object, newdata = object$data, mode = 1,
                              type = c("cluster", "scores"), ...) {
  options <- list(mode = mode, type = match.arg(type))
  call_with_data("predict", object, require_data(newdata), options)
}

#' @rdname mwcluster-methods
#' @importFrom stats as.hclust
#' @export
as.hclust.mwcluster <- function(x, mode = 1, ...) {
  call_python("hclust", options = list(mode = mode), fit = x)
}

#' @rdname mwcluster-methods
#' @export
plot.mwcluster <- function(x, kind = NULL, data = x$data, ...) {
  image <- png::readPNG(call_with_data("plot", x, data, list(kind = kind, ...)))
  old <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(image)), c(0, nrow(image)), xaxs = "i", yaxs = "i", asp = 1)
  graphics::rasterImage(image, 0, 0, ncol(image), nrow(image))
  invisible(x)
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
