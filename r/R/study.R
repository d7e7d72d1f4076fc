# Saving, checking and running a study.

save_study <- function(study, path) {
  if (!is.list(study) || is.null(names(study))) refuse(character(), "must be a list with names")
  folder <- dirname(path)
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  kind <- if (is.list(study[["habitat"]])) study[["habitat"]][["kind"]]
  write_lines(toml_document(gather_inputs(study, folder, kind = kind)), path)
  invisible(path)
}

example_study <- function(name = NULL) {
  if (is.null(name)) {
    lines <- strsplit(call_program("example"), "\n")[[1]]
    return(data.frame(name = sub(" .*", "", lines), title = sub("^\\S+ +", "", lines)))
  }
  text <- call_program(c("example", name))
  path <- file.path(tempdir(), paste0(name, ".toml"))
  write_lines(text, path)
  path
}

check_study <- function(study, set = list()) {
  text <- call_on_study("check", study, set)
  cat(text)
  invisible(text)
}

run_study <- function(study, output = tempfile(fileext = ".h5"), set = list(), force = FALSE,
                      resume = FALSE, launcher = NULL, quiet = !interactive()) {
  flags <- c(
    repeated_option("--output", path.expand(output)),
    if (force) "--force",
    if (resume) "--resume"
  )
  call_on_study("run", study, set, flags, launcher = launcher, quiet = quiet)
  read_archive(output)
}

call_on_study <- function(command, study, set, flags = NULL, ...) {
  if (!is.character(study)) {
    folder <- tempfile("metaweb")
    on.exit(unlink(folder, recursive = TRUE))
    study <- save_study(study, file.path(folder, "study.toml"))
  }
  call_program(c(command, setting_options(set), flags, "--", path.expand(study)), ...)
}

setting_options <- function(set) {
  if (length(set) > 0 && is.null(names(set))) refuse("set", "must be a list with names")
  setting <- function(key, value) {
    # As in a study, a scanned key is one name below `scan`.
    names <- if (startsWith(key, "scan.")) c("scan", substring(key, 6)) else key
    paste0(key, "=", toml_value(value, names))
  }
  repeated_option("--set", as.character(Map(setting, names(set), set)))
}
