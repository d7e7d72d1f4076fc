# Finding the program, calling it, and turning what it says into R's conditions.

# With 4 the archive is whole, and the warnings have named the cases that failed.
finished_statuses <- c(0, 4)

find_program <- function() {
  wanted <- getOption("metaweb.program", Sys.getenv("METAWEB", "metaweb"))
  program <- unname(Sys.which(path.expand(wanted)))
  if (!nzchar(program)) {
    stop(
      "The program '", wanted, "' was not found. Install it with pip or cargo, and put it on the ",
      "PATH or name it with options(metaweb.program = ...).",
      call. = FALSE
    )
  }
  program
}

# Returns the standard output, unless that goes to the file `output`.
call_program <- function(arguments, launcher = NULL, output = "|", quiet = TRUE) {
  command <- c(launcher, find_program(), arguments)
  relay <- function(line, process) {
    if (!quiet && !grepl("^(warning|error): ", line)) message(line)
  }
  ended <- processx::run(
    command[1], command[-1],
    error_on_status = FALSE, stdout = output, stderr_line_callback = relay, encoding = "UTF-8"
  )
  log <- strsplit(ended$stderr, "\r?\n")[[1]]
  for (line in log[startsWith(log, "warning: ")]) {
    warning(warningCondition(sub("^warning: ", "", line), class = "metaweb_warning"))
  }
  if (!ended$status %in% finished_statuses) stop(failure(ended$status, log))
  ended$stdout
}

failure <- function(status, log) {
  from_error <- cumsum(startsWith(log, "error: ")) > 0
  lines <- if (any(from_error)) log[from_error] else c(log, paste("The exit status was", status))
  kind <- switch(as.character(status),
    "2" = "metaweb_input_error",
    "3" = "metaweb_stopped",
    "metaweb_failure"
  )
  text <- sub("^error: ", "", paste(lines, collapse = "\n"))
  errorCondition(text, class = c(kind, "metaweb_error"))
}

# An option that is repeated for each of its values, as in --case=0 --case=3.
repeated_option <- function(option, values) {
  if (is.numeric(values)) values <- exact_text(values)
  paste0(option, "=", values, recycle0 = TRUE)
}
