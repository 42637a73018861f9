test_that("the likelihood, its df and the deviance are glm's", {
  long <- as.data.frame(HairEyeColor)
  pairs <- list(
    list(1, glm(Freq ~ Hair + Eye + Sex, poisson, long)),
    list("all", glm(Freq ~ Hair * Eye * Sex, poisson, long))
  )
  for (pair in pairs) {
    fit <- mw_fit(HairEyeColor, "tau", n_clusters = pair[[1]])
    expect_equal(logLik(fit), logLik(pair[[2]]))
    expect_equal(deviance(fit), deviance(pair[[2]]), tolerance = 1e-6)
  }
  fit <- mw_fit(iris3, n_clusters = c(2, 3, 2))
  cells <- augment(fit)
  by_glm <- glm(.value ~ .cluster_mode_1 * .cluster_mode_2 * .cluster_mode_3, data = cells)
  expect_equal(c(glance(fit)$BIC, deviance(fit), nobs(fit)), c(BIC(by_glm), deviance(by_glm), 600))
  expect_identical(glance(fit)$n_clusters_2, 3L)
  expect_identical(dimnames(coef(fit))$mode_2, c("1", "2", "3"))
  expect_identical(update(fit, n_clusters = 1)$n_clusters[[1]], 1L)
})

test_that("augment gives the user's own rows, and keys keep their types", {
  fit <- quietly(mw_fit(USArrests))
  expect_identical(augment(fit, mode = 1)[names(USArrests)], USArrests)
  expect_identical(augment(fit, mode = 1)$.cluster, unname(fit$clusters[[1]]))
  expect_identical(
    augment(fit, newdata = USArrests[9:5, ])$.cluster, unname(fit$clusters[[1]][9:5])
  )
  expect_identical(predict(fit, new_data = USArrests[2:3, ]), fit$clusters[[1]][2:3])
  long <- expand.grid(year = 2001:2006, day = as.Date("2020-01-01") + 0:3)
  long$level <- (long$year > 2003) * 5 + sin(1:24) / 9
  fit <- mw_fit(level ~ year + day, data = long, n_clusters = c(2, 1))
  expect_identical(tidy(fit, mode = "day")$day, unique(long$day))
  joined <- merge(long, tidy(fit, mode = "year"), by = "year")
  expect_identical(joined$cluster == 2, joined$year > 2003)
  expect_identical(augment(fit, mode = "year")$.cluster == 2, long$year > 2003)
  expect_identical(nrow(augment(fit, newdata = long[1:3, 1:2])), 3L)
  later <- transform(long, year = year + 10)[24:1, ]
  expect_identical(augment(fit, newdata = later, mode = "year")$.cluster == 2, later$year > 2013)
})

test_that("an argument that would be ignored is an error", {
  fit <- mw_fit(iris3, n_clusters = 2)
  expect_error(predict(fit, newdta = iris3), "no argument `newdta`")
  expect_error(augment(fit, modes = 1), "`modes`")
  expect_error(tidy(fit, what = "blocks"), "`what`")
  expect_error(plot(fit, colour = 1), "It has: modes, slices")
  expect_error(mw_fit(iris3, n_clsters = 2), "Did you mean 'n_clusters'")
})

test_that("cut, the tree, the order and agreement agree with R's own functions", {
  fit <- mw_fit(scale(USArrests), n_clusters = c(6, 2), random_state = 0)
  coarse <- cut(fit, c(3, NA))
  tree <- as.hclust(fit, 1)
  expect_equal(as.integer(coarse$clusters[[1]]), unname(cutree(tree, 3)))
  expect_identical(unname(mw_order(fit, 1)), tree$order)
  expect_equal(fitted(coarse) + residuals(coarse), scale(USArrests), ignore_attr = TRUE)
  regions <- rev(stats::setNames(state.region, state.name))
  expect_equal(c(mw_agreement(fit, regions)), c(table(fit$clusters[[1]], state.region)))
  expect_equal(mw_agreement(fit, state.region), mw_agreement(fit, regions))
  expect_error(mw_agreement(fit, 1:3), "3 groups, and 'mode_1' has 50")
})

test_that("a method written in R gets the search, the criteria and the rest", {
  on.exit(mw_register("pam", NULL))
  mw_register("pam", function(x, n_clusters, metric = "euclidean") {
    lapply(seq_along(dim(x)), function(mode) {
      cluster::pam(t(apply(x, mode, c)), n_clusters[mode], metric = metric, cluster.only = TRUE)
    })
  })
  data <- planted()
  expect_partitions(quietly(mw_fit(data$x, "pam", n_jobs = 2)), data$labels)
  grid <- list(metric = c("euclidean", "manhattan"))
  tuned <- mw_tune(data$x, "pam", "bic", grid, n_clusters = 2)
  expect_identical(tidy(tuned, "tuning")$metric, grid$metric)
  expect_equal(mw_compare(data$x, c("pam", "block"), n_clusters = 2)$ari_block, c(1, 1))
  mw_register("pam", function(x, n_clusters) list(1, 2))
  expect_error(mw_fit(data$x, "pam", n_clusters = 2), "list of 3 vectors")
  expect_error(mw_register("block", function(x, n_clusters) NULL), "taken")
  mw_register("pam", NULL)
  expect_identical(predict(tuned, data$x), tuned$clusters$a)
})

test_that("a small table is compared on all its cells", {
  rows <- do.call(rbind, lapply(c(20, 21), function(seed) {
    set.seed(seed)
    quietly(mw_compare(HairEyeColor, "block", n_clusters = 2))
  }))
  expect_lt(abs(diff(rows$holdout_rmse)), 2 * max(rows$holdout_se))
})

test_that("the limit on memory can be set while Python runs", {
  mw_methods()
  on.exit(Sys.unsetenv("MWCLUSTER_MAX_GB"))
  Sys.setenv(MWCLUSTER_MAX_GB = "1e-7")
  expect_error(mw_fit(iris3), "over the limit of 100 bytes")
})

test_that("a Python that reticulate cannot start is not let through", {
  problem <- function(python, reticulate) {
    mwcluster:::version_problem("p", numeric_version(python), numeric_version(reticulate))
  }
  expect_match(problem("3.12", "1.32"), "needs reticulate 1.33")
  expect_match(problem("3.13", "1.39"), "needs reticulate 1.40")
  expect_null(problem("3.13", "1.40"))
})

test_that("fits that the first release saved still work", {
  for (fit in readRDS(test_path("first-release.rds"))) {
    expect_output(print(fit), fit$method)
    expect_identical(tidy(fit), fit$frames$clusters)
    expect_true(is.finite(glance(fit)$BIC))
    expect_identical(length(predict(fit)), fit$dim[[1]])
    expect_identical(nrow(augment(fit)), 32L)
    for (kind in c("data", "blocks", "tuning", "dendrogram")) {
      expect_gt(length(drawn_by("C_plot_new", plot(fit, kind))), 0)
    }
  }
})

test_that("the citation names the papers", {
  expect_match(toString(format(citation("mwcluster"))), "Provable convex")
})

test_that("levels are reached by cut and cutree, and a fit says how it was made", {
  skip_if_not(mw_status(quiet = TRUE))
  fit <- mw_fit(iris[1:4], random_state = 1)
  expect_identical(tidy(fit, "modes")$found_by, c("graph", "graph"))
  sizes <- tidy(fit, "levels", mode = 1)$n_clusters
  expect_gt(max(sizes), fit$n_clusters[[1]])
  for (k in sizes) {
    crossed <- table(cut(fit, c(k, NA))$clusters[[1]], cutree(as.hclust(fit), k))
    expect_equal(sum(crossed > 0), k)
  }
  expect_true(tidy(fit, "borders", mode = 1)$separated)
  expect_error(cut(fit, c(99, NA)), "finest level")
  expect_match(mw_procedure(fit), "2 for 'mode_1'.*Traag")
  expect_output(print(mw_procedure(fit)), "neighbour")
  expect_equal(nrow(plot_content(fit, "levels", NULL, list(mode = 1))$frame), sum(sizes))
})
