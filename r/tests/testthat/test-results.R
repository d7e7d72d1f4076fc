test_that("arrays are labelled, and have the case first", {
  results <- run_study(ring_study(scan = list(rates.total_colonization = c(10, 20))))
  occupancy <- results$ode_occupancy
  expect_equal(names(dimnames(occupancy)), c("case", "species", "patch"))
  expect_equal(unname(dim(occupancy)), c(2, 3, 12))
  expect_equal(unname(occupancy["0", , "11"]), ring_occupancy(1:3, 10))
  expect_equal(unname(occupancy[2, , 1]), ring_occupancy(1:3, 20))
  expect_equal(as.vector(results$rates_total_colonization), c(10, 20))
  expect_output(print(results), "ode_occupancy")
})

test_that("a tidy table has the scanned keys and no padding", {
  results <- run_study(ring_study(scan = list(habitat.size = c(6, 9))))
  table <- tidy_results(results, c("ode_occupancy", "degree"))
  expect_named(table, c("case", "habitat_size", "species", "patch", "ode_occupancy", "degree"))
  expect_equal(as.vector(table(table$habitat_size)), 3 * c(6, 9))
  expect_type(table$species, "character")
  expect_equal(table$ode_occupancy, ring_occupancy(as.numeric(table$species)))
  expect_equal(unique(table$degree), 4)
  expect_equal(nrow(tidy_results(results, "degree", case = 1)), 9)
})

test_that("awkward names come back as they went in", {
  names <- c("NA", "Gr\u00f6\u00dfe, \"big\"", "-x\\y")
  species <- data.frame(name = names, eats = c(NA, names[1:2]))
  results <- run_study(ring_study(web = list(species = species)))
  expect_equal(dimnames(results$ode_regional)$species, names)
  expect_equal(tidy_results(results, "ode_regional")$species, names)
})

test_that("an archive is read in part, and not after it was replaced", {
  output <- tempfile(fileext = ".h5")
  first <- run_study(ring_study(), output)
  expect_named(read_archive(output, "degree"), "degree")
  expect_error(read_archive(output, "degre"), "degre is no variable")
  expect_error(run_study(ring_study(), output), "exists", class = "metaweb_input_error")
  run_study(ring_study(), output, set = list(habitat.size = 20), force = TRUE)
  expect_error(tidy_results(first, "degree"), "replaced")
})

test_that("figures are drawn", {
  figures <- draw_figures(run_study(ring_study()), format = "svg", species = c("1", "3"))
  expect_match(readLines(figures[["chain_length"]], warn = FALSE), "<svg", all = FALSE)
})
