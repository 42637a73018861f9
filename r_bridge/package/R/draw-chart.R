# A chart in base graphics.

draw_chart <- function(chart, main) {
  panels <- split(chart$frame, chart$frame$panel)
  settings <- list(mgp = c(2.2, 0.6, 0), mar = graphics::par("mar"))
  if (length(panels) > 1) {
    across <- chart$columns %||% min(length(panels), 3)
    settings$mfrow <- c(ceiling(length(panels) / across), across)
    settings$oma <- c(0, 0, if (is.null(main)) 0 else 2, 0)
  }
  old <- graphics::par(settings)
  on.exit(graphics::par(old))
  for (panel in seq_along(panels)) {
    name <- names(panels)[panel]
    ticks <- chart$ticks[chart$ticks$panel == name, ]
    draw_panel(chart, panels[[panel]], if (NROW(ticks) > 0) ticks)
    graphics::title(if (length(panels) == 1) main %||% name else name, cex.main = 1)
  }
  if (length(panels) > 1) {
    graphics::title(main, outer = TRUE)
  }
}

draw_panel <- function(chart, frame, ticks) {
  labels <- shortened(as.character(ticks$label), 16)
  turned <- sum(nchar(labels)) > 4 * graphics::par("fin")[1]
  below <- if (turned) 0.3 * max(nchar(labels)) + 0.8 else 1.8
  widest <- max(nchar(c(chart$legend, levels(frame$group))))
  beside <- if (is.null(chart$legend)) 1 else 2 + 0.45 * widest
  graphics::par(mar = c(below + 1.4 * nzchar(chart$xlab), 3.5, 2, beside))
  members <- chart$members[chart$members$panel == frame$panel[1], ]
  graphics::plot(
    range(frame$x, frame$xend, na.rm = TRUE), range(frame$y, frame$yend, members$y, na.rm = TRUE),
    type = "n", log = chart$log, xlab = "", ylab = chart$ylab, bty = "l",
    xaxt = if (is.null(ticks)) "s" else "n"
  )
  graphics::title(xlab = chart$xlab, line = below + 0.2)
  if (!is.null(ticks)) {
    graphics::axis(
      1, ticks$x, labels, las = 2 * turned, cex.axis = 0.7, tick = FALSE, gap.axis = -1
    )
  }
  draw_members(members)
  colours <- cluster_colours(frame$group)
  if (chart$geom == "segments") {
    graphics::segments(frame$x, frame$y, frame$xend, frame$yend, colours, lwd = chart$width %||% 1)
  } else if (chart$geom == "points") {
    graphics::points(
      frame$x, frame$y, col = colours, pch = 16, cex = if (nrow(frame) > 500) 0.5 else 1
    )
  } else {
    for (line in split(frame, frame$group, drop = TRUE)) {
      type <- if (chart$geom == "steps") "s" else if (nrow(line) <= 40) "o" else "l"
      graphics::lines(
        line$x, line$y, type, col = cluster_colours(line$group[1]), pch = 16, lwd = 1.5
      )
    }
  }
  graphics::points(
    frame$x[frame$chosen], frame$y[frame$chosen], cex = 2.2, lwd = 2, col = "#D55E00"
  )
  if (!is.null(frame[["label"]])) {
    graphics::text(frame$x, frame$y, frame$label, pos = 3, cex = 0.7, xpd = NA)
  }
  if (!is.null(chart$legend)) {
    groups <- utils::head(levels(frame$group), 20)
    graphics::legend(
      graphics::grconvertX(1, "npc"), graphics::grconvertY(1, "npc"), groups,
      col = cluster_colours(seq_along(groups)), pch = 16, title = chart$legend, bty = "n",
      xpd = NA, cex = 0.8
    )
  }
}

draw_members <- function(members) {
  for (line in if (!is.null(members)) split(members, members$line)) {
    colour <- grDevices::adjustcolor(cluster_colours(line$group[1]), 0.3)
    graphics::lines(line$x, line$y, col = colour, lwd = 0.5)
  }
}
