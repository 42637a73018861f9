# The one door to Python. Requests and replies cross as R's own serialisation, because
# reticulate's converters lose names, corrupt NA, and differ from release to release.

state <- new.env(parent = emptyenv())

# A function from a request's file, and the function that answers for R's methods, to the reply.
backend <- function() {
  if (is.function(getOption("mwcluster.bridge"))) { # set by the Python that R is running inside
    return(getOption("mwcluster.bridge"))
  }
  if (is.null(state$module)) {
    problem <- setup_problem()
    if (!is.null(problem)) {
      abort(problem, "mwcluster_setup_error")
    }
    state$module <- reticulate::import("mwcluster_r.calls", convert = FALSE)
  }
  function(path, answer) reticulate::py_to_r(state$module$call(path, answer))
}

call_python <- function(operation, data = NULL, options = list(), fit = NULL, annotations = NULL) {
  serve <- backend()
  path <- tempfile("mwcluster")
  on.exit(unlink(path))
  write_message(path, list(
    operation = operation,
    data = data,
    options = Filter(Negate(is.null), options),
    saved = fit$saved,
    annotations = annotations,
    environment = list(MWCLUSTER_MAX_GB = Sys.getenv("MWCLUSTER_MAX_GB")),
    methods = unname(lapply(state$methods, `[[`, "declaration"))
  ))
  reply <- unserialize(serve(path, answerer(path)))
  for (text in reply$messages) {
    inform(text)
  }
  for (text in reply$warnings) {
    warning(warningCondition(text, class = "mwcluster_warning"))
  }
  if (identical(reply$error$class, "interrupt")) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(reply$error)) {
    abort(reply$error$message, reply$error$class)
  }
  reply$value
}

write_message <- function(path, value) {
  connection <- file(path, "wb")
  on.exit(close(connection))
  serialize(value, connection, xdr = FALSE, version = 2)
}

abort <- function(message, class = "mwcluster_input_error") {
  stop(errorCondition(message, class = c(class, "mwcluster_error")))
}

inform <- function(text) {
  condition <- simpleMessage(paste0(text, "\n"))
  class(condition) <- c("mwcluster_message", class(condition))
  message(condition)
}
