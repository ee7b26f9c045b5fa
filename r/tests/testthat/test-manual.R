test_that("the manual's page runs, from reading to the report", {
  page <- paste(readLines(in_repository("docs/r.md"), encoding = "UTF-8"), collapse = "\n")
  blocks <- regmatches(page, gregexpr("(?s)```r\n\\K.*?(?=```)", page, perl = TRUE))[[1]]
  examples <- in_repository("examples")
  withr::local_dir(withr::local_tempdir())
  withr::local_pdf(NULL)
  file.copy(examples, ".", recursive = TRUE)
  made <- new.env()
  expect_no_warning(eval(parse(text = blocks[!startsWith(blocks, "install")]), made))
  expect_match(readLines("leopards.html", warn = FALSE), "per 100 km", all = FALSE)
  expect_identical(summary(readRDS("leopards.rds")), made$estimates)
})
