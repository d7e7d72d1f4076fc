\name{tidy_results}
\alias{tidy_results}
\title{Results as a tidy data frame}
\description{
Gives a row for each value. Unfinished cases and padding are left out.
}
\usage{
tidy_results(results, variables, case = NULL)
}
\arguments{
\item{results}{What \code{\link{run_study}} or \code{\link{read_archive}} returned. Its archive must
  still exist.}
\item{variables}{The names of one or more variables, which are joined along the dimensions that they
  share.}
\item{case}{One case to keep to, counted from 0.}
}
\value{
A data frame with the columns \code{case}, the scanned keys, each further dimension, and the
variables.
}
