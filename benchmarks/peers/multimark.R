# Times multimark on the histories.csv of a case.
#
#   Rscript multimark.R CASE_FOLDER ITERATIONS OUT_CSV closed|survival P_FORMULA
#
# The draws after burn-in go to OUT_CSV. The last line printed is the CPU seconds of the sampling.

arguments <- commandArgs(trailingOnly = TRUE)
codes <- unname(as.matrix(read.csv(file.path(arguments[1], "histories.csv"))[, -1]))
iterations <- as.integer(arguments[2])
type <- if (any(codes == 4)) "sometimes" else "never"
kept <- c("pbeta", "delta", if (type == "sometimes") "alpha", if (arguments[5] == "~h") "sigma2_zp")

suppressPackageStartupMessages(library(multimark))
set.seed(1)
prepared <- processdata(codes, data.type = type)
common <- list(mms = prepared, mod.p = as.formula(arguments[5]), iter = iterations, burnin = iterations %/% 10)
common$thin <- max(1, iterations %/% 50000)
seconds <- system.time(fit <- if (arguments[4] == "closed") {
  do.call(multimarkClosed, c(common, list(parms = c(kept, "N"))))
} else {
  do.call(multimarkCJS, c(common, list(parms = c(kept, "phibeta"))))
})
write.csv(as.matrix(fit$mcmc), arguments[3], row.names = FALSE)
cat("\n", seconds[["user.self"]] + seconds[["sys.self"]], "\n")
