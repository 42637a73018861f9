# Formulas, through R's own terms() and model.frame().

# `one_sided` says how a formula without a response was read before; NULL lets the data decide.
# `fixed` holds the fit's own versions of calls such as scale(x), which new data must go through.
formula_input <- function(formula, data, rows, on_missing, one_sided = NULL, fixed = NULL) {
  if (is.table(data) || inherits(data, "ftable") || is.matrix(data)) {
    data <- as.data.frame(data)
  }
  if (!is.null(data) && !is.list(data)) {
    abort("A formula needs a data frame to take its columns from.")
  }
  parts <- model_parts(formula, data, rows, on_missing, fixed)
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
    frame <- cbind(keys, named_columns(parts$response[[1]], parts$formula[[2]]))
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
    one_sided = one_sided, fixed = parts$fixed, dropped = parts$dropped
  )
}

# The response and the keys as data frames, the rows that they come from, and the formula in full.
model_parts <- function(formula, data, rows, on_missing, fixed) {
  frame <- tryCatch(
    {
      terms <- stats::terms(formula, data = data, simplify = TRUE)
      variables <- as.list(attr(terms, "variables"))[-1]
      check_variables(variables)
      names(variables) <- vapply(variables, deparse1, "")
      fixed <- fixed %||% lapply(variables, fixed_call, data, environment(formula))
      known <- intersect(names(variables), names(fixed))
      variables[known] <- fixed[known]
      attr(terms, "predvars") <- as.call(c(quote(list), unname(variables)))
      do.call(stats::model.frame, list(
        terms,
        data = data, subset = without_na(rows),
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
    formula = stats::formula(terms),
    fixed = fixed,
    dropped = attr(frame, "na.action")
  )
}

check_variables <- function(variables) {
  functions <- vapply(Filter(is.call, variables), function(call) deparse1(call[[1]]), "")
  if ("offset" %in% functions) {
    stop("offset() has no meaning here. Subtract it on the left instead.")
  }
  if ("|" %in% functions) {
    stop("`|` has no meaning here. Join the keys with `+`.")
  }
}

# A call such as scale(x) with the centre and the scale of this data written in, as lm() keeps it.
fixed_call <- function(call, data, env) {
  if (!is.call(call)) {
    return(call)
  }
  if (identical(call[[1]], quote(cbind))) {
    return(as.call(c(call[[1]], lapply(as.list(call)[-1], fixed_call, data, env))))
  }
  stats::makepredictcall(eval(call, data, env), call)
}

# The columns that a formula leaves out, for the modes whose slices each have one value of them.
left_out_columns <- function(fit, data) {
  others <- setdiff(names(data), all.vars(fit$formula))
  others <- Filter(is_vector, as.list(data)[others])
  lapply(stats::setNames(nm = names(fit$dim)), function(mode) {
    slices <- if (mode %in% intersect(names(data), names(fit$keys))) {
      match(data[[mode]], fit$keys[[mode]])
    } else if (mode == names(fit$dim)[1] && rows_are_slices(fit)) {
      seq_len(nrow(data))
    }
    firsts <- match(seq_len(fit$dim[[mode]]), slices)
    is_fixed <- function(column) !is.null(slices) && identical(column[firsts][slices], column)
    list2DF(lapply(Filter(is_fixed, others), `[`, firsts), fit$dim[[mode]])
  })
}

rows_are_slices <- function(fit) {
  length(fit$dim) == 2 && length(fit$keys) == 0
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
  # A dose has a few fractional levels, and a rounded measurement has many.
  has_few_levels <- repeats & lengths(lapply(keys, unique)) <= 12
  measured <- names(keys)[is_number & !is_whole & !has_few_levels]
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

# A column without a name is called by the argument of cbind() that it came from.
named_columns <- function(matrix, call) {
  names <- colnames(matrix) %||% character(ncol(matrix))
  arguments <- as.list(call)[-1]
  spare <- paste0("V", seq_along(names))
  if (length(arguments) == length(names)) {
    spare <- vapply(arguments, deparse1, "", USE.NAMES = FALSE)
    spare <- ifelse(nzchar(names(arguments) %||% character(length(spare))), names(arguments), spare)
  }
  colnames(matrix) <- ifelse(nzchar(names), names, spare)
  as.data.frame(unclass(matrix), optional = TRUE)
}

has_response <- function(formula, data) {
  length(formula) == 2 || all(all.vars(formula[[2]]) %in% names(data))
}
