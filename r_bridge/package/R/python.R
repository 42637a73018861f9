# Which Python is used, and whether it will do.

# What stands in the way, or NULL. Python is looked at from outside first, since a process can
# start only one, and a wrong one would mean restarting R.
setup_problem <- function() {
  if (is.function(getOption("mwcluster.bridge")) || !is.null(state$module)) {
    return(NULL)
  }
  if (commandArgs()[1] == "rpy2") {
    return(paste(
      "R is running inside Python, where reticulate cannot start another.",
      "Run `import mwcluster_r; mwcluster_r.converter()` in Python first."
    ))
  }
  advice <- "Run mw_install(source), with the folder of a checkout, a wheel or a git URL."
  if (!reticulate::py_available() && Sys.getenv("RETICULATE_PYTHON") == "managed") {
    advice <- "Declare it with reticulate::py_require(\"mwcluster @ <its git URL or wheel>\")."
  } else if (!reticulate::py_available()) {
    problem <- select_python()
    if (nzchar(Sys.getenv("RETICULATE_PYTHON"))) {
      advice <- paste("RETICULATE_PYTHON chose it; correct or unset that.", advice)
    }
    if (!is.null(problem)) {
      return(paste(problem, advice))
    }
  }
  tryCatch(
    {
      without_poetry_warning(reticulate::import("mwcluster_r.calls", convert = FALSE))
      NULL
    },
    error = function(e) {
      paste("Python cannot import mwcluster:", trimws(conditionMessage(e)), advice, "Restart R.")
    }
  )
}

# Tells reticulate which Python to start, or returns what is wrong with that Python.
select_python <- function() {
  python <- chosen_python()
  problem <- python_problem(python)
  if (!is.null(problem)) {
    return(problem)
  }
  if (!has_package(python)) {
    return(paste0("The Python at ", python, " does not have mwcluster."))
  }
  if (!attr(python, "explicit")) {
    reticulate::use_python(c(python), required = TRUE)
  }
  NULL
}

# reticulate's own choice, unless that was only a guess and mw_install() has made an environment.
chosen_python <- function() {
  named <- Sys.getenv("RETICULATE_PYTHON")
  if (nzchar(named)) {
    return(structure(path.expand(named), explicit = TRUE))
  }
  Sys.unsetenv("RETICULATE_PYTHON") # reticulate takes an empty value for a path
  config <- discovered_config()
  python <- config$python %||% unname(Sys.which("python3"))
  reason <- config$forced %||% ""
  explicit <- grepl("RETICULATE_PYTHON_ENV|use_python", reason)
  if (!explicit && file.exists(own_python()) && !(nzchar(reason) && has_package(python))) {
    python <- own_python()
  }
  structure(python, explicit = explicit)
}

# What reticulate would start. It is kept from downloading a Python that would lack the package.
discovered_config <- function() {
  if (!nzchar(Sys.getenv("RETICULATE_USE_MANAGED_VENV"))) {
    Sys.setenv(RETICULATE_USE_MANAGED_VENV = "no")
    on.exit(Sys.unsetenv("RETICULATE_USE_MANAGED_VENV"))
  }
  tryCatch(
    suppressWarnings(reticulate::py_discover_config("mwcluster_r")),
    error = function(e) {
      if (nzchar(Sys.getenv("RETICULATE_PYTHON_ENV"))) {
        list(python = Sys.getenv("RETICULATE_PYTHON_ENV"), forced = "RETICULATE_PYTHON_ENV")
      }
    }
  )
}

# reticulate takes any folder with a pyproject.toml, such as the checkout, for a Poetry project.
without_poetry_warning <- function(code) {
  withCallingHandlers(code, warning = function(w) {
    if (grepl("[Pp]oetry", conditionMessage(w))) invokeRestart("muffleWarning")
  })
}

has_package <- function(python) {
  code <- "import importlib.util as u, sys; sys.exit(not u.find_spec('mwcluster_r'))"
  !is.null(ask_python(python, code))
}

python_problem <- function(python) {
  version <- ask_python(python, "import sys; print(*sys.version_info[:2], sep='.')")
  if (is.null(version)) {
    return(if (nzchar(python)) paste0("No Python runs at ", python, ".") else "No Python is found.")
  }
  version_problem(
    python, numeric_version(utils::tail(version, 1)), utils::packageVersion("reticulate")
  )
}

version_problem <- function(python, version, reticulate) {
  if (version < "3.11") {
    return(paste0("The Python at ", python, " is ", version, ", and 3.11 or later is needed."))
  }
  # reticulate's NEWS dates its support for each.
  needed <- if (version >= "3.13") "1.40" else if (version >= "3.12") "1.33" else "0"
  if (reticulate < needed) {
    return(
      sprintf("Python %s needs reticulate %s. Update it, or use Python 3.11.", version, needed)
    )
  }
  NULL
}

# R puts the system's library folder on LD_LIBRARY_PATH. There a Python from pyenv or conda would
# find the system's libpython before its own, and crash.
python_output <- function(python, arguments, stdout, stderr) {
  original <- Sys.getenv("LD_LIBRARY_PATH")
  if (nzchar(original)) {
    folders <- strsplit(original, ":", fixed = TRUE)[[1]]
    Sys.setenv(LD_LIBRARY_PATH = paste(folders[!startsWith(folders, "/usr/lib")], collapse = ":"))
    on.exit(Sys.setenv(LD_LIBRARY_PATH = original))
  }
  suppressWarnings(system2(python, shQuote(arguments), stdout = stdout, stderr = stderr))
}

ask_python <- function(python, code) {
  output <- tryCatch(
    python_output(python, c("-c", code), stdout = TRUE, stderr = FALSE),
    error = function(e) NULL
  )
  if (is.null(attr(output, "status"))) output
}
