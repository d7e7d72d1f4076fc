\name{example_study}
\alias{example_study}
\title{The built-in studies}
\description{
Lists the studies that come with the program, or saves one as a temporary file.
}
\usage{
example_study(name = NULL)
}
\arguments{
\item{name}{The name of a study, or \code{NULL} for the list.}
}
\value{
The path of the study, for \code{\link{run_study}}, or a data frame of names and titles.
}
