"""The equilibrium, against the iteration of von Prillwitz (2020, Eq. 3.10) on a SciPy matrix."""

import time
from collections.abc import Iterator
from functools import partial

import numpy
import scipy.sparse
import scipy.sparse.linalg
from harness import Bench, Row
from numpy.typing import NDArray
from scipy.spatial import KDTree

TOLERANCE = 1e-10


def adjacency(tree: KDTree, radius: float) -> scipy.sparse.csr_array:
    a, b = tree.query_pairs(radius, output_type="ndarray").astype(numpy.int32).T
    upper = scipy.sparse.coo_array((numpy.ones(len(a)), (a, b)), shape=(tree.n, tree.n))
    return (upper + upper.T).tocsr()


def iterate(
    matrix: scipy.sparse.csr_array, rate: float, truth: NDArray[numpy.float64], error: float
) -> float:
    """The seconds until each level is within `error`. It is told when to stop."""
    seconds, steps, prey = 0.0, 0, numpy.ones(truth.shape[1])
    for level, wanted in enumerate(truth, 1):
        occupancy = prey.copy()
        while numpy.abs(occupancy - wanted).max() > error:
            began = time.perf_counter()
            sums = matrix @ occupancy
            occupancy = prey * sums / (level / rate + sums)
            seconds, steps = seconds + time.perf_counter() - began, steps + 1
            if steps > 100_000:
                raise RuntimeError("SciPy reaches another occupancy")
        prey = wanted
    return seconds


def seconds_of(bench: Bench, study: str, ranks: int = 0) -> float:
    return bench.run(study, ranks=ranks).seconds("ode")


def compare(
    bench: Bench, work: str, study: str, matrix: scipy.sparse.csr_array, rate: float, target: float
) -> Row:
    study += f"rates.colonization = {rate}\n"
    truth = bench.run(study + "ode.tolerance = 1e-13").archive.ode_occupancy.values[0]
    study += f"ode.tolerance = {TOLERANCE}"
    error = float(numpy.abs(bench.run(study).archive.ode_occupancy.values[0] - truth).max())
    own, peer = bench.paired(
        partial(seconds_of, bench, study),
        partial(iterate, matrix, rate, truth, max(error, TOLERANCE)),
        float,
    )
    return Row(work, "SciPy", peer / own, target, f"{own:.3g} and {peer:.3g} s; error {error:.0e}")


def rows(bench: Bench) -> Iterator[Row]:
    plane = "habitat = {{ kind = 'lattice', size = [{0}, {0}], range = 8 }}\nweb.chain = 5\n"
    matrix = adjacency(KDTree(numpy.indices((256, 256)).reshape(2, -1).T), 8)
    work = "ODE, five levels, 256 × 256 at range 8"
    yield compare(bench, work, plane.format(256), matrix, 20 / 196, 30)

    graph = (
        "habitat = { kind = 'geometric', size = 100000, mean_degree = 25, boundary = 'periodic' }\n"
        "web.chain = 1\n"
    )
    points = bench.run(graph + "centrality.measures = ['degree']").archive.position.values[0]
    matrix = adjacency(KDTree(points, boxsize=1), (25 / 99_999 / numpy.pi) ** 0.5)
    eigenvalue = float(scipy.sparse.linalg.eigsh(matrix, k=1, which="LA")[0][0])
    work = "ODE, 1% above the threshold, geometric graph of 100,000"
    yield compare(bench, work, graph, matrix, 1.01 / eigenvalue, 10)

    large = plane.format(2048) + "rates.total_colonization = 20\node = {}\nparallel.split = "
    whole, split = (partial(seconds_of, bench, large + repr(kind)) for kind in ["cases", "habitat"])
    one, two = bench.paired(min(whole, split, key=lambda run: run()), partial(split, 2), float)
    detail = f"{two:.3g} and {one:.3g} s"
    yield Row("ODE, 2048 × 2048, split on two ranks", "the fastest on one", one / two, 1.7, detail)
