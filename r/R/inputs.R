# Data frames and matrices as the files that the program reads.

file_keys <- c("file", "jacobian", "coupling")
# The files that belong to a shapefile or a grid of the same name.
companion_endings <- c("cpg", "dbf", "prj", "shx")

# Puts the data and the files of a study into a folder, and returns the study with their names.
# `kind` is that of the habitat.
gather_inputs <- function(value, folder, key = character(), kind = NULL) {
  if (!is.null(value) && any(utils::tail(key_parts(key), 1) %in% file_keys)) {
    return(gather_input(value, folder, key, kind))
  }
  if (!is.list(value) || is.data.frame(value)) {
    return(value)
  }
  if (is.character(value[["kind"]])) kind <- value[["kind"]]
  for (at in seq_along(value)) {
    value[at] <- list(gather_inputs(value[[at]], folder, c(key, names(value)[at]), kind))
  }
  value
}

gather_input <- function(data, folder, key, kind) {
  is_paths <- is.character(data) && is.null(dim(data))
  if (is_paths && length(data) == 1) {
    return(copy_input(data, folder, key))
  }
  if (is_paths || identical(class(data), "list")) {
    return(lapply(unname(data), gather_input, folder, key, kind))
  }
  parts <- rev(key_parts(key))
  role <- if (identical(parts[2], "habitat") && !is.null(kind)) kind else parts[2]
  draft <- tempfile(fileext = if (role == "raster") ".asc" else ".csv")
  on.exit(unlink(draft))
  write_lines(input_lines(data, role, key), draft)
  name <- name_by_content(draft, parts[2])
  copy_file(draft, file.path(folder, name))
  name
}

# Studies that are saved side by side then never replace each other's data.
name_by_content <- function(path, stem) {
  digest <- substr(tools::md5sum(path), 1, 12)
  paste0(stem, "-", digest, ".", tools::file_ext(path))
}

copy_input <- function(path, folder, key) {
  if (!utils::file_test("-f", path)) refuse(key, paste0("names ", path, ", which is no file"))
  stem <- tools::file_path_sans_ext(path)
  name <- name_by_content(path, basename(stem))
  copy_file(path, file.path(folder, name))
  for (companion in Filter(file.exists, paste0(stem, ".", companion_endings))) {
    copy <- paste0(tools::file_path_sans_ext(name), ".", tools::file_ext(companion))
    copy_file(companion, file.path(folder, copy))
  }
  name
}

copy_file <- function(from, to) {
  if (!file.copy(from, to, overwrite = TRUE, copy.mode = FALSE)) {
    stop("Cannot write ", to, call. = FALSE)
  }
}

write_lines <- function(lines, path) {
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(enc2utf8(lines), connection, useBytes = TRUE)
}

input_lines <- function(data, role, key) {
  if (role == "polygon") {
    refuse(key, "must be the path of an outline; sf::st_write() saves one")
  } else if (role == "raster") {
    grid_lines(as.matrix(data))
  } else if (is.data.frame(data)) {
    frame_lines(data, key)
  } else if (inherits(data, "dist") || length(dim(data)) == 2) {
    matrix_lines(as.matrix(data), role)
  } else if (is.atomic(data) && is.null(dim(data))) {
    frame_lines(vector_frame(data, role), key)
  } else {
    refuse(key, paste("is of the class", class(data)[1], "and not a data frame, matrix or path"))
  }
}

# The first row is the northern one. FALSE and NA are no habitat.
grid_lines <- function(cells) {
  if (is.logical(cells)) cells[!cells] <- NA
  header <- paste(
    c("ncols", "nrows", "xllcorner", "yllcorner", "cellsize"),
    c(ncol(cells), nrow(cells), 0L, 0L, 1L)
  )
  c(header, apply(matrix(exact_text(cells), nrow(cells)), 1, paste, collapse = " "))
}

# Observations on every patch, a mark for each patch, or a list of patches.
vector_frame <- function(values, role) {
  if (role == "centrality") {
    data.frame(patch = seq_along(values) - 1, value = values)[!is.na(values), ]
  } else {
    data.frame(patch = if (is.logical(values)) which(values) - 1 else values)
  }
}

frame_lines <- function(frame, key) {
  if (!all(vapply(frame, is.atomic, TRUE))) {
    refuse(key, "has a column of lists or geometries; give coordinates as two columns")
  }
  labels <- attr(frame, "row.names")
  csv_lines(as.list(frame), names(frame), if (is.character(labels)) labels)
}

matrix_lines <- function(values, role) {
  header <- colnames(values)
  if (is.null(header)) header <- default_header(values, role)
  columns <- lapply(seq_len(ncol(values)), function(column) values[, column])
  csv_lines(columns, header, rownames(values))
}

# A square matrix holds links or distances, and has no header.
default_header <- function(values, role) {
  is_square <- nrow(values) == ncol(values)
  known <- switch(role,
    edges = if (!is_square) c("source", "target", "weight"),
    points = if (!is_square || any(diag(values) != 0, na.rm = TRUE)) c("x", "y", "area")
  )
  if (ncol(values) <= length(known)) known[seq_len(ncol(values))]
}

csv_lines <- function(columns, header, labels) {
  if (!is.null(labels)) {
    columns <- c(list(labels), columns)
    if (!is.null(header)) header <- c("", header)
  }
  rows <- do.call(paste, c(unname(lapply(columns, csv_cells)), sep = ","))
  c(if (!is.null(header)) paste(csv_cells(header), collapse = ","), rows)
}

csv_cells <- function(values) {
  if (is.numeric(values) || is.logical(values)) {
    return(exact_text(values))
  }
  text <- gsub("\"", "\"\"", enc2utf8(as.character(values)), fixed = TRUE)
  ifelse(is.na(values), "", paste0("\"", text, "\""))
}
