# Rewrites the answers in model_matrix.json for its data and formulas: Rscript model_matrix.R
invisible(Sys.setlocale("LC_COLLATE", "C"))
cases <- jsonlite::fromJSON("model_matrix.json", simplifyMatrix = FALSE)
data <- data.frame(cases$data, stringsAsFactors = TRUE, check.names = FALSE)
line <- function(name, value) paste0(jsonlite::toJSON(jsonlite::unbox(name)), ": ", jsonlite::toJSON(value, digits = I(8)))
answers <- sapply(names(cases$answers), function(text) {
  design <- model.matrix(as.formula(text), data)
  line(text, as.list(as.data.frame(design)))
})
writeLines(c(paste0("{", line("data", cases$data), ', "answers": {'), paste(answers, collapse = ",\n"), "}}"), "model_matrix.json")
