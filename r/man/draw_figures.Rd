\name{draw_figures}
\alias{draw_figures}
\title{Draw the figures of a run}
\description{
Draws what an archive holds, as \command{metaweb plot} does.
}
\usage{
draw_figures(results, folder = tempfile("figures"), format = "png", cases = NULL,
             species = NULL, force = FALSE)
}
\arguments{
\item{results}{What \code{\link{run_study}} or \code{\link{read_archive}} returned. Its archive must
  still exist.}
\item{folder}{Where the figures go.}
\item{format}{A format of \command{metaweb plot}, such as \code{"png"} or \code{"svg"}.}
\item{cases}{The cases to draw, counted from 0. By default the first, the middle and the last.}
\item{species}{The names of the species to show. By default the most common.}
\item{force}{Whether to replace figures that exist.}
}
\value{
The paths of the folder's figures, by name. In R Markdown, pass them to
\code{knitr::include_graphics}.
}
