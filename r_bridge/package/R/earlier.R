# Fits that an earlier release saved lack some members. What follows from the rest is filled in.

current <- function(fit) {
  if (!is.null(fit$statistics)) {
    return(fit)
  }
  row <- fit$frames$summary
  counts <- nrow(fit$frames$markers) > 0 || identical(fit$criterion, "tau") # only counts had those
  df <- prod(fit$n_clusters) + if (counts) sum(fit$dim - fit$n_clusters) else 1
  fit$statistics <- list(
    counts = counts,
    df = if (is.null(fit$factors)) df else row$df + 1,
    deviance = if (counts) NA_real_ else residual_squares(row$loglik, row$n_observed),
    explained = NA_real_
  )
  slices <- fit$frames$clusters
  slices$order <- stats::ave(as.integer(slices$cluster), slices$mode, FUN = function(cluster) {
    rank(cluster, ties.method = "first")
  })
  fit$frames$slices <- slices
  fit
}

# The residual sum of squares that a normal log-likelihood stands for.
residual_squares <- function(loglik, n) {
  n * exp(-2 * loglik / n - 1) / (2 * pi)
}
