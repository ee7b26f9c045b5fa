# R's generic functions, for Python's objects.

print.partialid_object <- function(x, ...) {
  cat(ask("describe", encode(x)), "\n", sep = "")
  invisible(x)
}

summary.partialid_object <- function(object, ...) object$summary(...)

summary.partialid_described <- function(object, ...) {
  facts <- object$facts()
  data.frame(fact = names(facts), value = unlist(facts, use.names = FALSE))
}

predict.partialid_fit <- function(object, ...) object$predict(...)

plot.partialid_object <- function(x, y, ...) {
  print(if (missing(y)) x$plot(...) else x$plot(y, ...))
}

print.partialid_figure <- function(x, ...) {
  before <- graphics::par(mar = rep(0, 4))
  on.exit(graphics::par(before))
  graphics::plot.new()
  room <- graphics::par("pin")
  # Twice the device's resolution keeps text sharp on dense screens and in PDF files.
  dpi <- 2 * max(100, grDevices::dev.size("px")[1] / grDevices::dev.size("in")[1])
  path <- tempfile(fileext = ".png")
  on.exit(unlink(path), add = TRUE)
  x$savefig(path, dpi = dpi * min(room / x$get_size_inches()))
  picture <- png::readPNG(path)
  size <- dim(picture)
  graphics::plot.window(c(0, size[2]), c(0, size[1]), asp = 1, xaxs = "i", yaxs = "i")
  graphics::rasterImage(picture, 0, 0, size[2], size[1])
  invisible(x)
}

as.data.frame.partialid_fit <- function(x, ...) x$draws

as.mcmc.list.partialid_fit <- function(x, ...) {
  draws <- x$draws
  chains <- split(draws[setdiff(names(draws), c("chain", "draw"))], draws$chain)
  coda::mcmc.list(lapply(unname(chains), function(chain) {
    coda::mcmc(as.matrix(chain, rownames.force = FALSE))
  }))
}
