test_that("a frame keeps NA of every type, factor levels and non-ASCII text", {
  frame <- data.frame(
    logical = c(TRUE, NA, FALSE),
    integer = c(NA, 2L, -.Machine$integer.max),
    double = c(2^40 + 5, 0.1, NA),
    text = c("NA", NA, "Z\u00fcrich \u6771\u4eac"),
    factor = factor(c("b", NA, "\u00e9"), levels = c("unused", "\u00e9", "b")),
    ordered = ordered(c("low", "high", NA), levels = c("low", "high")),
    date = as.Date(c("2024-02-29", NA, "1960-01-01"))
  )
  expect_identical(echo(frame), frame)
  expect_identical(echo(frame[0, -7]), frame[0, -7])
  expect_identical(echo(data.frame()), data.frame())
  expect_identical(echo(mtcars), mtcars)
})

test_that("Latin-1 text arrives as the same text", {
  frame <- data.frame(text = iconv("caf\u00e9", "UTF-8", "latin1"))
  expect_identical(echo(frame)$text, "caf\u00e9")
})

test_that("an array keeps its order, NA, and an axis without names", {
  x <- array(c(NA, 2:24 / 7), 2:4, list(row = c("\u00e4", "b"), col = NULL, face = letters[1:4]))
  expect_identical(echo(x), x)
  expect_identical(echo(unname(x)), unname(x))
  expect_identical(echo(matrix(c(1L, NA, 3L, 4L), 2)), matrix(c(1, NA, 3, 4), 2))
  expect_identical(echo(matrix(c(TRUE, NA, FALSE, TRUE), 2)), matrix(c(1, NA, 0, 1), 2))
})

test_that("every sparse class of Matrix stays sparse and keeps its values", {
  x <- Matrix::sparseMatrix(c(1, 3, 2), c(1, 2, 4), x = c(2, NA, 5), dims = c(3, 4),
                            dimnames = list(letters[1:3], NULL))
  expect_identical(echo(x), x)
  square <- Matrix::sparseMatrix(c(1, 1, 2), c(2, 3, 3), x = 1:3, dims = c(3, 3))
  unit <- methods::as(square, "triangularMatrix")
  unit@diag <- "U"
  others <- list(
    methods::as(square, "TsparseMatrix"), methods::as(square, "RsparseMatrix"), square > 1,
    methods::as(square, "nMatrix"), Matrix::forceSymmetric(square), unit, Matrix::Diagonal(3),
    Matrix::Diagonal(x = 1:3)
  )
  for (other in others) {
    expect_s4_class(echo(other), "dgCMatrix")
    expect_equal(as.matrix(echo(other)), 1 * as.matrix(other), ignore_attr = "dimnames")
  }
})

test_that("a sparse array far too large to be dense is fitted", {
  cells <- cbind(rep(1:40, 20), rep(1:20, each = 40), rep(1:2, 400))
  x <- slam::simple_sparse_array(cells, rep(1, 800), dim = rep(20000L, 3))
  expect_identical(unname(mw_fit(x, "tau", n_init = 1)$dim), rep(20000L, 3))
  expect_error(mw_fit(x, "coco"), "TB", class = "mwcluster_input_error")
})

test_that("slam's and rTensor's classes give the array that they hold", {
  x <- unclass(HairEyeColor)
  expect_equal(as.array(echo(slam::as.simple_sparse_array(x))), x)
  expect_equal(as.matrix(echo(slam::as.simple_triplet_matrix(x[, , 1]))), x[, , 1])
  slots <- c(num_modes = "integer", modes = "integer", data = "array")
  tensor <- methods::setClass("Tensor", slots = slots, where = environment())
  expect_identical(echo(tensor(num_modes = 3L, modes = dim(x), data = x)), x)
})

test_that("the options for untidy tables work on files and on data frames", {
  path <- tempfile(fileext = ".csv")
  rows <- c("a,1.5,<LOQ,3,4", "b,5,6,-9,8", "c,9,1,2,7")
  writeLines(c(",m,m,f,f", "id,x,y,x,y", rows, "the end"), path)
  x <- mw_read(path, header = 2, skip_footer = 1, na_values = c("<LOQ", -9))
  expect_equal(unname(x["b", , ]), matrix(c(5, NA, 6, 8), 2))
  expect_error(mw_read(path), "skip_footer = 1, na_values = c('<LOQ')", fixed = TRUE)
  frame <- data.frame(q1 = c(1, 2, 99, 4), q2 = c(2, 2, 5, 4), age = c(99, 31, 47, 52))
  fit <- mw_fit(frame, "block", n_clusters = 1, na_values = list(q1 = 99), columns = "q*")
  expect_equal(c(fit$core), 20 / 7)
})

test_that("an S4 object gives the matrix that it holds", {
  x <- matrix(1:6 / 2, 3, dimnames = list(letters[1:3], c("p", "q")))
  study <- methods::setClass("Study", slots = c(counts = "matrix"), where = environment())
  expect_equal(echo(study(counts = x)), x)
})
