# Finding Python, and making one request of it.

session <- new.env(parent = emptyenv())

start_python <- function() {
  # Older versions of reticulate take any pyproject.toml, such as a clone's, for Poetry's.
  withCallingHandlers(reticulate::import("partialid"), warning = function(warning) {
    if (grepl("Poetry", conditionMessage(warning))) invokeRestart("muffleWarning")
  })
}

bridge <- function() {
  if (is.null(session$bridge)) {
    # A Python that the user has chosen comes before the fallback.
    if (!reticulate::py_available() && file.exists(environment_python())) {
      Sys.setenv(RETICULATE_PYTHON_FALLBACK = environment_python())
    }
    tryCatch(start_python(), error = function(error) {
      refuse(
        "The Python package partialid could not be loaded. Run install_partialid(), or name a ",
        "Python that has it with reticulate::use_python(), and restart R.\n",
        conditionMessage(error)
      )
    })
    folder <- system.file("python", package = "partialid")
    session$bridge <- reticulate::import_from_path("partialid_r", folder)
  }
  session$bridge
}

# Runs an operation of the bridge on encoded values, and raises its conditions in R.
ask <- function(operation, ...) {
  request <- list(...)
  reply <- bridge()$serve(operation, request)
  # R cuts a message at 1,000 bytes, and one may list every problem in a survey.
  before <- options(warning.length = 8170)
  on.exit(options(before))
  for (each in reply$warnings) {
    warning(warningCondition(each, class = "partialid_warning"))
  }
  if (isTRUE(reply$interrupted)) {
    signalCondition(structure(list(), class = c("interrupt", "condition")))
    invokeRestart("abort")
  }
  if (!is.null(reply$error)) {
    stop(errorCondition(reply$error, traceback = reply$traceback, class = reply$classes))
  }
  decode(reply$value)
}

refuse <- function(..., class = NULL) {
  stop(errorCondition(paste0(...), class = c(class, "partialid_error")))
}

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x
