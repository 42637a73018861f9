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
