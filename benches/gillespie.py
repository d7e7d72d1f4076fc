"""State changes per second of the stochastic engine, for whole commands on one core."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import numpy
from harness import ROOT, Bench, Row
from scipy.spatial import KDTree

import peers
from peers import Graph, Speed

CHAIN = "chain = 5"
LINE = "kind = 'lattice', size = 1000, range = 100"
PLANE = "kind = 'lattice', size = [{0}, {0}], range = 8"
GRAPH = "kind = 'geometric', size = 1000, mean_degree = 25"
BARENTS = ROOT.parent / "shared" / "data" / "webs" / "BarentsBoreal_FW.csv"
BARENTS_WEB = f"file = '{BARENTS}', first = 'prey'"

Measure = Callable[[], Speed]


def geometric_graph(patches: int, degree: float) -> Graph:
    points = numpy.random.default_rng(1).random((patches, 2))
    radius = (degree / (patches - 1) / numpy.pi) ** 0.5
    return Graph(patches, KDTree(points, boxsize=1).query_pairs(radius, output_type="ndarray"))


def line_graph(patches: int, reach: int) -> Graph:
    pairs = [(a, b) for a in range(patches) for b in range(a + 1, min(patches, a + reach + 1))]
    return Graph(patches, numpy.array(pairs))


def study(habitat: str, web: str, total: float, duration: float, more: str = "") -> str:
    return (
        f"habitat = {{ {habitat} }}\nweb = {{ {web} }}\nrates.total_colonization = {total}\n"
        f"gillespie = {{ burn_in = 0, time = {duration} }}\n{more}"
    )


def ours(bench: Bench, text: str, ranks: int = 0) -> Measure:
    def measure() -> Speed:
        run = bench.run(text, ranks=ranks)
        changes = float(run.archive.gillespie_events.sum())
        return Speed(changes / run.wall_seconds, float(run.archive.gillespie_regional.sum()))

    return measure


def five_levels(bench: Bench) -> Measure:
    """What the other studies are measured against."""
    return ours(bench, study(GRAPH, CHAIN, 20, 10000))


def points(bench: Bench, count: int, first_area: float | None = None) -> str:
    """A habitat of random points in the unit square, without its kernel and range."""
    name = f"points-{count}-{first_area}.csv"
    table = numpy.random.default_rng(1).random((count, 2))
    header = "x,y"
    if first_area is not None:
        table = numpy.column_stack([table, [first_area] + [1.0] * (count - 1)])
        header += ",area"
    numpy.savetxt(bench.directory / name, table, delimiter=",", header=header, comments="")
    return f"kind = 'points', file = '{name}'"


def row(
    bench: Bench, work: str, against: str, sides: list[Measure], target: float | None, same: bool
) -> Row:
    """`same` tells that both sides run one model, and so must reach one occupancy."""
    own, other = bench.paired(sides[0], sides[1], lambda speed: speed.rate)
    if same and abs(own.chain_length / other.chain_length - 1) > 0.02:
        raise RuntimeError(f"{work}: {against} reaches another occupancy: {other} and {own}")
    detail = (
        f"{own.rate / 1e6:.3g} and {other.rate / 1e6:.3g} M/s; "
        f"mean length {own.chain_length:.3g} and {other.chain_length:.3g}"
    )
    return Row(work, against, own.rate / other.rate, target, detail)


def against_peers(bench: Bench) -> Iterator[Row]:
    graph = geometric_graph(1000, 25)
    folder = bench.directory
    compare = partial(row, bench)
    (folder / "graph.csv").write_text("source,target\n" + graph.lines(","))
    habitat = "kind = 'edges', file = 'graph.csv'"
    for total, target, duration in [(20.0, 35, 1000), (2.0, 4, 10000)]:
        work = f"One species, geometric graph, C = {total:g}"
        own = ours(bench, study(habitat, "chain = 1", total, 30000))
        if "dynsis" in bench.peers:
            other = partial(peers.dynsis, bench.peers["dynsis"], folder, graph, total, duration)
            yield compare(work, "dynSIS", [own, other], target, same=True)
        other = partial(peers.eon, graph, total, 150 / total**0.5)
        yield compare(work, "EoN", [own, other], None, same=True)
    work = "Five levels, geometric graph"
    own = ours(bench, study(habitat, CHAIN, 20, 10000))
    if "gemf" in bench.peers:
        other = partial(peers.gemf, bench.peers["gemf"], folder, graph, 5, 20, 40)
        yield compare(work, "GEMF", [own, other], 50, same=True)
    if "yardstick" in bench.peers:
        textbook = partial(peers.textbook, bench.peers["yardstick"])
        other = partial(textbook, graph, 5, 20, 300)
        yield compare(work, "`textbook`", [own, other], 30, same=True)
        work = "Five levels, line of 1000, range 100"
        own = ours(bench, study(LINE, CHAIN, 20, 1e4))
        # C counts the 200 neighbours of an interior patch, and the peer's total the mean degree.
        line = line_graph(1000, 100)
        other = partial(textbook, line, 5, 20 / 200 / line.rate_per_neighbour(1), 80)
        yield compare(work, "`textbook`", [own, other], 150, same=True)


def rare(bench: Bench) -> Measure:
    """Near its threshold a thin population may die out or spread, so this takes the first seed
    with which it stays near 0.1%."""
    text = study(PLANE.format(1000), "chain = 1", 1.04, 10000, "start.occupancy = 0.001\nseed = ")
    runs = (ours(bench, f"{text}{seed}") for seed in count(1))
    return next(run for run in runs if 0.0007 < run().chain_length < 0.0014)


def against_itself(bench: Bench) -> Iterator[Row]:
    chain = ours(bench, study(LINE, CHAIN, 20, 10000))
    compare = partial(row, bench)
    kernel = points(bench, 1000) + ", kernel = 'exponential', range = 0.02"
    for work, habitat, web in [
        ("Three omnivores on that line", LINE, "module = 'omnivores'"),
        ("A scale-free graph", "kind = 'barabasi_albert', size = 1000, mean_degree = 25", CHAIN),
        ("An exponential kernel", kernel, CHAIN),
    ]:
        own = ours(bench, study(habitat, web, 20, 10000))
        yield compare(work, "five levels on the line", [own, chain], 0.5, same=False)
    sides = [rare(bench), ours(bench, study(PLANE.format(1000), "chain = 1", 2, 100))]
    yield compare("A million patches, 0.1% occupied", "half occupied", sides, 1 / 3, same=False)
    whole, split = (
        study(PLANE.format(2048), CHAIN, 20, 12, f"parallel.split = '{kind}'")
        for kind in ["cases", "habitat"]
    )
    one_rank = max((ours(bench, text) for text in [whole, split]), key=lambda run: run().rate)
    sides = [one_rank, ours(bench, study(PLANE.format(64), CHAIN, 20, 12000))]
    yield compare("2048 × 2048 at range 8", "64 × 64", sides, 0.5, same=False)
    sides = [ours(bench, split, ranks=2), one_rank]
    yield compare("The same, split on two ranks", "the fastest on one", sides, 1.8, same=True)


def corners(bench: Bench) -> Iterator[Row]:
    """The studies on which candidates at constant rates would mostly be wasted."""
    kernel = points(bench, 2000) + ", kernel = 'exponential', range = 0.02"
    studies = [
        ("One species at C = 200", study(GRAPH, "chain = 1", 200, 15000), 0.25),
        ("An exponential kernel, 2000 points", study(kernel, "chain = 3", 20, 5000), 0.4),
    ]
    for species in [30, 100]:
        web = f"niche = {{ species = {species}, connectance = 0.15, seed = 1 }}"
        studies.append((f"One chain, {species} niche species", study(GRAPH, web, 20, 2000), 0.25))
    if BARENTS.exists():
        web = BARENTS_WEB + ", cycles = 'break'"
        studies.append(("One chain, Barents Sea", study(GRAPH, web, 20, 3000), 0.25))
    for work, text, target in studies:
        sides = [ours(bench, text), five_levels(bench)]
        yield row(bench, work, "five levels", sides, target, same=False)
    ponds = [points(bench, 200, area) + ", range = 0.2" for area in [1e-5, 1.0]]
    sides = [ours(bench, study(habitat, "chain = 3", 20, 30000)) for habitat in ponds]
    yield row(bench, "One patch of area 1e-5 among 200", "all alike", sides, 0.5, same=True)


def local_webs(bench: Bench) -> Iterator[Row]:
    niche = "rule = 'any_prey', niche = {{ species = {}, connectance = 0.1, seed = 1 }}"
    sides = [ours(bench, study(GRAPH, niche.format(n), 5, 12000 / n)) for n in [2000, 200]]
    # With a hundred times the links, each species has ten times as many.
    yield row(bench, "Any prey, 2000 species", "200 species", sides, 0.1, same=False)
    if not BARENTS.exists():
        return
    web = BARENTS_WEB + ", rule = 'any_prey'"
    sides = [ours(bench, study(GRAPH, web, 5, 100)), five_levels(bench)]
    yield row(bench, "Any prey, Barents Sea, C = 5", "five levels", sides, 0.2, same=False)
    if "meweasmo" in bench.peers:
        island = study("kind = 'mixed', size = 1", web, 0, 100000, "rates.immigration = 1")
        own = ours(bench, island + "\nrates.starvation = 3")
        other = partial(peers.meweasmo, bench.peers["meweasmo"], bench.directory, BARENTS, 3000)
        yield row(bench, "The same on one island", "meweasmo", [own, other], 30, same=True)
