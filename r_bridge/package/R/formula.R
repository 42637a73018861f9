# Formulas, through R's own terms() and model.frame().

# `one_sided` says how a formula without a response was read before; NULL lets the data decide.
formula_input <- function(formula, data, rows, on_missing, one_sided = NULL) {
  if (is.table(data) || inherits(data, "ftable") || is.matrix(data)) {
    data <- as.data.frame(data)
  }
  if (!is.null(data) && !is.list(data)) {
    abort("A formula needs a data frame to take its columns from.")
  }
  parts <- model_parts(formula, data, rows, on_missing)
  keys <- parts$keys
  if (is.null(parts$response)) {
    one_sided <- one_sided %||% one_sided_meaning(keys)
    frame <- keys
    options <- if (one_sided == "count") {
      list(layout = "long", modes = as.list(names(keys)))
    } else {
      list(.as_matrix = TRUE)
    }
  } else if (NCOL(parts$response[[1]]) > 1) {
    frame <- cbind(keys, named_columns(parts$response[[1]]))
    options <- if (ncol(keys) == 0) {
      list(.as_matrix = TRUE)
    } else {
      list(layout = "wide", modes = as.list(names(keys)))
    }
  } else {
    frame <- cbind(parts$response, keys)
    options <- list(layout = "long", modes = as.list(names(keys)), value = names(parts$response))
  }
  list(
    data = plain(frame), options = options, kept = parts$kept, formula = parts$formula,
    one_sided = one_sided
  )
}

# The response and the keys as data frames, the rows that they come from, and the formula in full.
model_parts <- function(formula, data, rows, on_missing) {
  frame <- tryCatch(
    {
      terms <- stats::terms(formula, data = data, simplify = TRUE)
      do.call(stats::model.frame, list(
        terms,
        data = data, subset = if (is.logical(rows)) which(rows) else rows,
        na.action = stats::na.pass, drop.unused.levels = TRUE
      ))
    },
    error = function(e) abort(paste("The formula does not suit the data:", conditionMessage(e)))
  )
  # A variable that was only subtracted is in the model frame, but in none of the terms.
  is_key <- rowSums(cbind(attr(terms, "factors"), numeric(ncol(frame)))) > 0
  is_response <- seq_along(frame) == attr(terms, "response")
  kept <- if (is.data.frame(data)) chosen_rows(data, rows, NULL) else plain(frame)
  frame <- frame[is_key | is_response]
  if (!is.null(on_missing)) {
    frame <- say_dropped(match.fun(on_missing)(frame))
    kept <- kept[setdiff(seq_len(nrow(kept)), attr(frame, "na.action")), , drop = FALSE]
  }
  has_value <- any(is_response)
  list(
    response = if (has_value) frame[1],
    keys = if (has_value) frame[-1] else frame,
    kept = kept,
    formula = stats::formula(terms)
  )
}

# Keys that repeat have their rows counted, as in xtabs(). Measurements are columns, as in prcomp().
one_sided_meaning <- function(keys) {
  is_number <- vapply(keys, is.numeric, TRUE)
  repeats <- vapply(keys, function(key) 2 * length(unique(key)) <= length(key), TRUE)
  is_whole <- vapply(keys, function(key) is.numeric(key) && all(key %% 1 == 0, na.rm = TRUE), TRUE)
  if (all(is_number) && !all(repeats & is_whole)) {
    inform("The formula's variables are measurements, so they are the columns of a matrix.")
    return("columns")
  }
  measured <- names(keys)[is_number & !repeats & !is_whole]
  if (length(measured) > 0) {
    abort(sprintf(
      "'%s' looks like a measurement. Put it on the left of the formula, or wrap it in factor().",
      measured[1]
    ))
  }
  if (all(is_number)) {
    inform("The rows with each combination were counted. For a matrix, write cbind(...) ~ 1.")
  }
  "count"
}

named_columns <- function(matrix) {
  names <- colnames(matrix) %||% character(ncol(matrix))
  colnames(matrix) <- ifelse(nzchar(names), names, paste0("V", seq_along(names)))
  as.data.frame(unclass(matrix), optional = TRUE)
}

has_response <- function(formula, data) {
  length(formula) == 2 || all(all.vars(formula[[2]]) %in% names(data))
}
