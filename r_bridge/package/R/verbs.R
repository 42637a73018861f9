#' The usual verbs for a fit
#'
#' `fitted()`, `residuals()` and `predict()` call Python. The others need none. [update()] works as
#' it does for `lm()`. If the method and the preparation were picked automatically, they are again.
#'
#' `logLik()` counts the parameters as `glm()` would for the same clusters: the blocks, and either
#' the variance or the slices' totals. It charges nothing for finding the clusters, which the
#' criteria in `tidy(fit, "tuning")` do. The likelihood, the deviance and `coef()` are on the
#' prepared scale.
#'
#' @param x,object A result of [mw_fit()].
#' @param data The data that was fitted, if the fit does not hold it.
#' @param newdata,new_data New slices of `mode`, in any form that [mw_fit()] takes.
#' @param mode A mode's name or number.
#' @param adjust After a fit with `adjust`, the new slices' batches, unless they carry those.
#' @param type Whether to give the new slices' clusters or their scores.
#' @param ... An argument that is not used is an error.
#' @return `coef()` gives the block means as an array, or a decomposition's weights. `fitted()` and
#'   `residuals()` give arrays in the data's own units, and `predict()` a factor or a matrix.
#'   `nobs()` counts the observed cells.
#' @seealso [mwcluster-tidiers], [plot.mwcluster()], [mw_order()]
#' @examplesIf mw_status(quiet = TRUE)
#' fit <- mw_fit(iris3)
#' summary(fit)
#' coef(fit)
#' predict(fit, iris3[1:3, , ])
#' BIC(update(fit, n_clusters = c(2, 4, 3)))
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
#' @importFrom stats coef
#' @export
coef.mwcluster <- function(object, ...) {
  no_more_arguments("coef", ...)
  core <- object$core
  if (is.null(object$factors) && !is.null(core)) {
    dimnames(core) <- lapply(object$clusters, levels)
  }
  core
}

#' @rdname mwcluster-methods
#' @importFrom stats logLik
#' @export
logLik.mwcluster <- function(object, ...) {
  row <- object$frames$summary
  structure(row$loglik, df = current(object)$statistics$df, nobs = row$n_observed, class = "logLik")
}

#' @rdname mwcluster-methods
#' @importFrom stats nobs
#' @export
nobs.mwcluster <- function(object, ...) {
  object$frames$summary$n_observed
}

#' @rdname mwcluster-methods
#' @importFrom stats deviance
#' @export
deviance.mwcluster <- function(object, ...) {
  no_more_arguments("deviance", ...)
  current(object)$statistics$deviance
}

#' @rdname mwcluster-methods
#' @importFrom stats formula
#' @export
formula.mwcluster <- function(x, ...) {
  x$formula %||% abort("This fit was made without a formula.")
}

#' @rdname mwcluster-methods
#' @importFrom stats fitted
#' @export
fitted.mwcluster <- function(object, ...) {
  no_more_arguments("fitted", ...)
  stats::naresid(object$na.action, call_python("fitted", fit = object))
}

#' @rdname mwcluster-methods
#' @importFrom stats residuals
#' @export
residuals.mwcluster <- function(object, data = object$data, ...) {
  no_more_arguments("residuals", ...)
  stats::naresid(object$na.action, call_with_data("fitted", object, require_data(data)))
}

#' @rdname mwcluster-methods
#' @importFrom stats predict
#' @export
predict.mwcluster <- function(object, newdata = object$data, mode = 1,
                              type = c("cluster", "scores"), ..., new_data = NULL, adjust = NULL) {
  no_more_arguments("predict", ...)
  options <- list(mode = mode_position(object, mode), type = match.arg(type))
  options$adjust <- adjust
  is_fitted_data <- missing(newdata) && is.null(new_data)
  newdata <- require_data(new_data %||% newdata, "newdata")
  found <- call_with_data("predict", object, newdata, options)
  if (is_fitted_data && options$mode == 1) stats::napredict(object$na.action, found) else found
}

# update() starts from this call. A fit that was prepared, or whose method was picked, names "auto"
# in it, since giving every mode's number of clusters would otherwise turn that off.
#' @importFrom stats getCall
#' @export
getCall.mwcluster <- function(x, ...) {
  call <- x$call
  was_prepared <- is.null(call$prepare) && length(x$preparation) > 0
  if (!is.null(call) && is.null(call$method) && (was_prepared || x$method != "block")) {
    call$method <- "auto"
  }
  call
}
