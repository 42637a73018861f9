library(testthat)
library(mwcluster)

test_check("mwcluster")
