# Data frames and matrices as the lines of files that the program reads.

table_lines <- function(data, role, key) {
  if (role == "polygon") {
    refuse(key, "must be the path of an outline; sf::st_write() saves one")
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
