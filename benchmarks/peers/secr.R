# Times secr's maximum-likelihood fit on a survey in SPACECAP's layout.
#
#   Rscript secr.R CASE_FOLDER PIXEL_HECTARES
#
# The last line printed is the density per 100 km2, sigma in metres, each with its standard error,
# and the CPU seconds of the fit on one thread.

arguments <- commandArgs(trailingOnly = TRUE)
table_of <- function(ending) read.csv(list.files(arguments[1], ending, full.names = TRUE))
records <- table_of("CH.csv")
stations <- table_of("Traps.csv")
habitat <- subset(table_of("Habitat.csv"), HABITAT == 1)

suppressPackageStartupMessages(library(secr))
places <- function(table) data.frame(x = table$X_COORD, y = table$Y_COORD)
cameras <- read.traps(data = `rownames<-`(places(stations), stations$LOC_ID), detector = "proximity")
usage(cameras) <- as.matrix(stations[, -(1:3)])
captures <- make.capthist(
  with(records, data.frame(session = 1, ANIMAL_ID, SO, LOC_ID)), cameras,
  noccasions = ncol(usage(cameras))
)
mask <- read.mask(data = places(habitat), spacing = 100 * sqrt(as.numeric(arguments[2])))
seconds <- system.time(
  fit <- secr.fit(captures, mask = mask, detectfn = "HHN", trace = FALSE, ncores = 1)
)
found <- predict(fit)[c("D", "sigma"), c("estimate", "SE.estimate")] * c(1e4, 1)
cat("\n", t(found), seconds[["user.self"]] + seconds[["sys.self"]], "\n")
