# Finds the data and the paths in a study, and puts their files beside it.

# The keys that take only a file.
raster_keys <- c("map", "maps", "resistance")
file_keys <- c("file", "path", "coupling", "distances", "jacobian", "table", "traits", raster_keys)
# Under these a data frame stands for its rows. Under any other key it can only be a file.
row_keys <- c("species", "links", "interactions", "events")
# The files that belong to a shapefile or a grid of the same name.
companion_endings <- c("cpg", "dbf", "prj", "shx")

# Puts the data and the files of a study into a folder, and returns the study with their names.
# `kind` is that of the habitat.
gather_inputs <- function(value, folder, key = character(), kind = NULL) {
  if (identical(class(value), "list")) {
    if (is.character(value[["kind"]])) kind <- value[["kind"]]
    for (at in seq_along(value)) {
      value[at] <- list(gather_inputs(value[[at]], folder, c(key, names(value)[at]), kind))
    }
    value
  } else if (is_paths(value, key)) {
    value[] <- vapply(value, copy_input, "", folder, key)
    value
  } else if (is_data(value, key)) {
    write_input(value, folder, key, role_of(key, kind))
  } else {
    value
  }
}

last_part <- function(key) {
  utils::tail(key_parts(key), 1)
}

# Some keys take a number, a word or a file. There a path is known by its ending.
is_paths <- function(value, key) {
  is_file <- function(path) nzchar(tools::file_ext(path)) & utils::file_test("-f", path)
  is.character(value) && is.null(dim(value)) &&
    (last_part(key) %in% file_keys || all(is_file(value)))
}

is_data <- function(value, key) {
  if (is.data.frame(value)) {
    return(!last_part(key) %in% row_keys)
  }
  is_grid <- is.matrix(value) && key[1] != "scan" && takes_patch_values(key)
  is_grid || (!is.null(value) && last_part(key) %in% file_keys)
}

takes_patch_values <- function(key) {
  parts <- key_parts(key)
  any(c("environment", "by") %in% parts) || all(c("suitability", "species") %in% parts)
}

# What a file is for: a kind of habitat, or else the name of its table, such as "web".
role_of <- function(key, kind) {
  owner <- utils::tail(setdiff(key_parts(key), c("file", "path")), 1)
  if (identical(owner, "habitat") && !is.null(kind)) {
    kind
  } else if (any(owner %in% raster_keys) || takes_patch_values(key)) {
    "raster"
  } else {
    make.names(owner[1])
  }
}

write_input <- function(data, folder, key, role) {
  is_grid <- role == "raster" && !is.data.frame(data)
  draft <- tempfile(fileext = if (is_grid) ".asc" else ".csv")
  on.exit(unlink(draft))
  write_lines(if (is_grid) grid_lines(as.matrix(data)) else table_lines(data, role, key), draft)
  name <- name_by_content(draft, role)
  copy_file(draft, file.path(folder, name))
  name
}

# Studies that are saved side by side then never replace each other's data.
name_by_content <- function(path, stem) {
  digest <- substr(tools::md5sum(path), 1, 12)
  paste0(stem, "-", digest, ".", tools::file_ext(path))
}

copy_input <- function(path, folder, key) {
  if (dir.exists(path)) {
    return(copy_tables(path, folder))
  }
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

# A web of the package cheddar is a folder of tables.
copy_tables <- function(path, folder) {
  tables <- list.files(path, "[.]csv$", full.names = TRUE)
  name <- paste(c("web", substr(tools::md5sum(tables), 1, 6)), collapse = "-")
  dir.create(file.path(folder, name), showWarnings = FALSE)
  for (table in tables) copy_file(table, file.path(folder, name, basename(table)))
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
