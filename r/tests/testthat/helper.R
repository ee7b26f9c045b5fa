quietly <- function(x) suppressWarnings(x, classes = "partialid_warning")

quick <- function(model, data, ...) quietly(model$fit(data, seed = 7, chains = 2, draws = 60, ...))

small_survey <- function() {
  design <- station_grid(4, 4, occasions = 6)
  TwoFlank()$simulate(design, N = 25, lambda_single = 0.3, sigma = 0.5, seed = 1)$data
}

three_stations <- function(...) {
  data.frame(station = c("A", "B", "C"), x = c(0, 1, 2), y = c(0, 1, 0), ...)
}

three_records <- function(individual = c("a", "a", "b"), ...) {
  data.frame(individual = individual, station = c("A", "B", "B"), ...)
}

tiny <- function(records = three_records(occasion = 1:3), stations = three_stations(), ...) {
  Survey(records, stations, units = "km", buffer = 3, ...)
}

# A file of the repository, which `make test-r` names.
in_repository <- function(...) {
  path <- file.path(Sys.getenv("PARTIALID_REPOSITORY"), ...)
  skip_if_not(nzchar(Sys.getenv("PARTIALID_REPOSITORY")) && file.exists(path), paste("no", path))
  path
}

rscript <- function(lines, ...) {
  writeLines(c("library(partialid)", lines), script <- tempfile(fileext = ".R"), useBytes = TRUE)
  variables <- c("current", R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep), ...)
  processx::process$new(
    file.path(R.home("bin"), "Rscript"), script,
    stdout = "|", stderr = "2>&1", env = c(variables, R_TESTS = "")
  )
}
