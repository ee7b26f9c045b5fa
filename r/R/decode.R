# R values from the plain lists that inst/python/partialid_r/outbound.py writes.

decode <- function(x) {
  switch(x$kind,
    null = NULL,
    vector = decode_array(decode_column(x$column), unlist(x$shape)),
    table = list2DF(named(lapply(x$columns, decode_column), x$names), x$rows),
    list = named(lapply(x$items, decode), x$names),
    object = held(x$handle, x$classes, x$saved)
  )
}

named <- function(x, names) if (length(names)) `names<-`(x, unlist(names)) else x

decode_array <- function(values, shape) if (length(shape) > 1) array(values, shape) else values

decode_column <- function(column) {
  bytes <- as.raw(column$bytes)
  numbers <- readBin(bytes, "double", length(bytes) / 8)
  numbers[is.nan(numbers)] <- NA
  switch(column$type,
    text = as.character(unlist(column$levels))[numbers + 1],
    date = .Date(numbers),
    timestamp = .POSIXct(numbers, "UTC"),
    as.vector(numbers, column$type)
  )
}
