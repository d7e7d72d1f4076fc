# An archive as labelled arrays, tidy data frames and figures.

read_archive <- function(path, variables = NULL) {
  path <- normalizePath(path, mustWork = TRUE)
  with_archive(path, function(archive) {
    about <- root_attributes(archive)
    if (!identical(about$program, "metaweb")) refuse(path, "is no archive of metaweb")
    known <- sort(setdiff(names(archive$var), "input_bytes"), method = "radix")
    if (is.null(variables)) variables <- known
    for (name in setdiff(variables, known)) refuse(name, paste("is no variable of", path))
    structure(
      lapply(variables, labelled_array, archive = archive),
      names = variables, path = path, written = file.mtime(path), about = about,
      class = "metaweb_results"
    )
  })
}

with_archive <- function(path, work) {
  archive <- ncdf4::nc_open(path)
  on.exit(ncdf4::nc_close(archive))
  work(archive)
}

# ncdf4 prints a warning for each 64-bit integer, however small.
root_attributes <- function(archive) {
  sink(nullfile())
  on.exit(sink())
  ncdf4::ncatt_get(archive, 0)
}

# Tables and figures come from the archive, which must still be the one that was read.
has_archive <- function(results) {
  identical(file.mtime(attr(results, "path")), attr(results, "written"))
}

archive_of <- function(results) {
  if (!has_archive(results)) {
    refuse(attr(results, "path"), "was removed or replaced; read the archive with read_archive()")
  }
  attr(results, "path")
}

# ncdf4 reverses the dimensions. They are put back, so that `case` comes first as in the manual.
labelled_array <- function(archive, name) {
  dimensions <- archive$var[[name]]$dim
  labels <- lapply(dimensions, function(dimension) dimension_labels(archive, dimension))
  names(labels) <- vapply(dimensions, `[[`, "", "name")
  values <- ncdf4::ncvar_get(archive, name, collapse_degen = FALSE, raw_datavals = TRUE)
  if (is.character(values)) Encoding(values) <- "UTF-8"
  aperm(array(values, vapply(dimensions, function(dimension) dimension$len, 0), labels))
}

dimension_labels <- function(archive, dimension) {
  has_ids <- dimension$name == "patch" && "patch_id" %in% names(archive$var)
  if (!has_ids && !dimension$create_dimvar) {
    return(NULL)
  }
  labels <- as.vector(if (has_ids) ncdf4::ncvar_get(archive, "patch_id") else dimension$vals)
  if (is.numeric(labels)) labels <- exact_text(labels)
  Encoding(labels) <- "UTF-8"
  labels
}

tidy_results <- function(results, variables, case = NULL) {
  table <- Reduce(join_tables, lapply(variables, exported_table, archive_of(results), case))
  table[c(setdiff(names(table), variables), variables)]
}

# The program knows which values are padding, so it writes the table.
exported_table <- function(name, path, case) {
  file <- tempfile(fileext = ".csv")
  on.exit(unlink(file))
  call_program(c("export", repeated_option("--case", case), path, name), output = file)
  table <- utils::read.csv(
    file,
    colClasses = "character", na.strings = character(), check.names = FALSE, encoding = "UTF-8"
  )
  is_text <- names(table) %in% with_archive(path, text_columns)
  table[is_text] <- lapply(table[is_text], unguarded)
  table[!is_text] <- lapply(table[!is_text], as.numeric)
  table
}

# The names of the dimensions and coordinates that hold text, however much it looks like numbers.
text_columns <- function(archive) {
  c(
    names(Filter(function(dimension) is.character(dimension$vals), archive$dim)),
    names(Filter(function(variable) variable$prec == "string", archive$var))
  )
}

# The program puts an apostrophe before a name that a spreadsheet would take for a formula.
unguarded <- function(text) {
  sub("^'([-=+@])", "\\1", text)
}

# Keeps the rows of both tables, and the order of the first.
join_tables <- function(first, second) {
  shared <- intersect(names(first), names(second))
  first$.order <- seq_len(nrow(first))
  joined <- merge(first, second, by = shared, all = TRUE, sort = FALSE)
  columns <- setdiff(union(names(first), names(second)), ".order")
  joined <- joined[order(joined$.order), columns]
  row.names(joined) <- NULL
  joined
}

print.metaweb_results <- function(x, ...) {
  if (has_archive(x)) cat(call_program(c("show", archive_of(x)))) else print(names(x))
  invisible(x)
}

draw_figures <- function(results, folder = tempfile("figures"), format = "png", cases = NULL,
                         species = NULL, force = FALSE) {
  call_program(c(
    "plot", archive_of(results),
    repeated_option("--output", path.expand(folder)),
    repeated_option("--format", format),
    repeated_option("--case", cases),
    repeated_option("--species", species),
    if (force) "--force"
  ))
  files <- list.files(folder, paste0("[.]", format, "$"), full.names = TRUE)
  names(files) <- tools::file_path_sans_ext(basename(files))
  files
}
