# Finding Python, and making one request of it.

session <- new.env(parent = emptyenv())

environment_folder <- function() {
  file.path(path.expand(reticulate::virtualenv_root()), "r-partialid")
}

environment_python <- function() {
  inside <- if (.Platform$OS.type == "windows") "Scripts/python.exe" else "bin/python"
  file.path(environment_folder(), inside)
}

install_partialid <- function(source, extras = "gis", python = NULL) {
  if (file.exists(source)) {
    source <- normalizePath(source)
  } else if (!grepl("^(git\\+)?(https?|ssh|file)://", source)) {
    refuse("There is no '", source, "'. Give a wheel, the folder of a clone, or a URL.")
  }
  if (!file.exists(environment_python())) {
    run(python %||% suitable_python(), "-m", "venv", environment_folder())
  }
  wanted <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  requirement <- if (file.exists(source)) {
    paste0(source, wanted)
  } else {
    paste0("partialid", wanted, " @ ", source)
  }
  # pip would keep an installed build that has the same version number.
  run(environment_python(), "-m", "pip", "uninstall", "--quiet", "--quiet", "--yes", "partialid")
  run(environment_python(), "-m", "pip", "install", requirement)
  if (reticulate::py_available()) message("Restart R to use what was installed.")
  invisible(environment_python())
}

suitable_python <- function() {
  test <- shQuote("import sys; sys.exit(sys.version_info < (3, 11))")
  for (python in Sys.which(c("python3", "python", "py"))) {
    if (nzchar(python) && system2(python, c("-c", test), stdout = FALSE, stderr = FALSE) == 0) {
      return(python)
    }
  }
  refuse("Python 3.11 or later was not found. Install it, or give its path as `python`.")
}

run <- function(program, ...) {
  if (system2(program, shQuote(c(...))) != 0) {
    refuse("This command failed: ", paste(program, ...))
  }
}

bridge <- function() {
  if (is.null(session$bridge)) {
    # A Python that the user has chosen comes before the fallback.
    if (!reticulate::py_available() && file.exists(environment_python())) {
      Sys.setenv(RETICULATE_PYTHON_FALLBACK = environment_python())
    }
    tryCatch(reticulate::import("partialid"), error = function(error) {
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
