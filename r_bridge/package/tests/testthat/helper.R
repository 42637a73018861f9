echo <- function(x) mwcluster:::call_python("echo", x)

# Unequal sides, so that a mix-up of row-major and column-major order would show.
planted <- function() {
  set.seed(3)
  labels <- list(a = rep(1:2, 12), b = rep(1:2, each = 9), c = rep(c(1, 1, 2, 2), 3))
  rates <- array(c(30, 2, 2, 2, 2, 2, 2, 30), c(2, 2, 2))[labels$a, labels$b, labels$c]
  names <- Map(function(mode, z) paste0(mode, seq_along(z)), names(labels), labels)
  list(x = array(stats::rpois(length(rates), rates), dim(rates), names), labels = labels)
}

expect_partitions <- function(fit, labels) {
  found <- lapply(unname(fit$clusters), as.integer)
  testthat::expect_identical(found, lapply(unname(labels), as.integer))
}

quietly <- function(code) suppressMessages(suppressWarnings(code))

# Every call to a function of the graphics package while `code` draws, with its arguments.
drawn_by <- function(name, code) {
  grDevices::pdf(NULL, 9, 9)
  on.exit(grDevices::dev.off())
  grDevices::dev.control("enable")
  force(code)
  calls <- lapply(grDevices::recordPlot()[[1]], function(entry) as.list(entry[[2]]))
  lapply(Filter(function(call) identical(call[[1]]$name, name), calls), `[`, -1)
}
