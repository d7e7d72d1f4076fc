\name{read_archive}
\alias{read_archive}
\alias{print.metaweb_results}
\title{Read an archive as labelled arrays}
\description{
Reads the results of a run, wherever it took place. Printing them shows a summary.
}
\usage{
read_archive(path, variables = NULL)

\method{print}{metaweb_results}(x, ...)
}
\arguments{
\item{path}{An archive that \command{metaweb run} or \command{metaweb merge} wrote.}
\item{variables}{The names of the variables to read. By default all are.}
\item{x}{Results.}
\item{...}{Not used.}
}
\value{
A list of the class \code{metaweb_results}, with an array for each variable and each scanned key.
The dimensions are named, and are in the order of the program's manual, with \code{case} first.

Species are labelled by name, and patches by id where they have one. Other labels count from 0 as
the program does, so \code{x["0", ]} and \code{x[1, ]} are both the first case. \code{NaN} pads
cases that are smaller than others.

The attribute \code{about} holds the archive's own attributes, such as \code{study} and
\code{notes}.
}
