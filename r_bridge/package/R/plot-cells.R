# The data of a fit as R can add it up: a dense array, or a list of `cells`, `values` and `dim`.

max_dense_cells <- 2e7

fitted_array <- function(fit, data) {
  require_data(data)
  x <- if (is_array(data)) {
    in_fitted_order(fit, data)
  } else if (!is.null(fit$array) && identical(data, fit$data)) {
    fit$array
  } else {
    call_with_data("array", fit, data)
  }
  sides <- if (inherits(x, "simple_sparse_array")) x$dim else dim(x)
  if (!identical(as.integer(sides), unname(fit$dim))) {
    abort("The data is not the data that was fitted: its dimensions differ.")
  }
  x
}

as_cells <- function(x) {
  if (inherits(x, "simple_sparse_array")) {
    return(list(cells = x$i, values = x$v, dim = x$dim))
  }
  if (inherits(x, "sparseMatrix")) {
    listed <- Matrix::mat2triplet(methods::as(x, "generalMatrix") * 1, uniqT = TRUE)
    return(list(cells = cbind(listed$i, listed$j), values = listed$x, dim = dim(x)))
  }
  array(as.numeric(if (isS4(x)) as.matrix(x) else x), dim(x))
}

# R takes the built-in steps itself, so that most plots need no Python.
prepared_cells <- function(fit, data) {
  x <- fitted_array(fit, data)
  if (has_plugin_step(fit)) {
    return(as_cells(call_with_data("prepared", fit, data)))
  }
  with_preparation(as_cells(x), fit$preparation)
}

has_plugin_step <- function(fit) {
  any(vapply(fit$preparation, function(step) !is.null(step$plugin), TRUE))
}

# The steps of the fit's preparation: a logarithm, or a shift and a scale for a mode's slices.
with_preparation <- function(x, steps) {
  for (step in steps) {
    if (!is.array(x) && !is.null(step$means)) {
      x <- dense_cells(x)
    }
    values <- if (is.array(x)) x else x$values
    if (is.null(step$mode)) {
      values <- if (is.null(step$unit)) log(values) else log1p(values / step$unit)
    } else {
      slice <- if (is.array(x)) c(slice.index(x, step$mode)) else x$cells[, step$mode]
      values <- (values - (step$means[slice] %||% 0)) / (step$divisors[slice] %||% 1)
    }
    if (is.array(x)) x <- values else x$values <- values
  }
  x
}

dense_cells <- function(x) {
  if (prod(x$dim) > max_dense_cells) {
    abort("This sparse data is too large to be centred for a plot. Give scale = \"raw\".")
  }
  dense <- array(0, x$dim)
  dense[x$cells] <- x$values
  dense
}

# The sums of the cells, and the numbers that are observed, by each mode's map from slice to bin.
binned <- function(x, maps) {
  if (is.array(x)) {
    return(list(sums = summed(replace(x, is.na(x), 0), maps), counts = summed(1 - is.na(x), maps)))
  }
  sides <- vapply(maps, max, 1, USE.NAMES = FALSE)
  bins <- 1
  for (mode in seq_along(maps)) {
    bins <- bins + (maps[[mode]][x$cells[, mode]] - 1) * prod(sides[seq_len(mode - 1)])
  }
  total <- function(values) {
    totals <- array(0, sides)
    totals[sort(unique(bins))] <- rowsum(values, bins)
    totals
  }
  missing <- is.na(x$values)
  sizes <- Reduce(outer, lapply(maps, tabulate))
  list(sums = total(replace(x$values, missing, 0)), counts = sizes - total(1 * missing))
}

summed <- function(x, maps) {
  for (map in maps) { # each transpose brings the next mode to the front
    x <- t(rowsum(matrix(x, length(map)), map))
  }
  array(x, vapply(maps, max, 1, USE.NAMES = FALSE))
}

# The totals that independent modes would give, for cells with these numbers of observations.
independent <- function(sums, counts) {
  means <- lapply(seq_along(dim(sums)), function(mode) {
    c(marginSums(sums, mode)) / pmax(c(marginSums(counts, mode)), 1)
  })
  expected <- Reduce(outer, means) * counts
  expected * sum(sums) / sum(expected)
}
