# From the objects that users hold to plain data, and the options with which Python reads it.

# A formula may come first, with `data` beside it, as in lm(); or second, after the data.
split_arguments <- function(x, method, formula, data) {
  if (inherits(x, "formula")) {
    if (is.data.frame(method)) {
      return(list(x = method, method = NULL, formula = x))
    }
    return(list(x = data, method = method, formula = x))
  }
  if (!is.null(x) && !is.null(data)) {
    abort("Give the data as `x` or as `data`, but not both.")
  }
  if (inherits(method, "formula")) {
    return(list(x = x %||% data, method = NULL, formula = method))
  }
  list(x = x %||% data, method = method, formula = formula)
}

# What is sent (`data`, `options`, `annotations`), and the user's own rows that were used (`kept`).
as_input <- function(x, formula = NULL, rows = NULL, on_missing = NULL, assay = NULL) {
  if (!is.null(formula)) {
    return(formula_input(formula, x, rows, on_missing))
  }
  if (is.null(x)) {
    abort("There is no data. Give it as `x`.")
  }
  if (!is.null(rows) || !is.null(on_missing)) {
    x <- chosen_rows(x, rows, on_missing)
  }
  if (inherits(x, "SummarizedExperiment")) {
    return(experiment_input(x, assay))
  }
  dropped <- if (!is.null(on_missing)) attr(x, "na.action")
  list(data = plain(x), options = list(), kept = x, dropped = dropped)
}

chosen_rows <- function(x, rows, on_missing) {
  if (length(dim(x)) != 2) {
    abort("`subset` and `na.action` need a data frame or a matrix.")
  }
  if (!is.null(rows)) {
    x <- x[without_na(rows), , drop = FALSE]
  }
  if (is.null(on_missing)) x else say_dropped(match.fun(on_missing)(x))
}

without_na <- function(rows) {
  if (is.logical(rows)) rows & !is.na(rows) else rows
}

say_dropped <- function(frame) {
  dropped <- length(attr(frame, "na.action"))
  if (dropped > 0) {
    inform(sprintf("%d row(s) with missing values were left out by `na.action`.", dropped))
  }
  frame
}

experiment_input <- function(x, assay) {
  values <- SummarizedExperiment::assay(x, assay %||% 1)
  if (!inherits(values, "Matrix")) {
    values <- as.matrix(values)
  }
  dimnames(values) <- list(feature = rownames(x), sample = colnames(x))
  others <- SummarizedExperiment::assayNames(x)
  if (is.null(assay) && length(others) > 1) {
    inform(
      sprintf("The assay '%s' was used. `value` may also be %s.", others[1], toString(others[-1]))
    )
  }
  described <- list(SummarizedExperiment::rowData(x), SummarizedExperiment::colData(x))
  annotations <- lapply(described, function(frame) {
    frame <- as.data.frame(frame, optional = TRUE)
    plain(frame[vapply(frame, is_vector, TRUE)])
  })
  list(data = values, options = list(), annotations = annotations, kept = x)
}

# The data without what only R could use: formulas and functions in attributes, and unused levels.
plain <- function(x) {
  if (inherits(x, "ftable")) {
    x <- as.table(x)
  }
  if (isS4(x) || is.null(x)) {
    return(x)
  }
  if (is.factor(x)) {
    x <- droplevels(x)
  }
  kept <- Filter(is_plain_value, attributes(x))
  if (is.list(x)) {
    x <- lapply(unclass(x), plain)
    if ("row.names" %in% names(kept)) {
      kept$class <- "data.frame"
    }
  }
  if (!identical(kept, attributes(x))) { # setting them would copy a large array
    attributes(x) <- kept
  }
  x
}

is_plain_value <- function(value) {
  if (is.list(value)) {
    return(all(vapply(value, is_plain_value, TRUE)))
  }
  is.null(value) || is.atomic(value)
}

# Whether R can plot the data as it stands, without Python's reading of it.
is_array <- function(x) {
  is.array(x) && !inherits(x, "ftable") || inherits(x, c("Matrix", "simple_sparse_array"))
}

# Sends data that belongs to a fit, read as it was for the fit.
call_with_data <- function(operation, fit, data, options = list()) {
  is_table <- is.data.frame(data)
  if (is_table && operation != "predict") {
    check_row_order(fit, data)
  }
  formula <- if (is_table) fit$formula
  if (!is.null(formula) && operation %in% c("augment", "rows") && !has_response(formula, data)) {
    formula <- formula[-2]
  }
  input <- if (is.null(formula)) {
    as_input(data, assay = fit$assay)
  } else {
    formula_input(formula, data, NULL, NULL, fit$one_sided %||% "count", fit$fixed)
  }
  reading <- if (is_table) utils::modifyList(as.list(fit$reading), input$options)
  call_python(operation, input$data, c(options, reading), fit)
}

# Rows are matched to slices by their names. Without names, only their order can tell.
check_row_order <- function(fit, data) {
  is_unnamed <- rows_are_slices(fit) && is.null(names(fit$clusters[[1]]))
  numbers <- attr(data, "row.names")
  if (is_unnamed && is.integer(numbers) && is.unsorted(numbers) && !identical(data, fit$data)) {
    abort("The rows are out of order, and the fit has no row names to match them to. Sort them.")
  }
}

# An array whose slices have the fit's names in another order, put back in the fit's.
in_fitted_order <- function(fit, x) {
  if (!identical(dim(x), unname(fit$dim))) {
    return(x)
  }
  positions <- lapply(seq_along(fit$dim), function(mode) {
    found <- match(names(fit$clusters[[mode]]), dimnames(x)[[mode]])
    if (setequal(found, seq_len(fit$dim[mode]))) found else seq_len(fit$dim[mode])
  })
  if (!any(vapply(positions, is.unsorted, TRUE))) {
    return(x)
  }
  do.call(`[`, c(list(x), positions, drop = FALSE))
}

require_data <- function(data, argument = "data") {
  data %||% abort(sprintf("The fit does not hold its data. Pass it as `%s`.", argument))
}

is_vector <- function(column) {
  is.atomic(column) && is.null(dim(column))
}
