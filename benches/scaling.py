"""Whole runs, from the command's start to its end: ranks, sizes and checkpoints."""

from collections.abc import Iterator
from functools import partial

import numpy
from harness import FIVE_LEVELS, Bench, Cost, Row


def wall_seconds(cost: Cost) -> float:
    return cost.wall_seconds


def time_row(work: str, against: str, a: Cost, b: Cost, most: float | None) -> Row:
    detail = f"{a.wall_seconds:.3g} and {b.wall_seconds:.3g} s"
    return Row(work, against, a.wall_seconds / b.wall_seconds, most, detail, at_most=True)


def memory_row(work: str, against: str, a: Cost, b: Cost, most: float | None) -> Row:
    detail = f"{a.peak_bytes / 2**20:.0f} and {b.peak_bytes / 2**20:.0f} MiB"
    return Row(work, against, a.peak_bytes / b.peak_bytes, most, detail, at_most=True)


def ranks(bench: Bench) -> Iterator[Row]:
    scan = FIVE_LEVELS + (
        "habitat = { kind = 'lattice', size = 1000, range = 100 }\ngillespie.replicates = 2\n"
        "[scan]\n'gillespie.time' = { from = 100, to = 10000, steps = 24, scale = 'log' }"
    )
    one, two = bench.paired(
        partial(bench.run, scan, ranks=1), partial(bench.run, scan, ranks=2), wall_seconds
    )
    ratio = one.wall_seconds / two.wall_seconds
    detail = f"{two.wall_seconds:.3g} and {one.wall_seconds:.3g} s"
    yield Row("A scan with costs of 1 to 100, two ranks", "one rank", ratio, 1.9, detail)
    plane = FIVE_LEVELS + "habitat = { kind = 'lattice', size = [2048, 2048], range = 8 }\n"
    for name, engine in [("Gillespie", "gillespie.time = 1"), ("ODE", "ode = {}")]:
        one, two = (bench.run(plane + engine, ranks=count) for count in [1, 2])
        yield memory_row(f"Memory, {name}, 2048 × 2048, each of two ranks", "one", two, one, 0.6)


def sizes(bench: Bench) -> Iterator[Row]:
    """Each study is run at a usual size and at ten times that, which replaces SIZE."""
    for count in [100_000, 1_000_000]:
        places = numpy.random.default_rng(1).random((count, 2)) * count**0.5
        table = bench.directory / f"{count}.csv"
        numpy.savetxt(table, places, "%.4f", delimiter=",", header="x,y", comments="")
    line = (
        "rates.total_colonization = 20\node = {}\ngillespie.time = 10\n"
        "habitat.kind = 'lattice'\nhabitat.range = 5\n"
    )
    cases = "habitat.size = 20\nweb.chain = 5\nscan.seed = { from = 1, to = SIZE, steps = SIZE }"
    niche = "habitat.size = 100\nweb.niche = { species = SIZE, connectance = 0.1 }"
    points = (
        "habitat = { kind = 'points', file = 'SIZE.csv', range = 1.8 }\n"
        "centrality.measures = ['degree']"
    )
    # Ten times the species have a hundred times the links, and the ODE costs species × links.
    for what, size, study, most_time, most_memory in [
        ("patches of a line", 100_000, line + "habitat.size = SIZE\nweb.chain = 5", 12, 12),
        ("small cases", 10_000, line + cases, 12, 1.2),
        ("species of a niche web", 18, line + niche, 1000, 100),
        ("points of a table, with their capacity", 100_000, points, None, 12),
    ]:
        sides = [partial(bench.run, study.replace("SIZE", str(n))) for n in [size, 10 * size]]
        small, large = bench.paired(sides[0], sides[1], wall_seconds)
        yield time_row(f"Time, {10 * size:,} {what}", f"{size:,}", large, small, most_time)
        yield memory_row(f"Memory, {10 * size:,} {what}", f"{size:,}", large, small, most_memory)
    # `check` reads and links a table, and runs nothing.
    checks = [partial(bench.command, "check", points.replace("SIZE", str(10**n))) for n in [5, 6]]
    few, many = bench.paired(checks[0], checks[1], wall_seconds)
    yield time_row("Time, reading and linking 1,000,000 points", "100,000", many, few, 12)
    yield memory_row("Memory, reading and linking 1,000,000 points", "100,000", many, few, 12)


def checkpoints(bench: Bench) -> Iterator[Row]:
    """A run of several default intervals takes too long, so the cost of a save is scaled up."""
    study = FIVE_LEVELS + (
        "habitat = { kind = 'lattice', size = [1000, 1000], range = 8 }\ngillespie.time = 60"
    )
    run = partial(bench.run, study, "--checkpoint-interval")
    never, often = bench.paired(partial(run, "1d"), partial(run, "0.5s"), wall_seconds)
    saves = never.seconds("gillespie") // 0.6
    each = (often.seconds("gillespie") - never.seconds("gillespie")) / saves
    detail = f"{each:.2g} s for each save, from saving every 0.5 s"
    work = "Time, a million patches saved every 5 minutes"
    yield Row(work, "no checkpoints", 1 + each / 300, 1.03, detail, at_most=True)
