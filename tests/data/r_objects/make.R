# Writes the files of this folder with base R alone: Rscript make.R
# The objects have the classes and attributes that secr, oSCR, SPIM and sf give theirs.

classed <- function(x, class, ...) structure(x, class = class, ...)

traps <- classed(
  data.frame(x = c(0, 500, 1000), y = c(0, 0, 250), row.names = c("P", "Q", "Río")),
  c("traps", "data.frame"),
  detector = "count",
  usage = rbind(c(1, 1, 1), c(1, 0.5, 1), c(0, 1, 1)),
  covariates = data.frame(road = factor(c(1, 2, 1)), b1 = 1:3, b2 = 4:6, b3 = 7:9),
  timevaryingcov = list(bait = 2:4)
)
counts <- array(0, c(2, 3, 3), list(c("Ana", "Bo"), NULL, NULL))
counts[rbind(c(1, 1, 1), c(1, 2, 2), c(2, 3, 3))] <- c(2, 1, 1)
history <- function(counts, traps, ...) classed(counts, "capthist", traps = traps, ...)
ch <- history(counts, traps, covariates = data.frame(Sex = factor(c("F", NA))))
mask <- classed(
  expand.grid(x = seq(-1000, 2000, 500), y = seq(-1000, 1000, 500)), c("mask", "data.frame"),
  area = 20, covariates = data.frame(forest = 1:35)
)
saveRDS(ch, "capthist.rds")
saveRDS(ch, "capthist-xz.rds", compress = "xz")
saveRDS(ch, "capthist-bzip2.rds", compress = "bzip2")
saveRDS(ch, "capthist-ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(ch, "capthist-version2.rds", version = 2, compress = FALSE)

helper <- compiler::cmpfun(function() stop("this must not run"))
save(ch, mask, traps, helper, file = "workspace.RData")

plain <- classed(traps[, 1:2], c("traps", "data.frame"), detector = "proximity")
years <- classed(
  list("2019" = ch, "2020" = history(counts[2, 1:2, 1:2, drop = FALSE] * 0 + c(1, 0, 0, 1), plain[1:2, ])),
  c("capthist", "list")
)
fit <- classed(list(capthist = ch, mask = mask, beta.vcv = diag(2)), "secr")
save(years, fit, mask, file = "several.RData")

marking <- structure(plain, detector = c("multi", "count", "count"), markocc = c(1, 0, 0))
counts[] <- 0
counts[rbind(c(1, 1, 1), c(2, 1, 2), c(1, 2, 2), c(1, 3, 1))] <- 1
Tu <- rbind(c(0, 2, 0), c(0, 0, 1), c(0, 0, 0))
saveRDS(history(counts, marking, Tu = Tu, Tm = (Tu == 1) + 0), "sightings.rds")

records <- data.frame(
  individual = as.character(c(7L, 7L, NA, 100000L)),
  station = factor(c("P", "Q", "Q", iconv("Río", "UTF-8", "latin1"))),
  timestamp = as.POSIXct(paste0("2024-03-0", 1:4, " 22:30"), tz = "America/Belize")
)
stations <- data.frame(
  station = c("P", "Q", "Río"), setup = as.Date("2024-02-29"), retrieval = as.Date("2024-03-05"),
  order = sort(c(3, 1, 2)), open = c(TRUE, NA, FALSE)
)
utm <- classed(list(input = "EPSG:32616", wkt = "EPSG:32616"), "crs")
point <- function(x, y) classed(c(x, y), c("XY", "POINT", "sfg"))
stations$geometry <- classed(Map(point, 5e5 + traps$x, 18e5 + traps$y), c("sfc_POINT", "sfc"), crs = utm)
ring <- cbind(5e5 + c(-1, 2, 2, -1, -1) * 1e3, 18e5 + c(-1, -1, 1, 1, -1) * 1e3)
boundary <- classed(list(classed(list(ring), c("XY", "POLYGON", "sfg"))), c("sfc_POLYGON", "sfc"), crs = utm)
save(records, stations, boundary, file = "frames.RData")

xy <- data.frame(X = traps$x, Y = traps$y)
caphist <- aperm(unclass(ch)[, , ], c(1, 3, 2))
scr <- classed(list(
  caphist = list(caphist, caphist[, , 1:2]), traps = list(xy, xy),
  indCovs = list(data.frame(sex = c(0, 1)), data.frame(sex = c(1, NA))),
  trapCovs = list(rep(list(data.frame(road = c(0, 1, 0))), 3), rep(list(data.frame(road = 1:3)), 2))
), "scrFrame")
grid <- data.frame(X = mask$x, Y = mask$y)
ss <- classed(list(cbind(grid, Tr = 1), cbind(grid[1:28, ], Tr = 2)), "ssDF")
save(scr, ss, file = "oscr.RData")

flank <- function(n, kind, ...) replace(array(0, c(n, 3, 2, 3)), cbind(rbind(...)[, 1], kind, rbind(...)[, -1, drop = FALSE]), 1)
saveRDS(list(
  both = flank(1, 1, c(1, 1, 1))[1, , , ], left = flank(2, 2, c(1, 2, 2), c(2, 1, 3)),
  right = flank(2, 3, c(2, 2, 1)), X = cbind(as.matrix(xy), 2), IDknown = 1, K = 2, buff = 1000
), "spim.rds")

saveRDS(data.frame(ch = c("0101", "1100", "0011"), sex = factor(c("Male", "Female", "Male"))), "rmark.rds")
saveRDS(list(helper, 1:3), "nothing.rds")
