#' Set up the Python side
#'
#' `mw_install()` makes a Python environment for this package, which is found from then on.
#' `mw_status()` says whether the set-up works, and if not, what to do. If the environment variable
#' `RETICULATE_PYTHON` is set, that Python is used instead.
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
mw_install <- function(source, python = find_python(), extras = character()) {
  requirement <- as_requirement(source, extras)
  run_python(python, c("-m", "venv", own_environment()))
  run_python(own_python(), c("-m", "pip", "install", "--quiet", "--upgrade", requirement))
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

# What stands in the way, or NULL. Python is looked at from outside first, since a process can
# start only one, and a wrong one would mean restarting R.
setup_problem <- function() {
  advice <- "Run mw_install(source), with the folder of a checkout, a wheel or a git URL."
  if (!reticulate::py_available()) {
    python <- Sys.getenv("RETICULATE_PYTHON")
    if (!nzchar(python)) {
      Sys.unsetenv("RETICULATE_PYTHON") # reticulate takes an empty value for a path
      python <- if (file.exists(own_python())) own_python() else unname(Sys.which("python3"))
    }
    problem <- python_problem(python)
    if (is.null(problem) && is.null(ask_python(python, "import mwcluster_r"))) {
      problem <- paste0("The Python at ", python, " does not have mwcluster.")
    }
    if (!is.null(problem)) {
      return(paste(problem, advice))
    }
    reticulate::use_python(python, required = TRUE)
  }
  tryCatch(
    {
      reticulate::import("mwcluster_r.calls", convert = FALSE)
      NULL
    },
    error = function(e) {
      paste("Python cannot import mwcluster:", trimws(conditionMessage(e)), advice, "Restart R.")
    }
  )
}

python_problem <- function(python) {
  version <- ask_python(python, "import sys; print(*sys.version_info[:2], sep='.')")
  if (is.null(version)) {
    return(if (nzchar(python)) paste0("No Python runs at ", python, ".") else "No Python is found.")
  }
  version <- numeric_version(utils::tail(version, 1))
  if (version < "3.11") {
    return(paste0("The Python at ", python, " is ", version, ", and 3.11 or later is needed."))
  }
  if (version >= "3.12" && utils::packageVersion("reticulate") < "1.29") {
    return(paste0("This reticulate cannot start Python ", version, ". Update it, or use 3.11."))
  }
  NULL
}

# R puts the system's library folder on LD_LIBRARY_PATH. There a Python from pyenv or conda would
# find the system's libpython before its own, and crash.
python_output <- function(python, arguments, stderr) {
  original <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(original)) {
    folders <- strsplit(original, ":", fixed = TRUE)[[1]]
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!startsWith(folders, "/usr/lib")], collapse = ":"))
    on.exit(Sys.setenv(LD_LIBRARY_PATH = original))
  }
  suppressWarnings(system2(python, shQuote(arguments), stdout = TRUE, stderr = stderr))
}

ask_python <- function(python, code) {
  output <- tryCatch(
    python_output(python, c("-c", code), stderr = FALSE),
    error = function(e) NULL
  )
  if (is.null(attr(output, "status"))) output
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

run_python <- function(python, arguments) {
  output <- python_output(python, arguments, stderr = TRUE)
  if (!is.null(attr(output, "status"))) {
    failure <- paste("The installation failed, with status", attr(output, "status"))
    abort(paste(c(failure, utils::tail(output, 15)), collapse = "\n"),
          "mwcluster_setup_error")
  }
}
