\name{partialid-package}
\alias{partialid-package}
\alias{partialid}
\title{Abundance, density and survival of partly identified wildlife}
\description{
Read a survey with \code{\link{read_survey}}, choose one of the \link{models}, and call its
\code{$fit()}. The \link[=partialid_fit]{fit} gives data frames, plots and a report. All of the
statistics is done by the Python package, which \code{\link{install_partialid}} installs.
}
\section{Reading the manual from R}{
Functions, arguments and members have the names that they have in Python. Write \code{$} for its
dot, a formula for \code{"~sex"}, \code{c("a", "b")} for a list, and \code{list(a = 1)} for a dict.
Printing a function, such as \code{Survey} or \code{fit$summary}, shows its arguments.
}
\section{Conditions}{
Errors have the class \code{partialid_error}, and also \code{partialid_data_error} or
\code{partialid_model_error} where the data or the model is at fault. Warnings have the class
\code{partialid_warning}.

Ctrl-C during sampling returns the draws so far, with a warning and \code{fit$partial} set. A study
likewise returns its finished replicates. At any other time it is an ordinary interrupt.
}
\keyword{package}
