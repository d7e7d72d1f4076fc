# A chain on a ring. Its equilibrium is 1 - k (k + 1) / (2 C) at level k.
ring_study <- function(...) {
  study <- list(
    habitat = list(kind = "lattice", size = 12, range = 2, boundary = "periodic"),
    web = list(chain = 3),
    rates = list(total_colonization = 20),
    ode = list()
  )
  changes <- list(...)
  study[names(changes)] <- changes
  study
}

ring_occupancy <- function(level, colonization = 20) {
  1 - level * (level + 1) / (2 * colonization)
}

degrees <- function(habitat) {
  run_study(ring_study(habitat = habitat))$degree[1, ]
}
