# The one door to Python. Requests and replies cross as R's own serialisation, because
# reticulate's converters lose names, corrupt NA, and differ from release to release.

state <- new.env(parent = emptyenv())

backend <- function() {
  if (is.null(state$module)) {
    problem <- setup_problem()
    if (!is.null(problem)) {
      abort(problem, "mwcluster_setup_error")
    }
    state$module <- reticulate::import("mwcluster_r.calls", convert = FALSE)
  }
  state$module
}

call_python <- function(operation, data = NULL, options = list(), fit = NULL) {
  module <- backend()
  request <- list(
    operation = operation,
    data = data,
    options = Filter(Negate(is.null), options),
    saved = fit$saved
  )
  path <- tempfile("mwcluster")
  on.exit(unlink(path))
  connection <- file(path, "wb")
  tryCatch(serialize(request, connection, xdr = FALSE, version = 2), finally = close(connection))
  reply <- unserialize(reticulate::py_to_r(module$call(path)))
  for (message in reply$warnings) {
    warning(warningCondition(message, class = "mwcluster_warning"))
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

abort <- function(message, class = "mwcluster_input_error") {
  stop(errorCondition(message, class = c(class, "mwcluster_error")))
}
