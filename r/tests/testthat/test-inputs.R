test_that("patches come as a table, a matrix or their distances", {
  ponds <- data.frame(x = c(0, 3, 6, 6), y = c(0, 0, 0, 3), row.names = c("a", "b", "c", "d"))
  expected <- c(a = 1, b = 2, c = 2, d = 1)
  points <- function(data) degrees(list(kind = "points", file = data, range = 3.5))
  expect_equal(points(ponds), expected)
  expect_equal(points(dist(ponds)), expected)
  expect_equal(unname(points(unname(as.matrix(ponds)))), unname(expected))
})

test_that("a directed graph leads from rows to columns", {
  links <- rbind(c(0, 1, 0, 0), c(0, 0, 0.5, 0), c(0, 0, 0, 0.25), c(2, 0, 0, 0))
  edges <- function(data) unname(degrees(list(kind = "edges", file = data, directed = TRUE)))
  expect_equal(edges(links), c(2, 1, 0.5, 0.25))
  expect_equal(edges(cbind(0:3, c(1:3, 0), c(1, 0.5, 0.25, 2))), c(2, 1, 0.5, 0.25))
})

test_that("a raster has its first row in the north", {
  cells <- rbind(c(TRUE, TRUE, TRUE), c(FALSE, NA, TRUE))
  results <- run_study(ring_study(habitat = list(kind = "raster", file = cells, range = 1)))
  expect_equal(unname(results$degree[1, ]), c(1, 2, 2, 1))
})

test_that("a web comes as a list of links or as a matrix", {
  names <- c("grass", "hare", "fox")
  links <- data.frame(prey = factor(names[1:2]), consumer = names[2:3])
  diets <- matrix(c(0, 0, 0, 1, 0, 0, 0, 1, 0) == 1, 3, dimnames = list(names, names))
  for (web in list(list(file = links), list(file = diets, first = "prey"))) {
    regional <- run_study(ring_study(web = web))$ode_regional[1, ]
    expect_equal(regional, setNames(ring_occupancy(1:3), names))
  }
})

test_that("a scan runs over data", {
  lost <- list(seq_len(12) <= 2, c(0, 5, 7))
  results <- run_study(ring_study(scan = list(destruction.file = lost)))
  expect_equal(unname(which(results$destroyed[1, ] == 1)), 1:2)
  expect_equal(unname(which(results$destroyed[2, ] == 1)), c(1, 6, 8))
})
