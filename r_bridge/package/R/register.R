#' Write a method in R
#'
#' A registered function can be named as the `method` of [mw_fit()], [mw_tune()], [mw_compare()]
#' and [mw_stability()] until R ends. It gets the search over the numbers of clusters, the
#' criteria, the findings and the plots. Its fits can be used later without it.
#'
#' @param name The method's name. Registering a name again replaces it.
#' @param fun A function of `x`, an array with its dimnames, and `n_clusters`, a named integer
#'   vector with one number for each mode. It returns a list with a vector of labels for each mode.
#'   Any further arguments become the method's parameters, which a `grid` can tune. `NULL` removes
#'   the method.
#' @param description One line for [mw_methods()].
#' @param likelihood How labels are scored: `"gaussian"` for measurements, or `"poisson"` for
#'   counts.
#' @param criterion The default criterion, a name from [mw_criteria()].
#' @param missing Whether `fun` takes `NA`.
#' @return `name`, invisibly.
#' @examplesIf mw_status(quiet = TRUE) && requireNamespace("cluster", quietly = TRUE)
#' mw_register("pam", function(x, n_clusters, metric = "euclidean") {
#'   lapply(seq_along(dim(x)), function(mode) {
#'     slices <- t(apply(x, mode, c))
#'     if (n_clusters[mode] == nrow(slices)) {
#'       return(seq_len(nrow(slices)))
#'     }
#'     cluster::pam(slices, n_clusters[mode], metric = metric, cluster.only = TRUE)
#'   })
#' })
#' mw_fit(scale(USArrests), "pam", metric = "manhattan")
#' @export
mw_register <- function(name, fun, description = "A method written in R.",
                        likelihood = c("gaussian", "poisson"), criterion = "separation",
                        missing = FALSE) {
  check_method_name(name)
  if (is.null(fun)) {
    state$methods[[name]] <- NULL
    return(invisible(name))
  }
  if (!is.function(fun) || !"n_clusters" %in% names(formals(fun))[-1]) {
    abort("`fun` must be a function of the data and of `n_clusters`.")
  }
  likelihood <- match.arg(likelihood)
  if (!tolower(criterion) %in% mw_criteria()$name) {
    abort(paste0("`criterion` must be one of: ", toString(mw_criteria()$name), "."))
  }
  if (name %in% setdiff(mw_methods()$name, names(state$methods))) {
    abort(sprintf("The name '%s' is taken by an installed method.", name))
  }
  declaration <- list(
    name = name, description = description, likelihood = likelihood,
    criterion = tolower(criterion), missing = isTRUE(missing), negative = likelihood == "gaussian",
    parameters = as.list(setdiff(names(formals(fun))[-1], c("n_clusters", "...")))
  )
  state$methods <- as.list(state$methods)
  state$methods[[name]] <- list(fun = fun, declaration = declaration)
  invisible(name)
}

check_method_name <- function(name) {
  if (!is.character(name) || length(name) != 1 || !nzchar(name) || name == "auto") {
    abort("`name` must be one string, and not \"auto\".")
  }
}

# The function through which Python runs those methods. The question and the answer are in `path`.
answerer <- function(path) {
  data <- NULL
  function(...) {
    question <- unserialize(readBin(path, "raw", file.size(path)))
    data <<- question$data %||% data
    answer <- tryCatch(
      list(labels = labels_from(state$methods[[question$name]]$fun, data, question)),
      error = function(e) list(error = conditionMessage(e)),
      interrupt = function(i) list(interrupt = TRUE)
    )
    write_message(path, answer)
    TRUE
  }
}

labels_from <- function(fun, x, question) {
  # Each candidate has a seed of its own, and the user's stream of random numbers is left alone.
  stream <- globalenv()$.Random.seed
  on.exit(if (!is.null(stream)) set_stream(stream))
  set.seed(question$seed)
  labels <- do.call(function(...) fun(x, ...), question$arguments)
  fits <- is.list(labels) && identical(unname(lengths(labels)), unname(dim(x)))
  if (!fits || anyNA(labels, recursive = TRUE)) {
    stop(sprintf(
      "it must return a list of %d vectors of labels, of the lengths %s, without NA.",
      length(dim(x)), toString(dim(x))
    ))
  }
  lapply(unname(labels), function(own) match(own, unique(own)))
}

set_stream <- function(stream) {
  global <- globalenv()
  global$.Random.seed <- stream # nolint: object_name_linter.
}
