# Installs the Python package into an environment of its own.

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
  pip <- function(...) run(environment_python(), "-m", "pip", "--disable-pip-version-check", ...)
  built <- tempfile()
  on.exit(unlink(built, recursive = TRUE))
  pip("wheel", "--no-deps", "--wheel-dir", built, source)
  wheel <- list.files(built, full.names = TRUE)
  # pip would keep an installed build that has the same version number.
  pip("install", "--quiet", "--no-deps", "--force-reinstall", wheel)
  wanted <- if (length(extras)) paste0("[", paste(extras, collapse = ","), "]")
  pip("install", "--quiet", paste0(wheel, wanted))
  message("Installed partialid.", if (reticulate::py_available()) " Restart R to use it.")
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

run <- function(python, ...) {
  variables <- character()
  # R puts the system's libraries first, where another Python would find the wrong libpython.
  if (nzchar(paths <- Sys.getenv("LD_LIBRARY_PATH")) && .Platform$OS.type == "unix") {
    question <- shQuote("import sysconfig; print(sysconfig.get_config_var('LIBDIR'))")
    own <- system2(python, c("-c", question), stdout = TRUE)
    variables <- paste0("LD_LIBRARY_PATH=", shQuote(paste0(own, ":", paths)))
  }
  if (system2(python, shQuote(c(...)), env = variables) != 0) {
    refuse("This command failed: ", paste(python, ...))
  }
}
