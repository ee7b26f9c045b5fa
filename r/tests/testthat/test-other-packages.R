objects_in <- function(file) {
  load(in_repository("tests/data/r_objects", file), objects <- new.env())
  as.list(objects)
}

test_that("a capthist gives the survey that its tables give, and leaves no file behind", {
  secr <- objects_in("workspace.RData")
  captures <- secr$ch
  before <- list.files(tempdir())
  survey <- read_survey(captures, units = "m", state_space = secr$mask)
  expect_identical(list.files(tempdir()), before)
  expect_identical(survey$detections$individual, c("Ana", "Ana", "Ana", "Bo"))
  expect_identical(survey$detections$station, c("P", "P", "Q", "R\u00edo"))
  expect_identical(survey$effort, attr(secr$traps, "usage"))
  expect_identical(survey$state_space$area, 35 * 20 * 1e4)
  expect_match(survey$ledger$file, "^captures", all = FALSE)
  expect_s3_class(quick(SCR(max_abundance = 50), survey), "partialid_fit")

  design <- Survey(NULL, secr$traps, units = "m")
  expect_identical(design$stations$station, survey$stations$station)
})

test_that("sessions, fitted models and other packages' lists are read", {
  several <- objects_in("several.RData")
  expect_named(read_survey(several$years, units = "m")$sessions, c("2019", "2020"))
  expect_identical(read_survey(several$fit, units = "m")$state_space$kind, "mask")
  oscr <- objects_in("oscr.RData")
  expect_length(read_survey(oscr$scr, units = "m", state_space = oscr$ss)$sessions, 2)
  spim <- readRDS(in_repository("tests/data/r_objects/spim.rds"))
  expect_setequal(read_survey(spim, units = "m")$individuals$side, c("complete", "left", "right"))
})

test_that("sf objects keep their coordinate system", {
  sf <- objects_in("frames.RData")
  class(sf$stations) <- c("sf", "data.frame")
  survey <- Survey(sf$records, sf$stations, state_space = sf$boundary, units = "m")
  expect_identical(survey$stations$x, 5e5 + c(0, 500, 1000))
  expect_equal(survey$state_space$area, 6e6)
  expect_match(survey$crs, "32616")
})
