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
#'   'rTensor'; a list of matrices, which is stacked; a `SummarizedExperiment`, whose `colData` and
#'   `rowData` become annotations; a data frame; or a formula. `NA` is missing. Whatever is guessed
#'   about a data frame is said in a message.
#' @param method A name from [mw_methods()], which gets the data as given. The default is
#'   `"auto"`, which prepares the data, picks a method, and says why. But a call that gives a
#'   criterion, a grid or a parameter that is `"block"`'s alone, and names no method, goes to
#'   `"block"`.
#' @param prepare What to do to the data first: `"auto"`, `"none"`, or steps such as
#'   `c("log", "center:gene", "scale:2")`. The steps are `log`, `log1p`, and for a mode's slices
#'   `center`, `scale`, `standardize` and `unit`; and `depth` and `clr` for counts and
#'   compositions. [predict()] takes raw slices, and [fitted()] is in the data's own units.
#' @param ... The method's parameters, which pages such as [mwcluster-block] list, and
#'   `random_state`, `n_jobs`, `progress` or `checkpoint`. For a data frame, also `modes`, `value`,
#'   `layout`, `nodes`, `absent` (`"zero"` or `"missing"`), `aggregate` (such as `mean`), and the
#'   options of [mw_read()] from `na_values` on. For a `SummarizedExperiment`, `value` names the
#'   assay. `adjust` removes batches or a covariate: it names a column or an annotation, or has a
#'   value for each slice of the first mode. `time` names the times in a data frame of visits.
#' @param kind What the data is: `"measurements"`, `"counts"`, `"network"` or `"mixed"`. It decides
#'   the default method and preparation. A data frame of mostly factors is mixed, and
#'   `types` sets its variables' types. A table of counts is counts, and a list of ties that is
#'   read with `nodes` is a network. For other data the kind is guessed from the values.
#' @param formula For a data frame. `n ~ gene + tissue` has a value and the keys that index the
#'   modes, and `cbind(a, b) ~ gene + tissue` makes its columns a last mode. `~ gene + tissue`
#'   counts the rows, as [xtabs()] does; but if its variables are measurements they are the columns
#'   of a matrix, as in [prcomp()]. Levels that no row has are dropped.
#' @param data The data frame, if `x` is a formula.
#' @param subset,na.action Which rows to use, as in [lm()]. By default, missing values stay. If
#'   the rows are the slices, `na.exclude` pads [fitted()], [residuals()] and [predict()] with `NA`.
#' @param keep_data Whether the result keeps the data, for [residuals()], [augment()] and [plot()].
#' @param criterion A name from [mw_criteria()]. By default, the method's own.
#' @param grid A named list of the values to try, such as `list(lam = c(0, 1, 10))`.
#' @param criterion_options A named list of the criterion's own parameters.
#' @return A plain list of class `mwcluster`, which [saveRDS()] can keep. It has `clusters` (a
#'   factor a mode), `n_clusters`, `core`, `factors`, `params`, `notes`, `diagnostics` and
#'   `frames`. See [mwcluster-methods] and [mwcluster-tidiers].
#' @examplesIf mw_status(quiet = TRUE)
#' set.seed(1)
#' mw_fit(USArrests)
#'
#' fit <- mw_fit(HairEyeColor, "tau")
#' tidy(fit)
#'
#' mw_fit(Freq ~ Hair + Eye + Sex, data = as.data.frame(HairEyeColor), n_clusters = c(2, 2, 1))
#'
#' tuned <- mw_tune(iris3, "block", criterion = "bic")
#' glance(tuned)
#' @export
mw_fit <- function(x = NULL, method = NULL, ..., prepare = NULL, formula = NULL, data = NULL,
                   subset = NULL, na.action = NULL, # nolint: object_name_linter.
                   keep_data = TRUE, kind = NULL) {
  given <- split_arguments(x, method, formula, data)
  options <- checked_options(list(method = given$method, prepare = prepare, kind = kind, ...))
  input <- read_given(given, options, substitute(subset), na.action, parent.frame())
  options <- input$options
  options$.array <- keep_data && !is_array(input$kept)
  reply <- call_python("tune", input$data, options, annotations = input$annotations)
  fit <- reply$fit
  fit$call <- updatable(match.call(), x, method)
  fit$formula <- input$formula
  if (!is.null(fit$formula)) {
    environment(fit$formula) <- globalenv() # or saveRDS() would take the caller's frame along
  }
  fit$one_sided <- input$one_sided
  fit$fixed <- input$fixed
  fit$assay <- input$assay
  fit$reading <- options[intersect(names(options), reading_options)]
  fit$keys <- Map(
    function(key, rows) input$data[[key]][replace(rows, rows == 0, NA)],
    names(reply$first_rows), reply$first_rows
  )
  if (!is.null(fit$formula)) {
    fit$annotations <- left_out_columns(fit, input$kept)
  } else if (!is.null(input$annotations)) { # with R's own types, such as dates and factors
    fit$annotations[] <- input$annotations
  }
  fit$na.action <- if (rows_are_slices(fit)) input$dropped
  fit$array <- reply$array
  fit$data <- if (keep_data) input$kept
  fit
}

#' @rdname mw_fit
#' @export
mw_tune <- function(x = NULL, method = NULL, criterion = NULL, grid = NULL, ...,
                    criterion_options = NULL) {
  call <- match.call()
  call[[1]] <- quote(mwcluster::mw_fit)
  eval(call, parent.frame())
}

# The input for Python, with the options of the call among its own.
read_given <- function(given, options, subset, on_missing, caller) {
  rows <- eval(subset, if (is.list(given$x)) given$x, caller)
  assay <- if (inherits(given$x, "SummarizedExperiment")) options[["value"]]
  if (!is.null(assay)) {
    options$value <- NULL
  }
  input <- as_input(given$x, given$formula, rows, on_missing, assay)
  repeated <- intersect(names(options), names(input$options))
  if (length(repeated) > 0) {
    abort(sprintf("The formula already says what `%s` is.", repeated[1]))
  }
  input$options <- c(options, input$options)
  input$assay <- assay
  input
}

# update() sets `formula` and `data` by those names, so the call must have them by those names.
updatable <- function(call, x, method) {
  renamed <- if (inherits(x, "formula")) {
    c(x = "formula", method = if (is.data.frame(method)) "data")
  } else if (inherits(method, "formula")) {
    c(x = "data", method = "formula")
  } else if ("formula" %in% names(call)) {
    c(x = "data")
  }
  found <- names(call) %in% names(renamed)
  names(call)[found] <- renamed[names(call)[found]]
  call
}

#' Compare methods on one data set
#'
#' Every method is also fitted without the same tenth of the cells, and judged on them.
#'
#' @inheritParams mw_fit
#' @param methods Names from [mw_methods()], or a named list of each method's parameters.
#' @param ... Passed to every fit, as are `kind` and the options that read a data frame.
#' @return A data frame with one row per method: its sizes, held-out error and its standard error,
#'   time, agreement with the
#'   others, and the reason if it could not take the data.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_compare(iris3, c("block", "hopca"))
#' @export
mw_compare <- function(x = NULL, methods = NULL, ..., formula = NULL, data = NULL, subset = NULL,
                       na.action = NULL) { # nolint: object_name_linter.
  given <- split_arguments(x, methods, formula, data)
  options <- checked_options(list(methods = given$method, ...))
  input <- read_given(given, options, substitute(subset), na.action, parent.frame())
  call_python("compare", input$data, input$options)
}

#' How firmly each slice belongs to its cluster
#'
#' The model is fitted again and again, each time without a random part of the cells.
#'
#' @inheritParams mw_fit
#' @param x As for [mw_fit()], or a fit that holds its data.
#' @param ... `n_resamples`, `fraction`, and the arguments of [mw_fit()].
#' @return The clusters as a data frame, with `stability`: the share of the refits that kept the
#'   slice in its cluster. `baseline` is the level that similar data without groups reaches, and
#'   only what is above it is evidence of groups.
#' @examplesIf mw_status(quiet = TRUE)
#' mw_stability(HairEyeColor, "tau", n_resamples = 5)
#' @export
mw_stability <- function(x = NULL, method = NULL, ..., formula = NULL, data = NULL, subset = NULL,
                         na.action = NULL) { # nolint: object_name_linter.
  if (inherits(x, "mwcluster")) {
    return(
      call_with_data("stability", x, require_data(data %||% x$data), checked_options(list(...)))
    )
  }
  given <- split_arguments(x, method, formula, data)
  options <- checked_options(list(method = given$method, ...))
  input <- read_given(given, options, substitute(subset), na.action, parent.frame())
  call_python("stability", input$data, input$options)
}
