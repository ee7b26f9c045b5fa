# Python's objects and functions as R sees them. Neither knows any argument or member by name.

# An object that stays in Python. `saved` lets a fit outlive the R session.
held <- function(handle, classes, saved) {
  structure(list2env(list(handle = handle, saved = saved), parent = emptyenv()), class = classes)
}

# The member `name` of `owner`, or of the Python package, as a function. Python starts on first use.
callable <- function(name, owner = NULL) {
  force(name)
  force(owner)
  self <- function(...) invoke(self, list(...), as.list(substitute(list(...)))[-1])
  class(self) <- "partialid_object"
  self
}

encode_object <- function(x) {
  if (is.function(x)) {
    made <- environment(x)
    return(list(kind = "member", owner = encode(made$owner), name = made$name))
  }
  if (reticulate::py_is_null_xptr(get("handle", x))) restore(x)
  list(kind = "object", handle = get("handle", x))
}

restore <- function(x) {
  if (is.null(get("saved", x))) {
    refuse(
      "This object was made in another R session, and only fits outlive theirs. Run the code ",
      "that made it again."
    )
  }
  path <- tempfile(fileext = ".pid")
  on.exit(unlink(path))
  writeBin(get("saved", x), path)
  assign("handle", get("handle", load_fit(path)), x)
}

invoke <- function(target, arguments, written) {
  files <- tempfile("partialid")
  on.exit(unlink(files, recursive = TRUE))
  name <- environment(target)$name
  keys <- names(arguments) %||% character(length(arguments))
  # secr's way to name a formula: sigma ~ sex.
  for (i in which(keys == "")) {
    x <- arguments[[i]]
    if (inherits(x, "formula") && length(x) == 3) keys[i] <- deparse1(x[[2]])
  }
  if (name %in% c("fit", "simulate") && !"seed" %in% keys) {
    arguments <- c(arguments, sample.int(.Machine$integer.max, 1))
    keys <- c(keys, "seed")
  }
  labels <- keys
  labels[keys == ""] <- vapply(written[which(keys == "")], variable_name, "")
  values <- Map(function(x, label) encode(x, label, files), unname(arguments), labels)
  request <- list(kind = "arguments", items = values, names = as.list(utf8(keys, "A name")))
  result <- ask("call", encode(target), request)
  if (is.null(result)) invisible() else result
}

variable_name <- function(written) if (is.name(written)) as.character(written) else "argument"

`$.partialid_object` <- function(x, name) {
  if (ask("is_callable", encode(x), encode(name))) {
    callable(name, x)
  } else {
    ask("get", encode(x), encode(name))
  }
}

`[[.partialid_object` <- function(x, i, ...) `$.partialid_object`(x, as.character(i))

names.partialid_object <- function(x) ask("members", encode(x))

`$<-.partialid_object` <- function(x, name, value) {
  refuse("partialid's objects cannot be changed. Make a new one with the options that you want.")
}

`[[<-.partialid_object` <- function(x, i, value) `$<-.partialid_object`(x, i, value)

.DollarNames.partialid_object <- function(x, pattern = "") grep(pattern, names(x), value = TRUE)
