test_that("a bare name is refused, since the package of that name on PyPI would not be ours", {
  expect_error(install_partialid("no-such-package"), "Give a wheel", class = "partialid_error")
})

test_that("a Python without the package says what to do", {
  blocked <- withr::local_tempdir()
  writeLines("raise ImportError('absent')", file.path(blocked, "partialid.py"))
  child <- rscript(c(sprintf("setwd(%s)", deparse(blocked)), "Closed()"))
  expect_match(child$read_all_output(), "Run install_partialid()", fixed = TRUE)
})
