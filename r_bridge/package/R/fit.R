#' Find the clusters of every mode
#'
#' `mw_fit()` fits a method, and chooses whatever is left unset. `mw_tune()` is the same, with the
#' criterion and the grid of values in your hands.
#'
#' Positions, modes and clusters count from 1. A parameter that has a value for each mode takes one
#' value for all, a vector such as `c(3, 5, 4)`, or a named vector or list; `NA` leaves that mode's
#' value to be chosen. In a list, a mode may have a range to choose from, as in
#' `n_clusters = list(2:8, NA)`. [set.seed()] makes a run repeatable, and `random_state` gives the
#' partitions that Python gives for the same seed.
#'
#' @param x An array, matrix or table; a sparse matrix of 'Matrix'; an array of 'slam' or
#'   'rTensor'; a data frame; or a formula such as `n ~ gene + tissue + time`. `NA` is missing.
#' @param method A name from [mw_methods()], which gets the data as given. The default is
#'   `"auto"`, which prepares the data, picks a method, and says why. But a call that gives a
#'   criterion, a grid, a method's own parameter or every mode's number of clusters, and names no
#'   method, goes to `"block"`.
#' @param prepare What to do to the data first: `"auto"`, `"none"`, or steps such as
#'   `c("log", "center:gene", "scale:2")`. The steps are `log`, `log1p`, and for a mode's slices
#'   `center`, `scale`, `standardize` and `unit`. [predict()] takes raw slices, and [fitted()] is in
#'   the data's own units.
#' @param ... The method's parameters (see `mw_methods(method)`), and `random_state`, `n_jobs`,
#'   `progress` or `checkpoint`. For a long data frame, also `absent` (`"zero"` or `"missing"`) and
#'   `aggregate`.
#' @param formula For a long data frame: the value, and then the columns that index the modes.
#'   Without a value, the rows are counted.
#' @param data The data frame, if `x` is a formula.
#' @param keep_data Whether the result keeps the data, for [residuals()], [augment()] and [plot()].
#' @param criterion A name from [mw_criteria()]. By default, the method's own.
#' @param grid A named list of the values to try, such as `list(lam = c(0, 1, 10))`.
#' @param criterion_options A named list of the criterion's own parameters.
#' @return A plain list of class `mwcluster`, which [saveRDS()] can keep. It has `clusters` (a
#'   factor a mode), `n_clusters`, `core`, `factors`, `params`, `notes`, `diagnostics` and
#'   `frames`. See [mwcluster-methods].
#' @examplesIf mw_status(quiet = TRUE)
#' set.seed(1)
#' mw_fit(as.matrix(USArrests))
#'
#' fit <- mw_fit(HairEyeColor, "tau")
#' tidy(fit)
#'
#' mw_fit(Freq ~ Hair + Eye + Sex, data = as.data.frame(HairEyeColor), n_clusters = c(2, 2, 1))
#'
#' tuned <- mw_tune(iris3, "block", criterion = "bic")
#' glance(tuned)
#' @export
mw_fit <- function(x, method = NULL, ..., prepare = NULL, formula = NULL, data = NULL,
                   keep_data = TRUE) {
  given <- split_arguments(x, method, formula, data)
  options <- list(...)
  fit <- run("tune", given, c(list(method = given$method, prepare = prepare), options))
  if (!is.null(given$formula)) {
    fit$formula <- given$formula
    environment(fit$formula) <- globalenv() # or saveRDS() would take the caller's frame along
  }
  fit$reading <- options[intersect(names(options), reading_options)]
  fit$data <- if (keep_data) given$x
  fit
}

#' @rdname mw_fit
#' @export
mw_tune <- function(x, method = NULL, criterion = NULL, grid = NULL, ...,
                    criterion_options = NULL) {
  mw_fit(x, method, ..., criterion = criterion, grid = grid, criterion_options = criterion_options)
}

#' Compare methods on one data set
#'
#' Every method is also fitted without the same tenth of the cells, and judged on them.
#'
#' @inheritParams mw_fit
#' @param methods Names from [mw_methods()], or a named list of each method's parameters.
#' @param ... Passed to every fit.
#' @return A data frame with a row a method: its sizes, held-out error, time, agreement with the
#'   others, and the reason if it could not take the data.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_compare(iris3, c("block", "hopca"))
#' @export
mw_compare <- function(x, methods = NULL, ..., formula = NULL, data = NULL) {
  given <- split_arguments(x, methods, formula, data)
  run("compare", given, c(list(methods = given$method), list(...)))
}

#' How firmly each slice belongs to its cluster
#'
#' The model is fitted again and again, each time without a random part of the cells.
#'
#' @inheritParams mw_fit
#' @param x As for [mw_fit()], or a fit that holds its data.
#' @param ... `n_resamples`, `fraction`, and the arguments of [mw_fit()].
#' @return The clusters as a data frame, with `stability`: the share of the refits that kept the
#'   slice in its cluster.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_stability(HairEyeColor, "tau", n_resamples = 5)
#' @export
mw_stability <- function(x, method = NULL, ..., formula = NULL, data = NULL) {
  if (inherits(x, "mwcluster")) {
    given <- list(x = require_data(if (is.null(data)) x$data else data), formula = x$formula)
    return(run("stability", given, c(list(...), x$reading), fit = x))
  }
  given <- split_arguments(x, method, formula, data)
  run("stability", given, c(list(method = given$method), list(...)))
}

#' The methods and criteria that are installed
#'
#' A method from a third party's plugin appears here, and works, like any other.
#'
#' @param method A method's name, to list its parameters.
#' @return A data frame.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_methods()$name
#' mw_methods("block")
#' mw_criteria()
#' @export
mw_methods <- function(method = NULL) {
  call_python(if (is.null(method)) "methods" else "parameters", options = list(method = method))
}

#' @rdname mw_methods
#' @export
mw_criteria <- function() {
  call_python("criteria")
}

#' Files that Python shares
#'
#' `mw_read()` reads any format that the Python package does. `mw_save()` and `mw_load()` exchange
#' results with Python and the command line.
#'
#' @param path The file.
#' @param ... The reader's options, such as `layout`, `modes` and `value`.
#' @param fit A result of [mw_fit()].
#' @return `mw_read()` gives an array, or for sparse data a `dgCMatrix` or a
#'   `simple_sparse_array`. `mw_load()` gives a fit. `mw_save()` gives `fit`, invisibly.
#' @examplesIf mw_status(quiet = TRUE)
#' path <- tempfile(fileext = ".mwc")
#' mw_save(mw_fit(occupationalStatus, "tau"), path)
#' mw_load(path)
#' @export
mw_read <- function(path, ...) {
  call_python("read", options = list(path = path, ...))
}

#' @rdname mw_read
#' @export
mw_save <- function(fit, path) {
  call_python("save", options = list(path = path), fit = fit)
  invisible(fit)
}

#' @rdname mw_read
#' @export
mw_load <- function(path) {
  call_python("load", options = list(path = path))
}
