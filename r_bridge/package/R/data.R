# From what the user passes to the data, and the options with which Python reads it.

reading_options <- c("modes", "value", "layout", "absent", "aggregate", "nodes")

as_input <- function(x, formula = NULL) {
  if (is.null(formula)) {
    return(list(data = x, options = list()))
  }
  if (!is.data.frame(x)) {
    abort("A formula needs a data frame to take its columns from.")
  }
  frame <- tryCatch(
    stats::model.frame(formula, x, na.action = stats::na.pass),
    error = function(e) abort(paste("The formula does not suit the data:", conditionMessage(e)))
  )
  attr(frame, "terms") <- NULL
  value <- if (length(formula) == 3) names(frame)[1]
  modes <- as.list(setdiff(names(frame), value))
  list(data = frame, options = list(layout = "long", modes = modes, value = value))
}

# A formula may come first, with `data` beside it, as in lm(); or second, after the data.
split_arguments <- function(x, method, formula, data) {
  if (inherits(x, "formula")) {
    if (is.data.frame(method)) {
      return(list(x = method, method = NULL, formula = x))
    }
    return(list(x = data, method = method, formula = x))
  }
  if (inherits(method, "formula")) {
    return(list(x = x, method = NULL, formula = method))
  }
  list(x = x, method = method, formula = formula)
}

# The seed is drawn from R's generator, so that set.seed() makes a run repeatable.
run <- function(operation, given, options, fit = NULL) {
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    abort("Every argument in `...` needs a name.")
  }
  input <- as_input(given$x, given$formula)
  if (is.null(options[["random_state"]])) {
    options$random_state <- sample.int(.Machine$integer.max, 1)
  }
  if (is.null(options[["progress"]])) {
    options$progress <- interactive()
  }
  call_python(operation, input$data, c(options, input$options), fit)
}

# Sends data that belongs to a fit, read as it was for the fit.
call_with_data <- function(operation, fit, data, options = list()) {
  long <- is.data.frame(data)
  input <- as_input(data, if (long) fit$formula)
  call_python(operation, input$data, c(options, input$options, if (long) fit$reading), fit)
}

require_data <- function(data) {
  if (is.null(data)) {
    abort("The fit does not hold its data. Pass it as `data`.")
  }
  data
}
