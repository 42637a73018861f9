# What the plots other than heat maps hold. Both plot() and autoplot() draw it.
#
# A chart has a `frame` of `panel`, `group`, `x` and `y`, which is drawn as its `geom`: "lines",
# "steps", "points", or "segments", which also need `xend` and `yend`. A row may be `chosen`, or
# have a `label`. The `ticks`, a frame of `panel`, `x` and `label`, name the positions on the
# horizontal axis. Any `members`, a frame like the first with a `line` for each, are drawn thinly
# beneath it.

chart <- function(frame, geom, xlab, ylab, legend = NULL, ticks = NULL, log = "") {
  frame$panel <- in_order(frame[["panel"]] %||% "")
  if (!is.factor(frame[["group"]])) {
    frame$group <- in_order(frame[["group"]] %||% "")
  }
  frame$chosen <- frame[["chosen"]] %||% FALSE
  if (!is.null(ticks)) {
    ticks$panel <- factor(ticks[["panel"]] %||% "", levels(frame$panel))
  }
  list(
    frame = frame, geom = geom, xlab = xlab, ylab = ylab, legend = legend, ticks = ticks, log = log
  )
}

in_order <- function(values) {
  factor(values, unique(values))
}

# The first mode that has clusters.
usual_mode <- function(fit, except = NULL) {
  free <- setdiff(seq_along(fit$dim), except)
  c(free[fit$n_clusters[free] > 1 & fit$n_clusters[free] < fit$dim[free]], free)[1]
}

# For mixed data: a panel for each of the variables that matter most, with a line for each cluster.
levels_of_variables_chart <- function(fit) {
  telling <- utils::head(fit$frames$variables$index, 12)
  frame <- fit$frames$profiles
  frame <- frame[frame$index %in% telling, ]
  frame <- frame[order(match(frame$index, telling)), ]
  variable <- fit$frames$variables$name[match(frame$index, fit$frames$variables$index)]
  is_level <- frame$name != variable
  label <- ifelse(is_level, substring(frame$name, nchar(variable) + 1), "mean")
  label <- sub("^( = |, )", "", label)
  x <- stats::ave(seq_along(label), variable, FUN = function(i) match(label[i], unique(label[i])))
  chart(
    data.frame(panel = variable, group = frame$cluster, x = x, y = frame$mean),
    "lines", "level", "share of the level, or mean",
    legend = "cluster", ticks = unique(data.frame(panel = variable, x = x, label = label))
  )
}

curves_chart <- function(fit, data) {
  frame <- fit$curves$frame
  ticks <- if (fit$curves$dates) {
    dates <- pretty(as.Date(range(frame$x), origin = "1970-01-01"), 4)
    labels <- data.frame(x = as.numeric(dates), label = format(dates))
    merge(data.frame(panel = unique(frame$panel)), labels)
  }
  what <- if (length(fit$preparation) > 0) "mean, prepared" else "mean"
  drawn <- chart(frame, "lines", fit$curves$mode, what, legend = "cluster", ticks = ticks)
  if (can_draw_data(fit, data)) {
    drawn$members <- members_curves(fit, data, levels(drawn$frame$panel))
  }
  drawn
}

# The visits of at most 400 subjects, in the features that have a panel.
members_curves <- function(fit, data, panels) {
  x <- prepared_cells(fit, data)
  if (!is.array(x)) {
    x <- dense_cells(x)
  }
  first <- match(c(fit$curves$subject, fit$curves$mode), names(fit$dim))
  x <- aperm(x, c(first, rev(seq_along(fit$dim)[-first])))
  dim(x) <- c(dim(x)[1:2], prod(dim(x)[-(1:2)]))
  subjects <- unique(round(seq(1, nrow(x), length.out = 400)))
  x <- x[subjects, , fit$curves$features, drop = FALSE]
  seen <- which(!is.na(x), arr.ind = TRUE)
  members <- data.frame(
    panel = factor(panels[seen[, 3]], panels), line = seen[, 1],
    group = unname(fit$clusters[[first[1]]][subjects[seen[, 1]]]),
    x = fit$curves$times[seen[, 2]], y = x[seen]
  )
  members[order(members$x), ]
}

variables_chart <- function(fit) {
  frame <- utils::head(fit$frames$variables, 40)
  x <- seq_len(nrow(frame))
  chart(
    data.frame(x = x, y = 0, xend = x, yend = frame$importance), "segments",
    "variable", "share of the variation between the clusters",
    ticks = data.frame(x = x, label = frame$name)
  )
}

is_of_variables <- function(fit, mode, along) {
  NROW(fit$frames$variables) > 0 && is.null(along) && mode_position(fit, mode %||% 1) == 1
}

profiles_chart <- function(fit, mode = NULL, along = NULL) {
  if (is_of_variables(fit, mode, along)) {
    return(levels_of_variables_chart(fit))
  }
  along <- if (!is.null(along)) mode_position(fit, along)
  is_series <- vapply(seq_along(fit$dim), function(other) !is.null(series_of(fit, other)), TRUE)
  if (is.null(mode) && is.null(along) && sum(is_series) == 1) {
    along <- which(is_series)
  }
  mode <- mode_position(fit, mode %||% usual_mode(fit, along))
  if (is.null(along)) {
    rest <- setdiff(seq_along(fit$dim), mode)
    along <- rest[order(!is_series[rest], -fit$dim[rest])][1]
  }
  modes <- names(fit$dim)
  frame <- tidy.mwcluster(fit, "profiles", mode = mode)
  frame <- frame[frame$other_mode == modes[along], ]
  if (nrow(frame) == 0) {
    abort(sprintf("This fit keeps no profiles of '%s' along '%s'.", modes[mode], modes[along]))
  }
  profile_lines(fit, frame, mode, along)
}

profile_lines <- function(fit, frame, mode, along) {
  modes <- names(fit$dim)
  series <- series_of(fit, along)
  named <- is.null(series) && fit$dim[along] <= 40
  title <- if (named || !is.null(series)) modes[along] else paste(modes[along], "(position)")
  chart(
    data.frame(group = frame$cluster, x = series[frame$index] %||% frame$index, y = frame$mean),
    "lines", title, if (length(fit$preparation) > 0) "mean, prepared" else "mean",
    legend = paste(modes[mode], "cluster"),
    ticks = if (named) data.frame(x = seq_len(fit$dim[along]), label = slice_names(fit, along))
  )
}

# A mode's names as numbers, if they are a series such as times.
series_of <- function(fit, mode) {
  numbers <- suppressWarnings(as.numeric(names(fit$clusters[[mode]])))
  if (length(numbers) > 2 && !anyNA(numbers) && !is.unsorted(numbers, strictly = TRUE)) numbers
}

scores_chart <- function(fit, mode = NULL) {
  mode <- mode_position(fit, mode %||% usual_mode(fit))
  frame <- tidy.mwcluster(fit, "scores", mode = mode)
  on_a_line <- all(abs(frame$second) <= 1e-8 * max(abs(frame$first)))
  points <- data.frame(
    group = frame$cluster, x = frame$first, y = frame[[if (on_a_line) "index" else "second"]]
  )
  points$label <- if (nrow(frame) <= 20) shortened(frame$name) # more would overprint each other
  chart(
    points, "points", "first score", if (on_a_line) "position" else "second score",
    legend = paste(names(fit$dim)[mode], "cluster")
  )
}

# A row of bars for each level, at the height of its number of clusters.
levels_chart <- function(fit, mode = NULL) {
  modes <- if (is.null(mode)) which(fit$dim > 1) else mode_position(fit, mode)
  bars <- do.call(rbind, lapply(modes, function(position) {
    tree <- as.hclust.mwcluster(fit, position)
    found <- tidy.mwcluster(fit, "levels", mode = position)
    do.call(rbind, Map(function(k, selected) {
      runs <- rle(unname(stats::cutree(tree, k)[tree$order]))
      ends <- cumsum(runs$lengths)
      inset <- pmin(0.008 * length(tree$order), 0.4 * runs$lengths)
      data.frame(
        panel = names(fit$dim)[position], group = runs$values, x = ends - runs$lengths + inset,
        xend = ends - inset, y = k, yend = k, chosen = selected & seq_along(ends) == 1
      )
    }, found$n_clusters, found$selected))
  }))
  bars$group <- factor(bars$group)
  levels <- chart(bars, "segments", "slices, in the order of the tree", "clusters", log = "y")
  c(levels, columns = 1, width = 6)
}

dendrogram_chart <- function(fit, mode = NULL) {
  modes <- if (is.null(mode)) which(fit$dim > 1) else mode_position(fit, mode)
  on_path <- nrow(fit$frames$path) > 0
  parts <- lapply(modes, tree_segments, fit = fit, on_path = on_path)
  trees <- chart(
    do.call(rbind, lapply(parts, `[[`, "segments")), "segments", "", "height",
    ticks = do.call(rbind, lapply(parts, `[[`, "ticks")), log = if (on_path) "y" else ""
  )
  c(trees, columns = 1)
}

# Three segments for each merge. Those within one cluster have its colour.
tree_segments <- function(fit, mode, on_path) {
  tree <- as.hclust.mwcluster(fit, mode)
  n <- length(tree$order)
  floor <- if (on_path) min(tree$height[tree$height > 0]) / 1.5 else 0
  nodes <- ifelse(tree$merge < 0, -tree$merge, tree$merge + n)
  x <- c(order(tree$order), numeric(n - 1))
  y <- c(rep(floor, n), pmax(tree$height, floor))
  cluster <- c(as.integer(fit$clusters[[mode]]), integer(n - 1))
  for (step in seq_len(n - 1)) {
    pair <- nodes[step, ]
    x[n + step] <- mean(x[pair])
    cluster[n + step] <- if (identical(cluster[pair[1]], cluster[pair[2]])) cluster[pair[1]] else NA
  }
  merged <- n + seq_len(n - 1)
  panel <- names(fit$dim)[mode]
  segments <- data.frame(
    panel = panel, group = factor(cluster[c(nodes, merged)], seq_len(max(fit$n_clusters))),
    x = x[c(nodes, nodes[, 1])], xend = x[c(nodes, nodes[, 2])],
    y = y[c(nodes, merged)], yend = y[rep(merged, 3)]
  )
  ticks <- data.frame(panel = panel, x = seq_len(n), label = tree$labels[tree$order])
  if (n > 60) { # too many for their names, so each cluster gets its number
    middles <- tapply(x[seq_len(n)], fit$clusters[[mode]], mean)
    ticks <- data.frame(panel = panel, x = c(middles), label = names(middles))
  }
  list(segments = segments, ticks = ticks)
}

tuning_chart <- function(fit) {
  for (name in intersect(c("gap", "separation"), names(Filter(is.data.frame, fit$diagnostics)))) {
    curves <- fit$diagnostics[[name]]
    frame <- data.frame(
      panel = as.character(curves$mode), x = curves$n_clusters,
      y = curves[[if (name == "gap") "gap" else "score"]], chosen = curves$selected
    )
    return(chart(frame, "lines", "clusters", paste(name, "(higher is better)")))
  }
  trials <- fit$frames$tuning
  trials <- trials[is.finite(trials$score) | trials$selected, ]
  if (sum(trials$eligible) > 1) { # the others may score far better, and would hide the choice
    trials <- trials[trials$eligible, ]
  }
  trials$candidate <- seq_len(nrow(trials))
  sizes <- paste0("n_clusters_", seq_along(fit$dim))
  settings <- intersect(names(Filter(is.numeric, trials)), names(fit$params))
  columns <- c(settings, if (length(settings) == 0 || nrow(fit$frames$path) == 0) sizes)
  columns <- Filter(function(column) length(unique(trials[[column]])) > 1, columns)
  titles <- stats::setNames(paste("clusters of", names(fit$dim)), sizes)
  parts <- lapply(if (length(columns) > 0) columns else "candidate", function(column) {
    panel <- if (column %in% sizes) titles[[column]] else column
    x <- trials[[column]]
    if (all(x > 0, na.rm = TRUE) && max(x, na.rm = TRUE) > 100 * min(x, na.rm = TRUE)) {
      x <- log10(x)
      panel <- paste("log10", panel)
    }
    data.frame(panel = panel, x = x, y = trials$score, chosen = trials$selected)
  })
  frame <- do.call(rbind, parts)
  title <- ""
  if (length(parts) == 1) {
    title <- frame$panel[1]
    frame$panel <- NULL
  }
  chart(frame, "points", title, paste(fit$criterion, "(lower is better)"))
}

path_chart <- function(fit) {
  steps <- fit$frames$path
  heights <- sort(unique(steps$height))
  counts <- tapply(as.integer(steps$cluster), list(match(steps$height, heights), steps$mode), max)
  frame <- data.frame(
    group = rep(colnames(counts), each = nrow(counts)), x = heights, y = c(counts)
  )
  chart(frame[frame$x > 0, ], "steps", "penalty", "clusters", legend = "mode", log = "xy")
}

loadings_chart <- function(fit, n_components = 5) {
  loadings <- fit$frames$loadings
  loadings <- loadings[loadings$component <= n_components, ]
  loadings <- loadings[order(loadings$component, loadings$mode), ]
  frame <- data.frame(
    panel = sprintf("%s, component %d", loadings$mode, loadings$component),
    group = factor(loadings$loading > 0, c(FALSE, TRUE)),
    x = loadings$index, xend = loadings$index, y = 0, yend = loadings$loading
  )
  named <- fit$dim[as.integer(loadings$mode)] <= 30
  ticks <- data.frame(panel = frame$panel, x = frame$x, label = loadings$name)[named, ]
  c(chart(frame, "segments", "", "loading", ticks = ticks), columns = length(fit$dim), width = 3)
}

variance_chart <- function(fit) {
  parts <- fit$frames$components
  frame <- data.frame(
    group = rep(c("cumulative", "added"), each = nrow(parts)),
    x = parts$component, y = c(parts$cumulative_variance, parts$variance)
  )
  ticks <- data.frame(x = parts$component, label = as.character(parts$component))
  chart(frame, "lines", "component", "share of the variance", legend = "", ticks = ticks)
}
