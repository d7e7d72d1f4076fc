"""State changes per second of the stochastic engine, on one core with per-patch averages on."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy
import peers
from harness import Bench, Row
from peers import Graph, Speed
from scipy.spatial import KDTree

CHAIN = "chain = 5"
LINE = "kind = 'lattice', size = 1000, range = 100"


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


def ours(bench: Bench, text: str, ranks: int = 0) -> Speed:
    """The time runs from the start of the engine's set-up to the end of the simulation."""

    def measure() -> Speed:
        run = bench.run(text, ranks=ranks)
        changes, length = run.archive.gillespie_events.sum(), run.archive.gillespie_regional.sum()
        return Speed(float(changes) / run.seconds("gillespie"), float(length))

    return fastest(bench, measure)


def fastest(bench: Bench, measure: Callable[[], Speed]) -> Speed:
    return bench.best(measure, lambda speed: -speed.rate)


def row(work: str, against: str, own: Speed, other: Speed, target: float | None) -> Row:
    detail = (
        f"{own.rate / 1e6:.3g} and {other.rate / 1e6:.3g} M/s; "
        f"mean length {own.chain_length:.3g} and {other.chain_length:.3g}"
    )
    return Row(work, against, own.rate / other.rate, target, detail)


def same_model(work: str, against: str, own: Speed, other: Speed, target: float | None) -> Row:
    if abs(own.chain_length / other.chain_length - 1) > 0.02:
        raise RuntimeError(f"{work}: {against} reaches another occupancy: {other} and {own}")
    return row(work, against, own, other, target)


def against_peers(bench: Bench) -> Iterator[Row]:
    graph, folder = geometric_graph(1000, 25), bench.directory
    (folder / "graph.csv").write_text("source,target\n" + graph.lines(","))
    habitat = "kind = 'edges', file = 'graph.csv'"
    for total, target, duration in [(20.0, 10, 1000), (2.0, 4, 10000)]:
        work = f"One species, geometric graph, C = {total:g}"
        own = ours(bench, study(habitat, "chain = 1", total, 10 * duration))
        if "dynsis" in bench.peers:
            other = fastest(
                bench, partial(peers.dynsis, bench.peers["dynsis"], folder, graph, total, duration)
            )
            yield same_model(work, "dynSIS", own, other, target)
        yield same_model(work, "EoN", own, peers.eon(graph, total, 150 / total**0.5), None)
    work, own = "Five levels, geometric graph", ours(bench, study(habitat, CHAIN, 20, 10000))
    if "gemf" in bench.peers:
        other = fastest(bench, partial(peers.gemf, bench.peers["gemf"], folder, graph, 5, 20, 40))
        yield same_model(work, "GEMF", own, other, 50)
    if "yardstick" in bench.peers:
        textbook = partial(peers.textbook, bench.peers["yardstick"], levels=5)
        other = fastest(bench, partial(textbook, graph, total=20, duration=300))
        yield same_model(work, "`textbook`", own, other, 30)
        own = ours(bench, study(LINE, CHAIN, 20, 10000))
        # C counts the 200 neighbours of an interior patch, and the peer's total the mean degree.
        line = line_graph(1000, 100)
        total = 20 / 200 / line.rate_per_neighbour(1)
        other = fastest(bench, partial(textbook, line, total=total, duration=80))
        yield same_model("Five levels, line of 1000, range 100", "`textbook`", own, other, 150)


def against_itself(bench: Bench) -> Iterator[Row]:
    points = numpy.random.default_rng(1).random((1000, 2))
    numpy.savetxt(bench.directory / "points.csv", points, delimiter=",", header="x,y", comments="")
    chain = ours(bench, study(LINE, CHAIN, 20, 10000))
    kernel = "kind = 'points', file = 'points.csv', kernel = 'exponential', range = 0.02"
    for work, habitat, web in [
        ("Three omnivores on that line", LINE, "module = 'omnivores'"),
        ("A scale-free graph", "kind = 'barabasi_albert', size = 1000, mean_degree = 25", CHAIN),
        ("An exponential kernel", kernel, CHAIN),
    ]:
        own = ours(bench, study(habitat, web, 20, 10000))
        yield row(work, "five levels on the line", own, chain, 0.5)
    plane = "kind = 'lattice', size = [{0}, {0}], range = 8"
    # Just above the threshold, a thin start neither spreads nor dies out soon.
    thin = "start.occupancy = 0.001"
    half = ours(bench, study(plane.format(1000), "chain = 1", 2, 100))
    rare = ours(bench, study(plane.format(1000), "chain = 1", 1.039, 4000, thin))
    yield row("A million patches, 0.1% occupied", "half of them occupied", rare, half, 1 / 3)
    small = ours(bench, study(plane.format(64), CHAIN, 20, 3000))
    splits = {
        split: study(plane.format(2048), CHAIN, 20, 12, f"parallel.split = '{split}'")
        for split in ["cases", "habitat"]
    }
    one_rank = max((ours(bench, text) for text in splits.values()), key=lambda speed: speed.rate)
    yield row("2048 × 2048 at range 8", "64 × 64", one_rank, small, 0.5)
    two_ranks = ours(bench, splits["habitat"], ranks=2)
    yield same_model("The same, split on two ranks", "the fastest on one", two_ranks, one_rank, 1.7)
