\name{run_study}
\alias{run_study}
\alias{check_study}
\title{Run or check a study}
\description{
\code{run_study} runs a study with the \command{metaweb} program and reads its archive.
\code{check_study} prints what the program understands of a study, and runs nothing.
}
\usage{
run_study(study, output = tempfile(fileext = ".h5"), set = list(), force = FALSE,
          resume = FALSE, launcher = NULL, quiet = !interactive())

check_study(study, set = list())
}
\arguments{
\item{study}{A list shaped like the study file (see \code{\link{save_study}}), or the path of a
  study or of an archive whose study is to be run again.}
\item{output}{The archive to write. By default it lasts as long as the R session.}
\item{set}{Keys to change, as in \code{list(habitat.range = 50, scan.seed = 1:10)}.}
\item{force}{Whether to replace an existing output, once the new one is whole.}
\item{resume}{Whether to go on from the output's checkpoint.}
\item{launcher}{The words of a command that starts MPI ranks, as in \code{c("mpirun", "-n", 4)}.}
\item{quiet}{Whether to hide notes and progress. Warnings are always signalled.}
}
\details{
The program is the one named by the option \code{metaweb.program}, or else by the environment
variable \env{METAWEB}, or else \command{metaweb} on the path.

Warnings have the class \code{metaweb_warning}. Errors have the class \code{metaweb_error}, and one
of \code{metaweb_input_error}, \code{metaweb_stopped} and \code{metaweb_failure}.
}
\value{
\code{run_study} returns what \code{\link{read_archive}} does. \code{check_study} returns its text,
invisibly.
}
\examples{
if (nzchar(Sys.which(Sys.getenv("METAWEB", "metaweb")))) {
  study <- list(
    habitat = list(kind = "lattice", size = 1000, range = 100),
    web = list(chain = 5),
    rates = list(total_colonization = 20),
    ode = list()
  )
  results <- run_study(study)
  plot(results$ode_chain_length[1, ], type = "l")
}
}
