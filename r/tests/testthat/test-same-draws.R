test_that("a seed gives the draws that it gives in Python", {
  folder <- in_repository("examples/data/leopards")
  out <- withr::local_tempdir()
  processx::run(reticulate::py_exe(), c(test_path("reference.py"), folder, out))
  expect_python <- function(name, model, data) {
    draws <- as.double(as.matrix(quick(model, data)$draws))
    expect_identical(draws, readBin(file.path(out, name), "double", 1e5))
  }

  model <- TwoFlank(
    sigma ~ sex,
    lambda_single = ~ relevel(trail, "road"),
    priors = list(sigma = priors$LogNormal(0.4, 1 / 3, unit = "km"))
  )
  survey <- read_survey(folder, units = "m", buffer = 7000, occasion_length = "7d")
  expect_python("leopards", model, survey)

  records <- read.csv(file.path(folder, "detections.csv"), stringsAsFactors = TRUE)
  stations <- read.csv(file.path(folder, "stations.csv"))
  records$Timestamp <- as.POSIXct(as.character(records$Timestamp), tz = "Pacific/Auckland")
  stations[c("Setup", "Retrieval")] <- lapply(stations[c("Setup", "Retrieval")], as.Date)
  stations$Cameras <- as.double(stations$Cameras)
  week <- as.difftime(1, units = "weeks")
  framed <- read_survey(records, stations, units = "m", buffer = 7e3, occasion_length = week)
  expect_python("leopards", model, framed)

  histories <- survey$to_histories()
  expect_python("closed", Closed(p = ~c, max_abundance = 200), histories)
  expect_python("survival", Survival(phi = ~age, phi_age_bins = c(0, 1)), histories)

  design <- station_grid(4, 4, occasions = 4)
  values <- list(N = 12, lambda0 = 0.6, sigma = 0.5)
  made <- RandomThinning()$simulate(design, values, theta = 0.4, seed = 2)
  expect_python("thinning", RandomThinning(), made$data)
  worn <- list(c(1, 4), 2:3)
  made <- MarkResight()$simulate(design, values, marked = 5, theta = 0.8, worn = worn, seed = 2)
  expect_python("resight", MarkResight(), made$data)
})

test_that("set.seed serves where no seed is given", {
  survey <- small_survey()
  draws <- function(seed) {
    withr::with_seed(seed, quietly(TwoFlank()$fit(survey, chains = 1, draws = 20))$draws)
  }
  expect_identical(draws(1), draws(1))
  expect_false(identical(draws(1), draws(2)))
})

test_that("every public name of the Python package is here", {
  python <- reticulate::py_eval("__import__('partialid').__all__")
  conditions <- c("DataError", "ModelError", "PartialIdError", "PartialIdWarning")
  results <- c("Fit", "Comparison", "Ranking", "load", "__version__")
  expect_length(setdiff(python, c(getNamespaceExports("partialid"), conditions, results)), 0)
  version <- reticulate::import("partialid")$`__version__`
  expect_identical(as.character(packageVersion("partialid")), version)
})
