# R values as the plain lists that inst/python/partialid_r/inbound.py reads.
#
# Every vector travels as the bytes of doubles, and text as codes into its distinct values.
# reticulate's own conversions would need pandas and a matching NumPy, and mistake NA for a value.

# `what` names the value in messages. `files` is a folder for objects that travel as .rds files.
encode <- function(x, what = "value", files = NULL) {
  if (is.null(x)) {
    list(kind = "null")
  } else if (inherits(x, "partialid_object")) {
    encode_object(x)
  } else if (inherits(x, "formula")) {
    encode(formula_text(x, what), what)
  } else if (inherits(x, c("capthist", "traps", "mask", "scrFrame", "ssDF", "sf", "sfc"))) {
    encode(as_file(x, what, files))
  } else if (inherits(x, "sfg") || isS4(x)) {
    refuse_data(
      "`", what, "` is of class ", class(x)[1], ", which cannot be read as it is. Give a data ",
      "frame or an sf object, or write a map to a GeoTIFF and give its path."
    )
  } else if (is.data.frame(x) || (is.matrix(x) && length(unlist(dimnames(x))))) {
    encode_table(x, what)
  } else if (is.atomic(x) || inherits(x, "POSIXlt")) {
    list(
      kind = "vector", column = encode_column(x, paste0("`", what, "`")),
      shape = as.list(if (length(dim(x)) > 1) dim(x)), names = encode_names(x, what),
      scalar = length(x) == 1 && !inherits(x, "AsIs")
    )
  } else if (is.list(x)) {
    items <- lapply(unname(unclass(x)), encode, what, files)
    list(kind = "list", items = items, names = encode_names(x, what))
  } else {
    refuse("`", what, "` is an R ", class(x)[1], ", which partialid cannot take.")
  }
}

encode_names <- function(x, what) {
  as.list(utf8(as.character(names(x)), paste0("The names of `", what, "`")))
}

encode_table <- function(x, what) {
  rows <- if (is.data.frame(x)) attr(x, "row.names") else rownames(x)
  columns <- if (is.data.frame(x)) as.list(x) else lapply(seq_len(ncol(x)), function(j) x[, j])
  names(columns) <- colnames(x) %||% seq_len(ncol(x))
  # Row names that only count are what subsetting leaves behind, and name nothing.
  if (is.character(rows)) columns <- c(list("(row names)" = rows), columns)
  places <- sprintf("Column '%s' of `%s`", names(columns), what)
  for (j in seq_along(columns)) {
    column <- columns[[j]]
    if ((is.list(column) && !inherits(column, "POSIXlt")) || NCOL(column) != 1) {
      refuse_data(places[j], " holds several values in a row. Split it, or drop it.")
    }
  }
  encoded <- unname(Map(encode_column, columns, places))
  list(kind = "table", columns = encoded, names = encode_names(columns, what))
}

encode_column <- function(x, place) {
  column <- function(type, numbers, levels = NULL) {
    list(type = type, bytes = writeBin(as.double(numbers), raw()), levels = as.list(levels))
  }
  text <- function(type, values, rank = seq_along(values)) {
    values <- utf8(values, place)
    levels <- setdiff(values[order(rank)], NA)
    column(type, match(values, levels) - 1, levels)
  }
  if (is.factor(x)) {
    text("factor", as.character(x), as.integer(x))
  } else if (inherits(x, "Date")) {
    column("date", floor(unclass(x)))
  } else if (inherits(x, "POSIXt")) {
    # The clock time that R prints, which is the one that the camera showed.
    clock <- as.POSIXlt(x)
    seconds <- 3600 * clock$hour + 60 * clock$min + clock$sec
    column("timestamp", 86400 * unclass(as.Date(clock)) + seconds)
  } else if (inherits(x, "hms")) {
    text("text", format(.POSIXct(as.double(unclass(x)), "UTC"), "%H:%M:%S"))
  } else if (inherits(x, "difftime")) {
    column("days", as.double(x, units = "days"))
  } else if (inherits(x, "units") && length(x) == 1) {
    text("text", paste(as.double(x), gsub("^", "", as.character(units(x)), fixed = TRUE)))
  } else if (is.character(x) || inherits(x, c("integer64", "times")) || !is_number(x)) {
    text("text", as.character(x))
  } else {
    column(typeof(x), unclass(x))
  }
}

is_number <- function(x) typeof(x) %in% c("logical", "integer", "double")

utf8 <- function(x, place) {
  # In a UTF-8 or C locale, unmarked text is UTF-8 if it is anything.
  native <- l10n_info()[["UTF-8"]] || Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")
  as_is <- Encoding(x) %in% c("UTF-8", "bytes") | (Encoding(x) == "unknown" & native)
  if (any(broken <- as_is & !validUTF8(x))) {
    refuse_data(
      place, " has text in an unknown encoding, first in row ", which(broken)[1], ". Read the ",
      "file again with its encoding, as in read.csv(file, fileEncoding = \"latin1\")."
    )
  }
  if (any(as_is)) Encoding(x[as_is]) <- "UTF-8"
  enc2utf8(x)
}

formula_text <- function(x, what) {
  if (length(x) == 3 && !identical(as.character(x[[2]]), what)) {
    refuse(
      "The formula for `", what, "` has ", deparse1(x[[2]]), " on its left. Write it as ", what,
      " = ~", deparse1(x[[3]]), ".",
      class = "partialid_model_error"
    )
  }
  paste0("~", paste(trimws(deparse(x[[length(x)]], 500L, backtick = TRUE)), collapse = " "))
}

# Each file has a folder to itself, because the readers look at the files beside one.
as_file <- function(x, what, files) {
  dir.create(folder <- tempfile(tmpdir = files), recursive = TRUE)
  path <- file.path(folder, paste0(gsub("[^A-Za-z0-9_.]", "_", what), ".rds"))
  saveRDS(x, path, compress = FALSE)
  path
}

refuse_data <- function(...) refuse(..., class = "partialid_data_error")
