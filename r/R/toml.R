# R's values as TOML.

# R has no scalars, so a single value under one of these keys is written as a list of one.
list_keys <- c(
  "classes", "eats", "ignore", "maps", "measures", "patches", "snapshots", "steady_state"
)

# Text that reads back as the same numbers. It is short for those with up to nine decimals.
exact_text <- function(numbers) {
  numbers <- as.double(numbers)
  is_short <- is.finite(numbers) & abs(numbers) < 1e6 & round(numbers * 1e9) / 1e9 == numbers
  sprintf(ifelse(is_short, "%.15g", "%.17g"), numbers)
}

toml_string <- function(text) {
  escape <- function(code) {
    is_special <- code < 32 || code %in% c(utf8ToInt("\"\\"), 127)
    if (is_special) sprintf("\\u%04X", code) else intToUtf8(code)
  }
  characters <- vapply(utf8ToInt(enc2utf8(text)), escape, "")
  paste0("\"", paste(characters, collapse = ""), "\"")
}

toml_key <- function(name) {
  if (grepl("^[A-Za-z0-9_-]+$", name)) name else toml_string(name)
}

toml_scalar <- function(value, key) {
  if (is.na(value)) refuse(key, "is NA")
  if (is.logical(value)) {
    tolower(value)
  } else if (is.numeric(value)) {
    tolower(exact_text(value))
  } else {
    toml_string(as.character(value))
  }
}

# `key` holds the names that lead to the value.
toml_value <- function(value, key) {
  if (is.data.frame(value)) {
    toml_array(table_rows(value), key)
  } else if (is.matrix(value)) {
    toml_array(lapply(seq_len(nrow(value)), function(row) I(unname(value[row, ]))), key)
  } else if (!is.list(value) && !is.atomic(value)) {
    refuse(key, paste("is of the class", class(value)[1]))
  } else if (is_table(value, key)) {
    paste0("{", paste(toml_pairs(value, key), collapse = ", "), "}")
  } else if (is_array(value, key)) {
    toml_array(value, key)
  } else {
    toml_scalar(value, key)
  }
}

is_table <- function(value, key) {
  if (length(value) == 0) is.list(value) && !takes_list(key) else has_keys(value, key)
}

# Functions such as `which` and `quantile` leave names on what is meant as a plain list.
has_keys <- function(value, key) {
  is_named <- !is.null(names(value))
  is_named && (is.list(value) || !takes_list(key) || "from" %in% names(value))
}

is_array <- function(value, key) {
  is.list(value) || length(value) != 1 || inherits(value, "AsIs") || takes_list(key)
}

takes_list <- function(key) {
  parts <- key_parts(key)
  is_scanned <- length(key) == 2 && key[1] == "scan" && (length(parts) > 2 || key[2] == "seed")
  is_scanned || "ranking" %in% parts[-length(parts)] || parts[length(parts)] %in% list_keys
}

key_parts <- function(key) {
  unlist(strsplit(key, ".", fixed = TRUE))
}

toml_array <- function(values, key) {
  values <- unname(as.list(values))
  items <- vapply(seq_along(values), function(at) toml_value(values[[at]], c(key, at)), "")
  paste0("[", paste(items, collapse = ", "), "]")
}

# An entry that is NULL is left out.
toml_pairs <- function(table, key) {
  table <- Filter(Negate(is.null), as.list(table))
  if (length(table) > 0 && (is.null(names(table)) || !all(nzchar(names(table))))) {
    refuse(key, "has entries without a name")
  }
  pair <- function(name, value) paste(toml_key(name), "=", toml_value(value, c(key, name)))
  as.character(Map(pair, names(table), table))
}

# A study as lines, with a section for each table.
toml_document <- function(study) {
  is_section <- vapply(study, function(value) {
    is.list(value) && !is.data.frame(value) && !is.null(names(value))
  }, TRUE)
  section <- function(name) {
    c("", paste0("[", toml_key(name), "]"), toml_pairs(study[[name]], name))
  }
  sections <- lapply(names(study)[is_section], section)
  c(toml_pairs(study[!is_section], character()), unlist(sections))
}

# Each row as a list, without its missing cells.
table_rows <- function(table) {
  lapply(seq_len(nrow(table)), function(row) {
    cells <- lapply(table, `[[`, row)
    Filter(function(cell) length(cell) > 0 && !all(is.na(cell)), cells)
  })
}

refuse <- function(key, complaint) {
  place <- if (length(key) == 0) "The study" else paste(key, collapse = ".")
  stop(errorCondition(paste(place, complaint), class = c("metaweb_input_error", "metaweb_error")))
}
