#' Set up the Python side
#'
#' `mw_install()` makes a Python environment for this package, which is found from then on.
#' `mw_status()` says whether the set-up works, and if not, what to do. A Python that you chose
#' for 'reticulate' comes first, whether by `RETICULATE_PYTHON`, `RETICULATE_PYTHON_ENV`,
#' `use_python()`, `use_virtualenv()` or `use_condaenv()`.
#'
#' @param source The Python package: the folder of a checkout, a wheel, or a git URL. It is not on
#'   PyPI, so a bare name is refused.
#' @param python The Python to build on, 3.11 or later. By default, one on the path.
#' @param extras Extras of the Python package, such as `"files"`.
#' @param quiet Whether to say nothing.
#' @return `mw_install()` gives the new environment's Python, and `mw_status()` whether all is
#'   well, with any `problem` as an attribute; both invisibly.
#' @examples
#' mw_status()
#' \dontrun{
#' mw_install("~/mwcluster")
#' }
#' @export
mw_install <- function(source, python = find_python(), extras = character(), quiet = FALSE) {
  requirement <- as_requirement(source, extras)
  if (!quiet) {
    message("Making a Python environment in ", own_environment(), ". This takes a minute or two.")
  }
  run_python(python, c("-m", "venv", own_environment()), quiet)
  run_python(own_python(), c("-m", "pip", "install", "--upgrade", requirement), quiet)
  if (reticulate::py_available()) {
    message("Installed. Python is already running here, so restart R to use the new environment.")
  } else if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
    message("Installed, but RETICULATE_PYTHON is set and comes first. Unset it to use this.")
  }
  invisible(own_python())
}

#' @rdname mw_install
#' @export
mw_status <- function(quiet = FALSE) {
  problem <- setup_problem()
  if (!quiet && is.null(problem)) {
    message("mwcluster ", call_python("version"), " is ready, in ", reticulate::py_config()$python)
  } else if (!quiet) {
    message(problem)
  }
  invisible(structure(is.null(problem), problem = problem))
}

own_environment <- function() {
  file.path(tools::R_user_dir("mwcluster", "data"), "python")
}

own_python <- function() {
  windows <- .Platform$OS.type == "windows"
  file.path(own_environment(), if (windows) "Scripts/python.exe" else "bin/python")
}

find_python <- function() {
  found <- Sys.which(c("python3", "python", paste0("python3.", 11:15)))
  python <- Find(function(path) is.null(python_problem(path)), unname(found[nzchar(found)]))
  if (is.null(python)) {
    abort("No suitable Python is on the path. Install 3.11 or later, or give `python`.",
          "mwcluster_setup_error")
  }
  python
}

as_requirement <- function(source, extras) {
  extras <- if (length(extras) > 0) paste0("[", paste(extras, collapse = ","), "]") else ""
  if (grepl("^(git\\+)?(https?|ssh|git|file)://", source)) {
    prefix <- if (grepl("^git\\+|\\.whl$", source)) "" else "git+"
    return(paste0("mwcluster", extras, " @ ", prefix, source))
  }
  wheel <- grepl("\\.whl$", source) && file.exists(source)
  if (!wheel && !file.exists(file.path(source, "pyproject.toml"))) {
    abort(paste0("'", source, "' is not a checkout of mwcluster, a wheel or a git URL."))
  }
  paste0(normalizePath(source), extras)
}

run_python <- function(python, arguments, quiet) {
  destination <- if (quiet) TRUE else "" # a value, or the console
  output <- python_output(python, arguments, stdout = destination, stderr = destination)
  status <- if (quiet) attr(output, "status") %||% 0 else output
  if (status != 0) {
    failure <- paste("The installation failed, with status", status)
    abort(
      paste(c(failure, if (quiet) utils::tail(output, 15)), collapse = "\n"),
      "mwcluster_setup_error"
    )
  }
}
