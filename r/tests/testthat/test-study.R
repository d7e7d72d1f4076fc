test_that("bad input is an error that names the key", {
  misspelt <- ring_study(rates = list(total_colonisation = 20))
  expect_error(run_study(misspelt), "total_colonization", class = "metaweb_input_error")
  expect_error(run_study(ring_study(seed = NA)), "seed is NA", class = "metaweb_input_error")
  expect_error(run_study(ring_study(web = list(chain = sum))), "web.chain is of the class function")
  expect_error(run_study(ring_study(web = list(file = "absent.csv"))), "absent.csv")
})

test_that("a missing program is named", {
  before <- options(metaweb.program = "no-such-program")
  on.exit(options(before))
  expect_error(run_study(ring_study()), "'no-such-program' was not found")
})

test_that("the program's warnings become R's", {
  program <- tempfile()
  writeLines(c("#!/bin/sh", "echo 'note: routine' >&2", "echo 'warning: mind this' >&2"), program)
  Sys.chmod(program, "700")
  before <- options(metaweb.program = program)
  on.exit(options(before))
  expect_warning(check_study(ring_study()), "^mind this$", class = "metaweb_warning")
})

test_that("numbers reach the program with all their bits", {
  rates <- c(0.1, 1 / 3, pi * 1e-11, 123456.789, 1e6 + 0.1)
  results <- run_study(ring_study(scan = list(rates.extinction = rates)))
  expect_identical(as.vector(results$rates_extinction), rates)
})

test_that("a single value is a list where the key takes one", {
  study <- ring_study(destruction = list(patches = 3), scan = list(habitat.range = 2))
  expect_equal(names(which(run_study(study)$destroyed[1, ] == 1)), "3")
  results <- run_study(ring_study(), set = list(scan.seed = 4, rates.total_colonization = 10))
  expect_equal(as.vector(results$ode_regional), ring_occupancy(1:3, 10))
})

test_that("a built-in study is checked", {
  expect_true("mid_domain" %in% example_study()$name)
  expect_output(check_study(example_study("mid_domain")), "5 species")
})

test_that("a saved study gives the same results after it is moved", {
  web <- tempfile(fileext = ".csv")
  writeLines(c("prey,consumer", "grass,hare"), web)
  ponds <- data.frame(x = c(0, 1, 2) / 3, y = 0)
  study <- ring_study(
    habitat = list(kind = "points", file = ponds, range = 1),
    web = list(file = web),
    gillespie = list(time = 20)
  )
  here <- suppressWarnings(run_study(study))
  folder <- dirname(save_study(study, file.path(tempfile(), "study.toml")))
  moved <- tempfile()
  file.rename(folder, moved)
  unlink(web)
  there <- suppressWarnings(run_study(file.path(moved, "study.toml")))
  expect_identical(there$gillespie_occupancy, here$gillespie_occupancy)
})
