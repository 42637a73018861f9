test_that("unused levels are dropped, with or without `subset`", {
  second <- subset(ChickWeight, Diet == 2)
  fit <- mw_fit(weight ~ Chick + Time, data = second, n_clusters = 2)
  expect_identical(fit$dim, c(Chick = 10L, Time = 12L))
  expect_identical(predict(fit, second[second$Chick == 22, ]), fit$clusters$Chick["22"])
  diet <- 2
  chosen <- mw_tune(
    weight ~ Chick + Time, data = ChickWeight, subset = Diet == diet, n_clusters = 2
  )
  expect_equal(fitted(chosen), fitted(fit))
  expect_identical(nrow(augment(chosen)), nrow(second))
})

test_that("R's own terms decide the modes", {
  long <- as.data.frame(HairEyeColor)
  expect_message(
    fit <- mw_fit(Freq ~ . - Sex, data = long, n_clusters = "all"), "repeated keys: 16"
  )
  expect_equal(c(coef(fit)), c(xtabs(Freq ~ Hair + Eye, long)))
  expect_equal(formula(fit), Freq ~ Hair + Eye, ignore_attr = TRUE)
  expect_named(update(fit, . ~ . + Sex)$dim, c("Hair", "Eye", "Sex"))
  expect_named(mw_fit(log(Freq) ~ Hair * Eye * Sex, long, n_clusters = 1)$dim, names(long)[1:3])
})

test_that("measurements in a formula are columns", {
  columns <- as.matrix(USArrests[c("Murder", "Assault", "Rape")])
  expect_message(
    fit <- mw_fit(~ Murder + Assault + Rape, data = USArrests, n_clusters = "all"), "measurements"
  ) |> suppressWarnings()
  expect_equal(fitted(fit), columns)
  expect_identical(predict(fit, USArrests[1:3, ]), fit$clusters[[1]][1:3])
  wide <- mw_fit(
    cbind(Ozone, Wind) ~ Month + Day, data = airquality, n_clusters = "all"
  ) |> quietly()
  expect_equal(fitted(wide)["6", "3", "Wind"], subset(airquality, Month == 6 & Day == 3)$Wind)
  expect_error(
    mw_fit(~ Sepal.Length + Species, data = transform(iris, Sepal.Length = 1:150 / 7)), "factor"
  )
})

test_that("`na.action`, `aggregate` and other arguments take R's forms", {
  long <- as.data.frame(HairEyeColor)
  long$Sex[1] <- NA
  expect_error(mw_fit(Freq ~ ., long), "'Sex' is missing in row 1")
  expect_message(mw_fit(Freq ~ ., long, na.action = na.omit, n_clusters = 1), "1 row") |> quietly()
  means <- mw_fit(breaks ~ ., warpbreaks, aggregate = mean, n_clusters = c("all", 3)) |> quietly()
  expect_equal(fitted(means), tapply(warpbreaks$breaks, warpbreaks[-1], mean))
  expect_identical(mw_tune(iris3, criterion = "BIC", n_clusters = c(2, "all", NA))$criterion, "bic")
  data <- planted()
  init <- Map(
    function(labels, names) rev(stats::setNames(labels, names)), data$labels, dimnames(data$x)
  )
  expect_partitions(mw_fit(data$x, "block", init = init, max_iter = 1), data$labels)
})

test_that("a guess about a data frame is a message, and a line of the printed fit", {
  expect_message(fit <- mw_fit(ChickWeight), "absent combinations: 22", class = "mwcluster_message")
  expect_output(print(fit), "left\\s+out:\\s+Diet")
  expect_identical(
    quietly(mw_fit(model.frame(uptake ~ Plant + conc, CO2)))$dim, c(Plant = 12L, conc = 7L)
  )
  expect_error(mw_fit(npk), "modes = c(", fixed = TRUE)
})

test_that("R's own data sets need no options", {
  sets <- list(
    iris, iris3, USArrests, mtcars, airquality, CO2, Titanic, HairEyeColor, volcano, EuStockMarkets
  )
  for (x in sets) {
    expect_lte(max(quietly(mw_fit(x, random_state = 0))$n_clusters), 12)
  }
})

test_that("an ftable, a list of matrices and a SummarizedExperiment keep their names", {
  x <- planted()$x
  expect_identical(mw_fit(ftable(x), n_clusters = 2)$dimnames, dimnames(x))
  stacked <- mw_fit(list(one = x[, , 1], two = x[24:1, , 3]), n_clusters = "all")
  expect_equal(fitted(stacked)[, , "two"], x[, , 3], ignore_attr = TRUE)
  about <- data.frame(kind = rep(c("p", "q"), each = 9), row.names = colnames(x))
  both <- SummarizedExperiment::SummarizedExperiment(
    list(a = x[, , 1], b = x[, , 3]), colData = about
  )
  expect_message(fit <- mw_fit(both, "block", n_clusters = 2), "assay 'a'")
  expect_identical(mw_annotations(fit, "sample")["kind"], about)
  expect_equal(attr(mw_agreement(fit, "kind"), "ari"), 1)
  other <- mw_fit(both, value = "b", n_clusters = 2)
  expect_equal(fitted(other) + residuals(other), x[, , 3], ignore_attr = TRUE)
})
