# Arguments as R users write them, checked and put in the forms that Python takes.

reading_options <- c(
  "modes", "value", "layout", "absent", "aggregate", "nodes",
  "na_values", "columns", "skip_after_header", "skip_footer", "types", "time"
)

`%||%` <- function(value, otherwise) if (is.null(value)) otherwise else value

# An argument that would be ignored is an error, since it is usually a misspelt one.
no_more_arguments <- function(verb, ...) {
  if (...length() > 0) {
    name <- c(...names(), "")[1]
    what <- if (is.na(name) || !nzchar(name)) "further argument" else sprintf("argument `%s`", name)
    abort(sprintf("%s() has no %s for a fit of mwcluster.", verb, what))
  }
}

# The position of a mode that is given by its name or its number. All R code goes through this.
mode_position <- function(fit, mode) {
  modes <- names(fit$dim)
  position <- if (is.character(mode)) match(mode, modes) else match(mode, seq_along(modes))
  if (length(position) != 1 || is.na(position)) {
    abort(sprintf(
      "There is no mode %s. Give a number from 1 to %d, or one of: %s.",
      toString(mode), length(modes), toString(modes)
    ))
  }
  position
}

checked_options <- function(options) {
  if (length(options) > 0 && (is.null(names(options)) || !all(nzchar(names(options))))) {
    abort("Every argument in `...` needs a name.")
  }
  if (is.function(options[["aggregate"]])) {
    options$aggregate <- aggregate_name(options$aggregate)
  }
  if (!is.null(options[["n_clusters"]])) {
    options$n_clusters <- as_sizes(options$n_clusters)
  }
  # The seed is drawn from R's generator, so that set.seed() makes a run repeatable.
  options$random_state <- options[["random_state"]] %||% sample.int(.Machine$integer.max, 1)
  options$progress <- options[["progress"]] %||% interactive()
  options
}

aggregate_name <- function(fun) {
  known <- list(sum = sum, mean = mean, median = stats::median, min = min, max = max)
  name <- names(Filter(function(option) identical(option, fun), known))
  if (length(name) == 0) {
    abort("`aggregate` must be sum, mean, median, min or max, or \"first\" or \"last\".")
  }
  name
}

# c("all", 2, NA) is text in R, but its numbers are meant as numbers.
as_sizes <- function(sizes) {
  if (!is.character(sizes) || length(sizes) == 1 && is.null(names(sizes))) {
    return(sizes)
  }
  lapply(sizes, function(size) if (grepl("^[0-9]+$", size)) as.numeric(size) else size)
}
