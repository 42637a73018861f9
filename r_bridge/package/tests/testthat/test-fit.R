test_that("all four methods find the planted groups", {
  data <- planted()
  for (method in c("block", "coco", "tau", "hopca")) {
    expect_partitions(mw_fit(data$x, method, random_state = 0), data$labels)
  }
})

test_that("a long frame with a formula is the same as the table", {
  data <- planted()
  long <- as.data.frame(as.table(data$x))
  expect_partitions(mw_fit(Freq ~ a + b + c, data = long), data$labels)
  expect_partitions(mw_fit(long, Freq ~ a + b + c), data$labels)
  expect_partitions(mw_fit(long, "tau", formula = Freq ~ .), data$labels)
  expect_partitions(mw_fit(xtabs(Freq ~ ., long)), data$labels)
  rows <- long[rep(seq_len(nrow(long)), long$Freq), ]
  expect_equal(mw_fit(~ a + b + c, data = rows)$core, mw_fit(data$x)$core)
})

test_that("the kind of data is declared, or known from a table", {
  said <- function(...) paste(quietly(mw_fit(...))$notes, collapse = " ")
  expect_match(said(HairEyeColor), "cross-tabulation")
  expect_match(said(round(iris3), kind = "counts"), "declared by you")
  expect_match(said(~ Murder + Rape, data = USArrests, kind = "counts"), "declared by you")
  expect_false(quietly(mw_fit(planted()$x, kind = "measurements"))$method == "tau")
  expect_error(mw_fit(-iris3, kind = "counts"), "1, 1, 1. is negative.*kind = 'measurements'")
  expect_error(mw_compare(iris3, kind = "network"), "the same nodes")
  path <- tempfile(fileext = ".rds")
  saveRDS(iris3, path)
  expect_error(mw_read(path, kind = "count"), "Did you mean 'counts'")
})

test_that("sizes come as doubles, by name or with NA, and modes count from 1", {
  x <- planted()$x
  expect_identical(mw_fit(x, n_clusters = c(3, 5, 4))$n_clusters, c(a = 3L, b = 5L, c = 4L))
  expect_identical(mw_fit(x, n_clusters = c(b = 3))$n_clusters, c(a = 2L, b = 3L, c = 2L))
  expect_identical(mw_fit(x, n_clusters = c(NA, NA, 3))$n_clusters, c(a = 2L, b = 2L, c = 3L))
  fit <- mw_fit(x, "hopca", n_components = 1, lam = 20, sparse_modes = 1)
  expect_identical(as.vector(fit$diagnostics$lam), c(20, 0, 0))
  expect_identical(tidy(fit)$index[1:2], 1:2)
})

test_that("set.seed makes a run repeatable", {
  x <- array(stats::rnorm(600), c(12, 10, 5))
  run <- function(seed) {
    set.seed(seed)
    mw_fit(x, n_clusters = 4, n_init = 1)
  }
  expect_identical(run(1), run(1))
  expect_false(identical(run(1)$params$random_state, run(2)$params$random_state))
})

test_that("errors and warnings are R conditions, in R's terms", {
  x <- planted()$x * 1
  expect_error(mw_fit(x, n_clusters = 2.7), "whole number", class = "mwcluster_input_error")
  expect_error(mw_fit(x, "blok"), "Did you mean 'block'")
  expect_error(mw_fit(x, "hopca", sparse_modes = 0), "from 1 to 3")
  expect_error(mw_fit(x, "hopca", penalty = function(z, lam) z), "R function")
  expect_error(mw_fit(x, "block", 3), "needs a name")
  expect_warning(mw_tune(x, grid = list(n_clusters = 1:2)), "edge", class = "mwcluster_warning") |>
    suppressWarnings()
  x[2, 3, 4] <- Inf
  expect_error(mw_fit(x), "[2, 3, 4]", fixed = TRUE)
})

test_that("the registry, compare and stability give data frames", {
  x <- planted()$x
  expect_true(all(c("block", "coco", "tau", "hopca") %in% mw_methods()$name))
  expect_true("gap" %in% mw_criteria()$name)
  expect_true("n_clusters" %in% mw_methods("block")$name)
  expect_equal(mw_compare(x, c("block", "tau"))$ari_block, c(1, 1))
  expect_equal(mw_stability(x, n_resamples = 2)$stability, rep(1, 54))
  expect_equal(mw_stability(mw_fit(x, "tau"), n_resamples = 2)$stability, rep(1, 54))
})

test_that("the default call prepares the data, says so, and answers in its units", {
  x <- as.matrix(USArrests)
  fit <- mw_fit(x)
  expect_match(fit$notes, "'mode_2' were standardised.*Assault", all = FALSE)
  expect_output(print(fit), "standardised")
  expect_named(tidy(fit, "modes"), c("mode", "n_clusters", "silhouette", "separated", "found_by"))
  expect_equal(predict(fit, x), fit$clusters[[1]])
  expect_equal(colMeans(fitted(fit)), colMeans(x))
  expect_equal(augment(fit)$.fitted, as.vector(fitted(fit)))
})

test_that("steps and ranges count modes from 1", {
  x <- as.matrix(USArrests)
  ours <- mw_fit(x, "block", prepare = c("log", "center:2"), n_clusters = list(3, "all"),
                 random_state = 0)
  theirs <- mw_fit(scale(log(x), scale = FALSE), "block", n_clusters = list(3, "all"),
                   prepare = "none", random_state = 0)
  expect_equal(ours$core, theirs$core)
  expect_warning(ranged <- mw_fit(x, n_clusters = list(6:7, NA)), "edge")
  expect_true(ranged$n_clusters[[1]] %in% 6:7)
  expect_warning(mw_fit(x, "block", n_clusters = 2), "Assault.*`prepare`")
})

test_that("a bare name is never installed", {
  expect_error(mw_install("mwcluster"), "not a checkout")
  expect_identical(mwcluster:::as_requirement("https://host/x.git", "files"),
                   "mwcluster[files] @ git+https://host/x.git")
})

test_that("a data frame of factors gets latent classes, in its own words", {
  set.seed(1)
  class <- rep(1:2, 60)
  draw <- function(all) factor(all[ifelse(runif(120) < 0.9, class, sample(3, 120, TRUE))], all)
  frame <- data.frame(
    odor = draw(c("foul", "sweet", "none")), size = ordered(draw(c("s", "l", "m"))),
    colour = draw(c("red", "blue", "grey")), ring = draw(c("p", "q", "r")), age = rnorm(120, class)
  )
  fit <- mw_fit(frame, weights = rep(2, 120))
  expect_identical(c(fit$method, fit$kind), c("latent_class", "mixed"))
  expect_identical(tidy(fit, "variables")$type[tidy(fit, "variables")$name == "size"], "ordinal")
  profiles <- tidy(fit, "profiles")
  shares <- tapply(frame$odor == "foul", fit$clusters[[1]], mean)
  expect_equal(profiles$mean[profiles$name == "odor = foul"], as.vector(shares))
  expect_equal(unname(predict(fit, frame[1:5, ])), unname(fit$clusters[[1]][1:5]))
  expect_s3_class(ggplot2::ggplot_build(ggplot2::autoplot(fit)), "ggplot_built")
  expect_s3_class(ggplot2::autoplot(fit, "variables"), "ggplot")
  path <- tempfile(fileext = ".csv")
  utils::write.csv(frame, path, row.names = FALSE)
  expect_identical(as.character(suppressMessages(mw_read(path))$odor), as.character(frame$odor))
})

test_that("batches are adjusted for, and visits give curves", {
  set.seed(1)
  group <- rep(1:3, 40)
  run <- factor(rep(c("a", "b"), each = 60))
  x <- matrix(rnorm(60, sd = 2), 3)[group, ] + outer(run == "b", rnorm(20, sd = 2)) + rnorm(2400)
  fit <- quietly(mw_fit(x, adjust = run))
  expect_identical(as.integer(fit$clusters[[1]]), group)
  expect_identical(as.integer(predict(fit, x[58:63, ], adjust = run[58:63])), group[58:63])
  shown <- data_heat(fit, x)$values[[1]]
  expect_lt(var(c(shown)), var(c(x)))

  visits <- data.frame(id = rep(1:60, each = 6), seen = as.Date("2024-01-01") + sample(360))
  visits$size <- visits$id %% 2 * as.numeric(visits$seen - min(visits$seen)) / 50 + rnorm(360)
  fit <- quietly(mw_fit(visits, time = "seen"))
  expect_identical(as.integer(fit$clusters$id), rep(1:2, 30))
  expect_identical(as.integer(predict(fit, visits[visits$id == 2, ])), 2L)
  expect_identical(nlevels(plot_content(fit, NULL, NULL, list())$frame$group), 2L)
  members <- plot_content(fit, "curves", visits, list())$members
  expect_equal(mean(members$y[members$line == 1]), mean(visits$size[1:6]), tolerance = 0.2)
})

test_that("modules and a plugin's frames and plots reach R", {
  set.seed(1)
  x <- matrix(rnorm(6000), 200, dimnames = list(gene = paste0("g", 1:200), assay = NULL))
  x[1:20, 1:8] <- x[1:20, 1:8] + 4
  x[15:40, 7:14] <- x[15:40, 7:14] + 3
  fit <- quietly(mw_fit(x, "modules", random_state = 1))
  genes <- tidy(fit, "modules", mode = "gene")
  expect_setequal(genes$index[genes$module == 1], 1:20)
  expect_setequal(genes$name[genes$module == 2], paste0("g", 15:40))
  overlaps <- tidy(fit, "overlaps")
  expect_equal(c(overlaps$module_a, overlaps$module_b, overlaps$n_shared), c(1, 1, 2, 2, 6, 2))
  expect_identical(added_plot(fit, NULL), "modules")
  picture <- picture_of(fit, "modules", x, list(modules = 2))
  expect_equal(length(picture), prod(dim(picture)))
  expect_error(picture_of(fit, "modules", x, list(modules = 0)), "from 1 to 2")
  path <- tempfile(fileext = ".gmt")
  mw_export(fit, path)
  sets <- strsplit(readLines(path), "\t")
  expect_identical(sets[[1]][1], "module_1")
  expect_setequal(sets[[1]][-(1:2)], paste0("g", 1:20))
})
