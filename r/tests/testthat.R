library(testthat)
library(partialid)

test_check("partialid")
