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

# One animal on occasions 1 and 3 and another on occasion 2, of four.
counts <- array(0, c(2, 4, 3), list(c("Ana", "Bo"), NULL, NULL))
counts[rbind(c(1, 1, 1), c(1, 3, 2), c(2, 2, 3))] <- 1
bare <- function(...) history(apply(counts, 1:2, max), NULL, ...)
baited <- structure(plain, covariates = data.frame(a = 1:3, b = 4:6), timevaryingcov = list(bait = c(1, 1, 2, 2)))
sighted <- history(counts, structure(plain, markocc = rep(0, 4)), Tu = matrix(1, 3, 4))
fitted <- function(ch, ...) classed(list(capthist = ch, design = list(PIA = counts), ...), "secr")
y <- unname(aperm(counts, c(1, 3, 2)))
worked <- rbind(c(1, 1, 1, 0), c(0, 1, 1, 1), c(1, 1, 1, 1))
frame <- function(...) classed(list(caphist = list(y), traps = list(xy), ...), "scrFrame")
kinds <- list(
  plain = history(counts, plain),
  freq = history(counts, plain, covariates = data.frame(freq = c(1, 3))),
  collars = history(counts, plain, covariates = data.frame(freq = c(150, 151))),
  joined = history(counts, plain, intervals = c(0, 1, 0), sessionlabels = c("2021", "2022")),
  spaced = history(counts, plain, intervals = c(1, 1, 1)),
  mashed = history(counts, plain, n.mash = c(1, 1), centres = xy[1:2, ]),
  blocked = history(counts, plain, nontarget = worked),
  death = history(replace(counts, cbind(2, 2, 3), -1), plain),
  baited = history(counts, baited),
  birds = bare(intervals = c(1, 3, 0.5)),
  robust = bare(intervals = c(0, 1, 0)),
  visits = classed(list(spring = bare(), autumn = bare()), c("capthist", "list")),
  known = fitted(sighted, details = list(knownmarks = TRUE)),
  unknown = fitted(sighted, details = list(knownmarks = FALSE)),
  named = fitted(history(counts, plain), mask = structure(mask, covariates = data.frame(ID = 1:35, X = 0))),
  always = list(y = y, X = xy, M = 150, species = "ocelot", xlim = c(-1000, 2000), ylim = c(-1000, 1000)),
  effort = list(y = y, X = xy, Eff = worked),
  nights = list(y = y, X = xy, nights = worked),
  resight = list(y = y[c(1, 2, 2), , ] * c(1, 1, 0), X = xy, n = worked),
  placed = frame(trapCovs = list(rep(list(cbind(xy, Session = 1)), 4)), sigCovs = data.frame(session = 1)),
  removed = frame(indCovs = list(data.frame(removed = c(4, 2)))),
  tracked = frame(telemetry = list(fixfreq = list(diag(5))))
)
save(list = names(kinds), envir = list2env(kinds), file = "kinds.RData")
saveRDS(structure(y, dimnames = list(c("Ana", "Bo"), c("R", "Q", "P"), NULL)), "array.rds")

edf <- data.frame(session = 1, id = c("Ana", "Ana", "Bo"), occasion = c(1, 4, 2), trap = c("P", "Q", "R"))
tdf <- data.frame(trap = c("P", "Q", "R"), xy, setNames(data.frame(worked), paste0("Mar.", 11:14)))
model <- glm(occasion ~ trap, poisson, edf)
nested <- compiler::cmpfun(function(x) sapply(x, function(y) y + 1))
bytes <- as.raw(1:3)
long <- 1:9e7
save(edf, tdf, model, nested, bytes, long, file = "cluttered.RData")
tdf <- tdf[1:3]
save(edf, tdf, worked, file = "beside.RData")

nowhere <- classed(list(wkt = 'ENGCRS["Undefined Cartesian SRS"]'), "crs")
ring <- cbind(c(-1, 2, 2, -1, -1), c(-1, -1, 1, 1, -1)) * 1e3
saveRDS(classed(list(classed(list(ring), c("XY", "POLYGON", "sfg"))), c("sfc_POLYGON", "sfc"), crs = nowhere), "nowhere.rds")
