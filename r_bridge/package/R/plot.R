#' Plot a fit
#'
#' The plots are drawn in R from the fit's own frames, so they need no Python and stay vector
#' graphics. Those that a plugin adds, such as `"modules"`, are drawn by Python as images.
#' `autoplot()` gives a 'ggplot2' object that you can extend.
#'
#' | `kind` | shows | options |
#' |---|---|---|
#' | `"data"` | two modes, sorted by cluster | `modes`, `slices`, `scale` |
#' | `"blocks"` | the block means | `modes`, `scale` |
#' | `"profiles"` | each cluster's means along another mode | `mode`, `along` |
#' | `"curves"` | each cluster's mean curve, over its members' | |
#' | `"variables"` | the variables of mixed data that matter most | |
#' | `"scores"` | a mode's slices on their first two scores | `mode` |
#' | `"levels"` | the coarser and finer partitions, as rows of bars | `mode` |
#' | `"dendrogram"` | how the slices and clusters merge | `mode` |
#' | `"tuning"` | the criterion, with the choice marked | |
#' | `"path"` | the numbers of clusters along a path | |
#' | `"loadings"`, `"variance"` | a decomposition | `n_components` for the first |
#' | `"modules"`, `"overlaps"` | a sparse fit's modules | `modules` and `scale` for the first |
#'
#' `modes` gives the rows and the columns, and each cluster of the other modes has a panel.
#' `slices = list(time = 1)` shows one slice of a mode in place of its clusters. Values are shown as
#' the method saw them, and counts as their departure from independence, unless `scale = "raw"`.
#' Long modes are averaged in bins.
#'
#' @param x,object A result of [mw_fit()].
#' @param kind The kind of plot. By default it is the data, if the fit holds it; for mixed data,
#'   the profiles; and for data over time, the curves.
#' @param data The data that was fitted, if the fit does not hold it. A data frame that is given
#'   here is read by Python.
#' @param ... The plot's options. One that it does not have is an error.
#' @param main,xlab,ylab Titles.
#' @return `plot()` gives the fit, invisibly, and `autoplot()` a ggplot.
#' @examplesIf mw_status(quiet = TRUE)
#' fit <- mw_fit(USArrests)
#' plot(fit, main = "Arrests in 1973")
#' plot(fit, "profiles")
#' @export
plot.mwcluster <- function(x, kind = NULL, data = x$data, ..., main = NULL, xlab = NULL,
                           ylab = NULL) {
  if (!is.null(added <- added_plot(x, kind))) {
    draw_picture(picture_of(x, added, data, list(...)), main)
    return(invisible(x))
  }
  content <- plot_content(x, kind, data, list(...), xlab, ylab)
  if (is.null(content$geom)) draw_heat(content, main) else draw_chart(content, main)
  invisible(x)
}

plot_makers <- function() {
  list(
    data = data_heat, loadings = loadings_chart, variance = variance_chart, blocks = blocks_heat,
    profiles = profiles_chart, scores = scores_chart, dendrogram = dendrogram_chart,
    levels = levels_chart, tuning = tuning_chart, path = path_chart, variables = variables_chart,
    curves = curves_chart
  )
}

plot_content <- function(fit, kind, data, options, xlab = NULL, ylab = NULL) {
  fit <- current(fit)
  makers <- plot_makers()
  needed <- c(loadings = "loadings", variance = "loadings", path = "path", scores = "scores",
              profiles = "profiles", levels = "levels", variables = "variables")
  lacking <- names(needed)[vapply(needed, function(frame) NROW(fit$frames[[frame]]) == 0, TRUE)]
  kinds <- setdiff(names(makers), c(lacking, if (is.null(fit[["curves"]])) "curves"))
  aliases <- c(heatmap = "data", reordered = "data", components = "variance")
  kind <- kind %||% if (identical(fit$kind, "mixed")) "profiles"
  kind <- kind %||% if ("curves" %in% kinds) "curves"
  kind <- kind %||% setdiff(kinds, if (!can_draw_data(fit, data)) "data")[1]
  kind <- if (isTRUE(kind %in% names(aliases))) aliases[[kind]] else kind
  if (!isTRUE(kind %in% kinds)) {
    abort(sprintf("This fit has no \"%s\" plot. It has: %s.", toString(kind),
                  toString(c(kinds, names(fit$plots)))))
  }
  offered <- setdiff(names(formals(makers[[kind]])), c("fit", "data"))
  unknown <- setdiff(names(options) %||% character(length(options)), offered)
  if (length(unknown) > 0) {
    abort(sprintf(
      "The \"%s\" plot has no option `%s`. It has: %s.",
      kind, unknown[1], toString(c(offered, "main", "xlab", "ylab"))
    ))
  }
  arguments <- c(list(fit = fit), if (kind %in% c("data", "curves")) list(data = data), options)
  content <- do.call(makers[[kind]], arguments)
  content$xlab <- xlab %||% content[["xlab"]] %||% content$titles[2]
  content$ylab <- ylab %||% content[["ylab"]] %||% content$titles[1]
  content
}

can_draw_data <- function(fit, data) {
  needs_no_python <- (is_array(data) || !is.null(fit$array)) && !has_plugin_step(fit)
  !is.null(data) && (needs_no_python || mw_status(quiet = TRUE))
}

# Okabe and Ito's palette, and then Tol's. A cluster has the same colour in every plot.
cluster_colours <- function(numbers) {
  palette <- c(
    "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#332288", "#999933",
    "#882255", "#44AA99", "#DDCC77", "#AA4499", "#117733", "#661100", "#888888", "#000000"
  )
  ifelse(is.na(numbers), "grey30", palette[(as.integer(numbers) - 1) %% length(palette) + 1])
}

# The colours of a heat map, and the values at their two ends. Outliers do not set those.
heat_scale <- function(heat) {
  values <- unlist(heat$values, use.names = FALSE)
  values <- c(values[is.finite(values)], if (!any(is.finite(values))) 0)
  tail <- if (length(values) > 1000) 0.005 else 0
  limits <- stats::quantile(values, c(tail, 1 - tail), names = FALSE)
  if (!is.null(heat$centre)) {
    limits <- c(-1, 1) * max(abs(limits))
  }
  if (limits[1] == limits[2]) {
    limits <- range(values) + c(0, all(values == values[1]))
  }
  palette <- if (is.null(heat$centre)) "viridis" else "RdBu"
  list(colours = grDevices::hcl.colors(101, palette, rev = palette == "RdBu"), limits = limits)
}

ink_on <- function(colours) {
  ifelse(c(c(0.3, 0.59, 0.11) %*% grDevices::col2rgb(colours)) < 128, "white", "black")
}

shortened <- function(names, length = 22) {
  half <- length %/% 2 - 1 # names often differ only at their ends
  cut <- paste0(substr(names, 1, half), "..", substring(names, nchar(names) - half + 1))
  ifelse(nchar(names) > length, cut, names)
}
