# The plots that plugins add. Python draws them, and they come as images.

added_plot <- function(fit, kind) {
  added <- names(fit$plots)
  if (is.null(kind)) {
    kind <- added[unlist(fit$plots)][1]
  }
  if (isTRUE(kind %in% added)) kind
}

picture_of <- function(fit, kind, data, options) {
  options$plot <- kind
  drawn <- if (is.null(data)) {
    call_python("picture", options = options, fit = fit)
  } else {
    call_with_data("picture", fit, data, options)
  }
  structure(drawn$pixels, dim = drawn$dim, class = "nativeRaster", channels = 4L)
}

draw_picture <- function(picture, main) {
  old <- graphics::par(mar = c(0, 0, if (is.null(main)) 0 else 2, 0))
  on.exit(graphics::par(old))
  graphics::plot.new()
  graphics::plot.window(c(0, ncol(picture)), c(0, nrow(picture)), asp = 1, xaxs = "i", yaxs = "i")
  graphics::rasterImage(picture, 0, 0, ncol(picture), nrow(picture))
  graphics::title(main)
}

picture_ggplot <- function(picture) {
  ggplot2::ggplot() +
    ggplot2::annotation_raster(picture, 0, ncol(picture), 0, nrow(picture), interpolate = TRUE) +
    ggplot2::coord_fixed(xlim = c(0, ncol(picture)), ylim = c(0, nrow(picture)), expand = FALSE) +
    ggplot2::theme_void()
}
