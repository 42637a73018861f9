#' @rdname plot.mwcluster
#' @exportS3Method ggplot2::autoplot
autoplot.mwcluster <- function(object, kind = NULL, # nolint: object_name_linter.
                               data = object$data, ...) {
  if (!is.null(added <- added_plot(object, kind))) {
    return(picture_ggplot(picture_of(object, added, data, list(...))))
  }
  content <- plot_content(object, kind, data, list(...))
  drawn <- if (is.null(content$geom)) heat_ggplot(content) else chart_ggplot(content)
  drawn + ggplot2::labs(x = content$xlab, y = content$ylab)
}

# A mapping from the names of columns, which keeps them out of the package's own variables.
mapping <- function(...) {
  do.call(ggplot2::aes, lapply(list(...), as.name))
}

heat_ggplot <- function(heat) {
  rows <- c(row(heat$values[[1]]))
  columns <- c(col(heat$values[[1]]))
  cells <- data.frame(
    panel = in_order(rep(names(heat$values), each = length(rows))),
    row = rows, column = columns,
    row_cluster = heat$rows$cluster[rows], column_cluster = heat$columns$cluster[columns],
    value = unlist(heat$values, use.names = FALSE)
  )
  scale <- heat_scale(heat)
  borders <- lapply(heat[c("rows", "columns")], function(side) {
    which(diff(as.integer(side$cluster)) != 0) + 0.5
  })
  drawn <- ggplot2::ggplot(cells, mapping(x = "column", y = "row")) +
    ggplot2::geom_tile(mapping(fill = "value")) +
    ggplot2::geom_hline(yintercept = borders$rows, linewidth = 0.3) +
    ggplot2::geom_vline(xintercept = borders$columns, linewidth = 0.3) +
    ggplot2::scale_fill_gradientn(
      name = heat$what, colours = scale$colours, limits = scale$limits, na.value = "grey60",
      oob = function(values, range, ...) pmin(pmax(values, range[1]), range[2])
    ) +
    side_scale(ggplot2::scale_x_continuous, heat$columns, 50 / min(length(heat$values), 4)) +
    side_scale(ggplot2::scale_y_reverse, heat$rows, 80 / ceiling(length(heat$values) / 3)) +
    ggplot2::theme_minimal() +
    ggplot2::theme(
      panel.grid = ggplot2::element_blank(),
      axis.text.x.bottom = ggplot2::element_text(angle = 90, hjust = 1, vjust = 0.5),
      axis.text.y.left = ggplot2::element_text(size = min(9, 360 / min(nrow(heat$rows), 80)))
    )
  if (length(heat$values) > 1) drawn + ggplot2::facet_wrap("panel") else drawn
}

# The slices' names on one edge, if they fit, and the clusters' numbers on the other.
side_scale <- function(scale, side, most) {
  runs <- rle(as.integer(side$cluster))
  named <- !anyNA(side$name) && nrow(side) <= most
  scale(
    breaks = if (named) seq_len(nrow(side)), labels = if (named) shortened(side$name),
    expand = c(0, 0),
    sec.axis = ggplot2::dup_axis(
      name = NULL, breaks = cumsum(runs$lengths) - (runs$lengths - 1) / 2, labels = runs$values
    )
  )
}

chart_ggplot <- function(chart) {
  frame <- chart$frame
  ticks <- chart$ticks
  members <- chart$members
  if (NROW(ticks) > 0 && nlevels(frame$panel) > 1) {
    # Panels share one list of breaks, so each gets a range of positions to itself.
    for (panel in setdiff(levels(frame$panel), ticks$panel)) {
      marks <- pretty(frame$x[frame$panel == panel])
      ticks <- rbind(ticks, data.frame(panel = panel, x = marks, label = as.character(marks)))
    }
    step <- 10 * max(frame$x)
    moved <- intersect(c("x", "xend"), names(frame))
    frame[moved] <- frame[moved] + step * (as.integer(frame$panel) - 1)
    ticks$x <- ticks$x + step * (as.integer(ticks$panel) - 1)
    members$x <- members$x + step * (as.integer(members$panel) - 1)
  }
  dots <- ggplot2::geom_point(na.rm = TRUE)
  layers <- switch(chart$geom,
    lines = list(ggplot2::geom_line(na.rm = TRUE), if (length(unique(frame$x)) <= 40) dots),
    steps = ggplot2::geom_step(),
    points = list(dots, if (!is.null(frame[["label"]])) {
      ggplot2::geom_text(mapping(label = "label"), vjust = -0.8, size = 3, show.legend = FALSE)
    }),
    segments = ggplot2::geom_segment(mapping(xend = "xend", yend = "yend"))
  )
  colours <- stats::setNames(cluster_colours(seq_len(nlevels(frame$group))), levels(frame$group))
  ggplot2::ggplot(frame, mapping(x = "x", y = "y", colour = "group")) + list(
    members_layer(members), layers,
    ggplot2::geom_point(data = frame[frame$chosen, ], shape = 1, size = 5, colour = "#D55E00"),
    ggplot2::scale_colour_manual(
      name = chart$legend, values = unname(colours), drop = FALSE, na.value = "grey30",
      guide = if (is.null(chart$legend)) "none" else "legend"
    ),
    ggplot2::theme_classic(),
    if (NROW(ticks) > 0) ggplot2::scale_x_continuous(
      breaks = ticks$x, labels = shortened(ticks$label)
    ),
    if (sum(nchar(ticks$label)) > 30) {
      ggplot2::theme(axis.text.x = ggplot2::element_text(angle = 90, hjust = 1, vjust = 0.5))
    },
    if (grepl("x", chart$log)) ggplot2::scale_x_log10(),
    if (grepl("y", chart$log)) ggplot2::scale_y_log10(),
    if (nlevels(frame$panel) > 1) ggplot2::facet_wrap(
      "panel", scales = "free", ncol = chart$columns
    )
  )
}

members_layer <- function(members) {
  if (is.data.frame(members)) {
    ggplot2::geom_line(mapping(group = "line"), members, linewidth = 0.2, alpha = 0.3)
  }
}
