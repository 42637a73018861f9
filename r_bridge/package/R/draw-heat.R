# A heat map in base graphics. All its panels lie in one plot, whose coordinates are inches.

strip_depth <- 0.17
key_width <- 0.85

draw_heat <- function(heat, main) {
  old <- graphics::par(mar = c(0.2, 0.2, if (is.null(main)) 0.2 else 2.5, 0.2), xpd = NA)
  on.exit(graphics::par(old))
  graphics::plot.new()
  page <- graphics::par("pin")
  graphics::plot.window(c(0, page[1]), c(0, page[2]), xaxs = "i", yaxs = "i")
  graphics::title(main)
  n <- length(heat$values)
  across <- ceiling(n / ceiling(n / max(3, ceiling(sqrt(n)))))
  down <- ceiling(n / across)
  heading <- 0.15 * max(lengths(strsplit(names(heat$values), "\n"))) + strip_depth + 0.05
  rows <- fitting_names(heat$rows$name, 0.75 * page[2] / down)
  columns <- fitting_names(heat$columns$name, 0.6 * page[1] / across)
  left <- 0.3 + strip_depth
  width <- (page[1] - left - rows$depth - key_width) / across
  height <- (page[2] - 0.25) / down
  if (width < 0.3 || height < heading + columns$depth + 0.2) {
    abort("The device is too small for this plot. Make it larger, or pick fewer `slices`.")
  }
  scale <- heat_scale(heat)
  for (panel in seq_len(n)) {
    column <- (panel - 1) %% across
    top <- page[2] - (panel - 1) %/% across * height
    x <- seq(left + column * width, by = (width - 0.08) / nrow(heat$columns),
             length.out = nrow(heat$columns) + 1)
    y <- seq(top - heading, top - height + columns$depth, length.out = nrow(heat$rows) + 1)
    draw_cells(heat, heat$values[[panel]], x, y, scale)
    title <- names(heat$values)[panel]
    size <- min(0.75, (width - 0.05) / graphics::strwidth(title, "inches"))
    graphics::text(mean(x), top, title, adj = c(0.5, 1), cex = size)
    draw_strip(heat$columns$cluster, x, y[1] + 0.02, TRUE)
    graphics::text(middles(x), min(y) - 0.04, columns$names, srt = 90, adj = 1, cex = columns$size)
    if (column == 0) {
      draw_strip(heat$rows$cluster, y, x[1] - strip_depth - 0.02, FALSE)
    }
    if (column == across - 1 || panel == n) {
      graphics::text(max(x) + 0.04, middles(y), rows$names, adj = 0, cex = rows$size)
    }
  }
  graphics::text(left + across * width / 2, 0.1, heat$xlab, cex = 0.9)
  graphics::text(0.1, page[2] / 2, heat$ylab, srt = 90, cex = 0.9)
  draw_key(scale, heat$what, page[1] - key_width + 0.15, page[2] - 0.65, min(1.8, page[2] / 2))
}

middles <- function(edges) {
  (edges[-1] + edges[-length(edges)]) / 2
}

# The names, their size and the room that they take; blanks if they would be too small to read.
fitting_names <- function(names, length) {
  size <- min(0.75, length / length(names) / (1.25 * graphics::strheight("M", "inches")))
  if (anyNA(names) || size < 0.35) {
    return(list(names = "", size = 1, depth = 0.05))
  }
  names <- shortened(names)
  list(names = names, size = size, depth = max(graphics::strwidth(names, "inches", size)) + 0.12)
}

draw_cells <- function(heat, values, x, y, scale) {
  shade <- round(100 * (values - scale$limits[1]) / diff(scale$limits))
  colours <- scale$colours[pmin(pmax(shade, 0), 100) + 1]
  colours[is.na(colours)] <- "grey60"
  i <- c(row(values))
  j <- c(col(values))
  # A border of the cell's own colour closes the hairlines that viewers leave between cells.
  graphics::rect(x[j], y[i + 1], x[j + 1], y[i], col = colours, border = colours, lwd = 0.1)
  if (isTRUE(heat$written)) {
    numbers <- as.character(signif(zapsmall(c(values), 3), 2))
    size <- min(0.7, 0.9 * (x[2] - x[1]) / max(graphics::strwidth(numbers, "inches")))
    graphics::text(middles(x)[j], middles(y)[i], numbers, col = ink_on(colours), cex = size)
  } else {
    x_cuts <- x[c(1, which(diff(as.integer(heat$columns$cluster)) != 0) + 1)]
    y_cuts <- y[c(1, which(diff(as.integer(heat$rows$cluster)) != 0) + 1)]
    graphics::segments(x_cuts, min(y), x_cuts, max(y), lwd = 0.7)
    graphics::segments(min(x), y_cuts, max(x), y_cuts, lwd = 0.7)
  }
  graphics::rect(min(x), min(y), max(x), max(y))
}

# The clusters as a coloured strip along the `edges` of the rows or columns, with their numbers.
draw_strip <- function(clusters, edges, at, across) {
  runs <- rle(as.integer(clusters))
  ends <- edges[cumsum(runs$lengths) + 1]
  starts <- c(edges[1], ends[-length(ends)])
  colours <- cluster_colours(runs$values)
  numbers <- ifelse(abs(ends - starts) > 0.08, runs$values, "")
  along <- (starts + ends) / 2
  if (across) {
    graphics::rect(starts, at, ends, at + strip_depth, col = colours, border = NA)
    graphics::text(along, at + strip_depth / 2, numbers, col = ink_on(colours), cex = 0.65)
  } else {
    graphics::rect(at, ends, at + strip_depth, starts, col = colours, border = NA)
    graphics::text(at + strip_depth / 2, along, numbers, col = ink_on(colours), cex = 0.65)
  }
}

draw_key <- function(scale, what, x, top, height) {
  y <- seq(top - height, top, length.out = length(scale$colours) + 1)
  graphics::rect(x, y[-length(y)], x + 0.15, y[-1], col = scale$colours, border = scale$colours)
  marks <- pretty(scale$limits)
  marks <- marks[marks >= scale$limits[1] & marks <= scale$limits[2]]
  at <- top - height * (scale$limits[2] - marks) / diff(scale$limits)
  graphics::text(x + 0.2, at, format(marks, trim = TRUE), adj = 0, cex = 0.7)
  graphics::text(x, top + 0.1, what, adj = c(0, 0), cex = 0.7)
}
