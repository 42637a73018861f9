test_that("row numbers stay the slices' names after a shuffle, `subset` or `na.action`", {
  set.seed(1)
  shuffled <- iris[sample(150), ]
  fit <- quietly(mw_fit(shuffled, n_clusters = c(3, 4)))
  expect_named(fit$clusters[[1]], rownames(shuffled))
  by_name <- mw_agreement(fit, stats::setNames(iris$Species, 1:150))
  expect_equal(c(by_name), c(table(fit$clusters[[1]], shuffled$Species)))
  expect_identical(augment(fit, iris[150:1, ], mode = 1)["7", ".cluster"],
                   unname(fit$clusters[[1]]["7"]))
  every_other <- quietly(mw_fit(USArrests, subset = c(TRUE, FALSE), n_clusters = 2))
  expect_named(every_other$clusters[[1]], state.name[c(TRUE, FALSE)])
})

test_that("`na.exclude` pads as it does for lm()", {
  fit <- quietly(mw_fit(~ Ozone + Wind, data = airquality, na.action = na.exclude, n_clusters = 2))
  dropped <- is.na(airquality$Ozone)
  expect_identical(unname(is.na(predict(fit))), dropped)
  expect_identical(unname(is.na(residuals(fit)[, "Wind"])), dropped)
  expect_identical(is.na(augment(fit, airquality, mode = 1)$.cluster), dropped)
})

test_that("the fitted data may come back in another order", {
  fit <- quietly(mw_fit(USArrests))
  for (data in list(USArrests[50:1, 4:1], as.matrix(USArrests)[50:1, 4:1])) {
    expect_equal(residuals(fit, data), residuals(fit))
    expect_identical(
      augment(fit, data, mode = 1)[state.name, ".cluster"], unname(fit$clusters[[1]])
    )
    expect_equal(ggplot2::autoplot(fit, data = data)$data, ggplot2::autoplot(fit)$data)
  }
  expect_identical(
    augment(fit, USArrests[3:1, ], mode = 1)$.cluster, unname(fit$clusters[[1]][3:1])
  )
  unnamed <- quietly(mw_fit(iris, n_clusters = 2))
  expect_error(residuals(unnamed, iris[150:1, ]), "out of order")
  expect_error(augment(unnamed, iris[1:3, ], mode = 1), "`newdata`")
})

test_that("new data goes through the fit's own scale()", {
  for (formula in c(~ scale(Sepal.Length) + scale(Petal.Length),
                    cbind(a = scale(Sepal.Length), scale(Petal.Length)) ~ 1)) {
    fit <- quietly(mw_fit(formula, data = iris, n_clusters = c(3, 2)))
    expect_identical(unname(predict(fit, iris[1:10, ])), unname(fit$clusters[[1]][1:10]))
  }
  expect_named(fit$clusters[[2]], c("a", "scale(Petal.Length)"))
})

test_that("the columns that a formula leaves out describe the slices", {
  fit <- quietly(mw_fit(weight ~ Chick + Time, data = ChickWeight, n_clusters = 3))
  diets <- ChickWeight$Diet[match(names(fit$clusters$Chick), ChickWeight$Chick)]
  expect_identical(mw_annotations(cut(fit, 2), "Chick")$Diet, diets)
  expect_equal(c(mw_agreement(fit, "Diet")), c(table(fit$clusters$Chick, diets)))
  expect_error(mw_fit(weight ~ Chick + Time + offset(Time), data = ChickWeight), "offset")
  expect_error(mw_fit(weight ~ Time | Chick, data = ChickWeight), "`+`", fixed = TRUE)
  expect_error(mw_fit(~ ., data = iris), "looks like a measurement")
})

test_that("update() keeps an automatic preparation", {
  fit <- quietly(mw_fit(USArrests))
  again <- quietly(update(cut(fit, 2), n_clusters = c(3, 2)))
  expect_identical(again$params$prepare, fit$params$prepare)
})

test_that("a prediction from little data is a warning", {
  fit <- quietly(mw_fit(USArrests))
  expect_warning(predict(fit, USArrests[1:2]), "lacks 2 name")
  expect_warning(predict(fit, USArrests[1, ] * NA), "no data")
})
