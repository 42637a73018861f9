# What a heat map holds. Both plot() and autoplot() draw it.
#
# It is a list of `values` (a matrix for each panel, named by its title), `rows` and `columns` (a
# data frame each, of `cluster` and `name`), their `titles`, `what` the values are, and the value
# that is the `centre` of a diverging scale, if there is one.

max_panels <- 24

data_heat <- function(fit, data, modes = NULL, slices = NULL, scale = "prepared") {
  prepared <- is_prepared(scale)
  x <- if (prepared) prepared_cells(fit, data) else as_cells(fitted_array(fit, data))
  picked <- vapply(names(slices), function(mode) mode_position(fit, mode), 1L)
  shown <- shown_modes(fit, modes, replace(fit$dim, picked, 0))
  maps <- lapply(fit$clusters, as.integer)
  titles <- lapply(seq_along(maps), cluster_titles, fit = fit)
  for (i in seq_along(picked)) {
    index <- slice_position(fit, picked[i], slices[[i]])
    maps[[picked[i]]] <- 1L + (seq_len(fit$dim[picked[i]]) != index)
    titles[[picked[i]]] <- paste(names(fit$dim)[picked[i]], slice_names(fit, picked[i])[index])
  }
  maps[shown] <- lapply(shown, places_of, fit = fit, most = if (is.array(x)) 200 else 100)
  sums <- binned(x, maps)
  heat <- list(what = if (prepared && length(fit$preparation) > 0) "prepared" else "value")
  values <- sums$sums / sums$counts
  if (prepared && fit$statistics$counts) {
    expected <- independent(sums$sums, sums$counts)
    values <- (sums$sums - expected) / sqrt(expected)
    heat$what <- "Pearson\nresidual"
  }
  sides <- lapply(shown, function(mode) {
    first <- match(seq_len(max(maps[[mode]])), maps[[mode]])
    named <- length(first) == fit$dim[mode] && !is.null(names(fit$clusters[[mode]]))
    data.frame(
      cluster = unname(fit$clusters[[mode]])[first],
      name = if (named) slice_names(fit, mode)[first] else NA_character_
    )
  })
  as_heat(heat, fit, values, shown, titles, sides)
}

blocks_heat <- function(fit, modes = NULL, scale = "prepared") {
  prepared <- is_prepared(scale)
  blocks <- fit$frames$blocks
  values <- array(0, fit$n_clusters)
  values[data.matrix(blocks[seq_along(fit$dim)])] <- blocks$fitted
  heat <- list(what = "fitted\nvalue")
  if (!prepared && length(fit$preparation) > 0) {
    sums <- binned(fitted.mwcluster(fit), lapply(fit$clusters, as.integer))
    values <- sums$sums / sums$counts
  } else if (prepared && fit$statistics$counts) {
    totals <- values * Reduce(outer, lapply(fit$clusters, tabulate))
    values <- pmax(log2(totals / independent(totals, array(1, dim(totals)))), -3)
    heat$what <- "log2 of\nobserved /\nexpected"
  }
  shown <- shown_modes(fit, modes, fit$n_clusters)
  sides <- lapply(shown, function(mode) {
    clusters <- unique(unname(fit$clusters[[mode]])[mw_order(fit, mode)])
    data.frame(cluster = clusters, name = members_or_sizes(fit, mode)[clusters])
  })
  titles <- lapply(seq_along(fit$dim), cluster_titles, fit = fit)
  heat <- as_heat(heat, fit, values, shown, titles, sides)
  heat$values <- lapply(heat$values, function(panel) {
    panel[sides[[1]]$cluster, sides[[2]]$cluster, drop = FALSE]
  })
  heat$written <- max(dim(heat$values[[1]])) <= 10
  heat
}

# One panel for each combination of the titles of the modes that are not shown.
as_heat <- function(heat, fit, values, shown, titles, sides) {
  others <- setdiff(seq_along(fit$dim), shown)
  keys <- as.matrix(expand.grid(c(lapply(titles[others], seq_along), list(1))))
  if (nrow(keys) > max_panels) {
    inform(sprintf("Only the first %d of %d panels are drawn.", max_panels, nrow(keys)))
  }
  stack <- aperm(values, c(shown, others))
  panels <- list()
  for (row in seq_len(min(nrow(keys), max_panels))) {
    key <- as.list(keys[row, seq_along(others)])
    title <- paste(unlist(Map(`[`, titles[others], key)), collapse = "\n")
    cells <- do.call(`[`, c(list(stack, TRUE, TRUE), unname(key)))
    panels <- c(panels, stats::setNames(list(matrix(cells, nrow(stack))), title))
  }
  signed <- any(unlist(panels, use.names = FALSE) < 0, na.rm = TRUE)
  c(heat, list(
    values = panels, rows = sides[[1]], columns = sides[[2]], titles = names(fit$dim)[shown],
    centre = if (signed) 0
  ))
}

is_prepared <- function(scale) {
  if (!isTRUE(scale %in% c("prepared", "raw"))) {
    abort("`scale` must be \"prepared\" or \"raw\".")
  }
  scale == "prepared"
}

shown_modes <- function(fit, modes, lengths) {
  if (is.null(modes)) {
    return(sort(order(-lengths)[1:2]))
  }
  shown <- vapply(modes, function(mode) mode_position(fit, mode), 1L, USE.NAMES = FALSE)
  if (length(shown) != 2 || shown[1] == shown[2]) {
    abort("`modes` must name two different modes: the rows, and the columns.")
  }
  shown
}

slice_names <- function(fit, mode) {
  names(fit$clusters[[mode]]) %||% as.character(seq_len(fit$dim[mode]))
}

slice_position <- function(fit, mode, slice) {
  names <- slice_names(fit, mode)
  position <- if (is.character(slice)) match(slice, names) else match(slice, seq_along(names))
  if (length(position) != 1 || is.na(position)) {
    abort(sprintf(
      "'%s' has no slice %s. A number is a position, and a name needs quotes.",
      names(fit$dim)[mode], toString(slice)
    ))
  }
  position
}

# Each slice's row in a picture of about `most` rows. No row holds slices of two clusters.
places_of <- function(fit, mode, most) {
  drawn <- mw_order(fit, mode)
  sizes <- rle(as.integer(fit$clusters[[mode]])[drawn])$lengths
  heights <- pmin(ceiling(sizes * most / length(drawn)), sizes)
  within <- ((sequence(sizes) - 1) * rep(heights, sizes)) %/% rep(sizes, sizes)
  (rep(cumsum(heights) - heights, sizes) + within + 1)[order(drawn)]
}

members_or_sizes <- function(fit, mode) {
  clusters <- fit$clusters[[mode]]
  texts <- paste0("n=", tabulate(clusters))
  if (!is.null(names(clusters))) {
    members <- vapply(split(names(clusters), clusters), toString, "")
    few <- tabulate(clusters) == 1 | (tabulate(clusters) <= 3 & nchar(members) <= 28)
    texts[few] <- members[few]
  }
  texts
}

cluster_titles <- function(fit, mode) {
  texts <- members_or_sizes(fit, mode)
  sprintf("%s cluster %d: %s", names(fit$dim)[mode], seq_along(texts), texts)
}
