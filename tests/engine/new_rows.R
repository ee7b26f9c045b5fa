# Rewrites the answers in new_rows.json: each formula's design on the new rows, with the terms that
# the fitted rows gave. Rscript new_rows.R
library(splines)
invisible(Sys.setlocale("LC_COLLATE", "C"))
cases <- jsonlite::fromJSON("new_rows.json", simplifyMatrix = FALSE)
fitted <- data.frame(cases$fitted, stringsAsFactors = TRUE)
line <- function(name, value) paste0(jsonlite::toJSON(jsonlite::unbox(name)), ": ", jsonlite::toJSON(value, digits = I(10)))
answers <- sapply(names(cases$answers), function(text) {
  frame <- model.frame(as.formula(text), fitted)
  stored <- terms(frame)
  new <- model.frame(stored, data.frame(cases$new, stringsAsFactors = TRUE), xlev = .getXlevels(stored, frame))
  line(text, unname(model.matrix(stored, new)))
})
first <- paste0("{", line("fitted", cases$fitted), ",\n", line("new", cases$new), ', "answers": {')
writeLines(c(first, paste(answers, collapse = ",\n"), "}}"), "new_rows.json")
