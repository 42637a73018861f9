test_that("fitted values are R's own block means, and residuals make up the data", {
  data <- planted()
  fit <- mw_fit(data$x)
  groups <- Map(function(z, d) z[slice.index(data$x, d)], data$labels, 1:3)
  expect_equal(as.vector(fitted(fit)), stats::ave(as.vector(data$x) * 1, interaction(groups)))
  expect_equal(fitted(fit) + residuals(fit), data$x)
  by_lm <- stats::lm(as.vector(data$x) ~ interaction(groups))
  expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(by_lm)))
  expect_equal(augment(fit)$.resid, unname(residuals(by_lm)))
})

test_that("frames have factors that count from 1", {
  fit <- mw_fit(planted()$x)
  expect_identical(levels(tidy(fit)$cluster), c("1", "2"))
  expect_identical(levels(as.data.frame(fit)$mode), c("a", "b", "c"))
  expect_identical(names(tidy(fit, "blocks"))[1:3], paste0("cluster_", 1:3))
  expect_identical(nrow(tidy(fit, "loadings")), 0L)
  expect_identical(glance(fit)$n_clusters, "2 x 2 x 2")
  expect_error(tidy(fit, "nothing"), "clusters")
  expect_output(print(fit), "2 x 2 x 2")
  expect_output(print(summary(fit)), "a1, a3")
})

test_that("augment keeps the rows of a long frame in their order", {
  x <- planted()$x
  long <- as.data.frame(as.table(x))[sample(length(x)), ]
  fit <- mw_fit(Freq ~ a + b + c, data = long)
  augmented <- augment(fit)
  expect_identical(augmented[names(long)], long)
  expect_equal(augmented$.fitted, fitted(fit)[as.matrix(long[1:3])])
  expect_identical(predict(fit, long[long$b == "b18", ] |> droplevels(), "b"), fit$clusters$b[18])
})

test_that("a path's dendrogram cuts into the chosen clusters", {
  data <- planted()
  fit <- mw_fit(data$x, "coco")
  expect_equal(stats::cutree(as.hclust(fit, "b"), 2), data$labels$b, ignore_attr = TRUE)
})

test_that("a fit survives saveRDS into a fresh R process, predict included", {
  data <- planted()
  files <- c(tempfile(), tempfile())
  fit <- mw_fit(data$x, keep_data = FALSE)
  saveRDS(list(fit = fit, new = data$x[, , 2:3]), files[1])
  code <- sprintf(
    "library(mwcluster); x <- readRDS('%s'); saveRDS(predict(x$fit, x$new, 3), '%s')",
    files[1], files[2]
  )
  system2(file.path(R.home("bin"), "Rscript"), c("-e", shQuote(code)), env = "R_TESTS=")
  expect_identical(readRDS(files[2]), fit$clusters$c[2:3])
  expect_error(residuals(fit), "does not hold its data")
})
