\name{save_study}
\alias{save_study}
\title{Save a study with its data}
\description{
Writes a study as TOML, and its data and files beside it. The folder can then be copied to a
cluster, where it gives the same results. Data files are named by their content, so several studies
can share a folder.
}
\usage{
save_study(study, path)
}
\arguments{
\item{study}{A list shaped like the study file.}
\item{path}{The file to write. One that exists is replaced.}
}
\details{
A named list is a table, and \code{list()} is an empty one. A vector is a list of values, and
\code{I(x)} makes a single value a list of one. A data frame is a list of tables, one for each row.
An entry that is \code{NULL} is left out.

A key that names a file takes a path from the working directory, a data frame, a matrix or a
\code{dist} object. A matrix for a raster has its first row in the north, and \code{NA} or
\code{FALSE} where there is no habitat. \code{destruction$file} also takes a vector of patches, or
a logical vector over all patches. Patches count from 0.
}
\value{
The path, invisibly.
}
\examples{
ponds <- data.frame(x = c(0, 300, 450), y = c(0, 100, 400), area = c(2, 1, 0.5))
study <- list(
  habitat = list(kind = "points", file = ponds, range = 400),
  web = list(chain = 2),
  rates = list(total_colonization = 10),
  ode = list()
)
readLines(save_study(study, file.path(tempfile(), "ponds.toml")))
}
