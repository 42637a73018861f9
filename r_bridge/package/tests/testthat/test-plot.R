data <- planted()
coco <- mw_fit(data$x, "coco", random_state = 0)
hopca <- mw_fit(data$x, "hopca", random_state = 0)

texts <- function(code) lapply(drawn_by("C_text", code), function(call) as.character(call[[2]]))
has <- function(drawn, wanted) any(vapply(drawn, identical, TRUE, wanted))

test_that("a heat map has the data in the order of the frames, for every pair of modes", {
  for (modes in list(c(1, 2), c(3, 1), c(2, 3))) {
    other <- setdiff(1:3, modes)
    slices <- stats::setNames(list(2), names(coco$dim)[other])
    orders <- lapply(modes, function(mode) order(tidy(coco, "slices", mode = mode)$order))
    expected <- aperm(data$x, c(modes, other))[orders[[1]], orders[[2]], 2]
    cells <- ggplot2::autoplot(coco, modes = modes, slices = slices)$data
    expect_equal(cells$value, c(expected))
    expect_identical(cells$row_cluster, unname(coco$clusters[[modes[1]]])[orders[[1]]][cells$row])
    names <- texts(plot(coco, modes = modes, slices = slices, main = "A"))
    expect_true(has(names, rownames(expected)) && has(names, colnames(expected)))
    colours <- drawn_by("C_rect", plot(coco, modes = modes, slices = slices))[[1]]$col
    expect_true(all(tapply(colours, c(expected), function(own) length(unique(own))) == 1))
    expect_gt(length(unique(colours)), 5)
  }
})

test_that("the blocks are those of the frame", {
  blocks <- tidy(coco, "blocks")
  for (modes in list(c(1, 2), c(3, 1), c(2, 3))) {
    cells <- ggplot2::autoplot(coco, "blocks", modes = modes)$data
    keys <- cbind(
      cells$row_cluster, cells$column_cluster, cells$panel
    )[, order(c(modes, 6 - sum(modes)))]
    expect_equal(cells$value, xtabs(fitted ~ cluster_1 + cluster_2 + cluster_3, blocks)[keys])
  }
})

test_that("prepared, sparse and counted data are drawn as the method saw them", {
  fit <- quietly(mw_fit(USArrests, prepare = c("log", "center:2")))
  expected <- scale(log(USArrests), scale = FALSE)[mw_order(fit, 1), mw_order(fit, 2)]
  expect_equal(ggplot2::autoplot(fit)$data$value, c(expected))
  counts <- data$x[, , 1]
  fit <- mw_fit(Matrix::Matrix(counts, sparse = TRUE), "tau")
  expected <- quietly(chisq.test(counts))$residuals[mw_order(fit, 1), mw_order(fit, 2)]
  expect_equal(ggplot2::autoplot(fit)$data$value, c(expected))
})

test_that("each mode's tree, scores and profiles are its own", {
  for (mode in 1:3) {
    tree <- as.hclust(coco, mode)
    axis <- Filter(
      function(call) is.character(call[[3]]),
      drawn_by("C_axis", plot(coco, "dendrogram", mode = mode))
    )
    expect_identical(axis[[1]][[3]], dimnames(data$x)[[mode]][tree$order])
    lines <- drawn_by("C_segments", plot(coco, "dendrogram", mode = mode))[[1]]
    expect_equal(utils::tail(lines[[4]], length(tree$height)), tree$height)
    points <- ggplot2::autoplot(coco, "scores", mode = mode)$data
    expect_equal(points$x, tidy(coco, "scores", mode = mode)$first)
    expect_identical(points$group, unname(coco$clusters[[mode]]))
    along <- mode %% 3 + 1
    means <- tapply(
      data$x, list(slice.index(data$x, along), data$labels[[mode]][slice.index(data$x, mode)]), mean
    )
    expect_equal(ggplot2::autoplot(coco, "profiles", mode = mode, along = along)$data$y, c(means))
    first <- drawn_by("C_plotXY", plot(coco, "profiles", mode = mode, along = along))[[2]]
    expect_equal(first[[1]]$y, unname(means[, 1]))
  }
})

test_that("the tuning, the path, the loadings and the variance are those of the frames", {
  tuning <- ggplot2::autoplot(coco, "tuning")$data
  expect_equal(tuning$y[tuning$chosen], glance(coco)$score)
  path <- ggplot2::autoplot(coco, "path")$data
  expect_equal(path$y[path$x == coco$params$gamma], unname(coco$n_clusters))
  loadings <- drawn_by("C_segments", plot(hopca, "loadings", n_components = 1))
  expect_equal(
    lapply(loadings, `[[`, 4), lapply(hopca$factors, function(u) u[, 1]), ignore_attr = TRUE
  )
  variance <- ggplot2::autoplot(hopca, "variance")$data
  expect_equal(variance$y[variance$group == "added"], tidy(hopca, "components")$variance)
})

test_that("every ggplot builds and can be extended, and a PDF has text and no bitmap", {
  for (kind in c("data", "blocks", "profiles", "scores", "dendrogram", "tuning", "loadings")) {
    built <- ggplot2::ggplot_build(ggplot2::autoplot(hopca, kind) + ggplot2::ggtitle("A"))
    expect_gt(nrow(built$data[[1]]), 0)
  }
  grDevices::pdf(path <- tempfile(), compress = FALSE)
  plot(coco)
  grDevices::dev.off()
  page <- readLines(path, warn = FALSE)
  expect_true(any(grepl("(b18)", page, fixed = TRUE, useBytes = TRUE)))
  expect_false(any(grepl("/Subtype /Image", page, fixed = TRUE, useBytes = TRUE)))
})

test_that("the order and the annotations feed pheatmap", {
  x <- data$x[, , 1]
  fit <- mw_fit(x, n_clusters = 2)
  grDevices::pdf(NULL)
  on.exit(grDevices::dev.off())
  drawn <- pheatmap::pheatmap(
    x[mw_order(fit), ], annotation_row = mw_annotations(fit), cluster_rows = FALSE, silent = TRUE
  )
  colours <- drawn$gtable$grobs[[which(drawn$gtable$layout$name == "row_annotation")]]$gp$fill
  expect_length(rle(c(colours))$values, 2)
})
