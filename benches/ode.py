"""The mean field: against the iteration of von Prillwitz (2020, Eq. 3.10) in SciPy, and itself."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

import numpy
import scipy.sparse
import scipy.sparse.linalg
from harness import FIVE_LEVELS, ROOT, Bench, Row
from numpy.typing import NDArray
from scipy.spatial import KDTree

TOLERANCE = 1e-10
BARENTS = ROOT.parent / "shared" / "data" / "webs" / "BarentsBoreal_FW.csv"
PLANE = "habitat = {{ kind = 'lattice', size = [{0}, {0}], range = 8 }}\n"
GRAPH = "habitat = {{ kind = 'geometric', size = {0}, mean_degree = 25 }}\n"
# The same study as a script, by SciPy's quickest method for a lattice.
BY_TRANSFORMS = """
import numpy, scipy.fft
disc = ((numpy.indices((17, 17)) - 8) ** 2).sum(0) <= 64
disc[8, 8] = False
shape = [scipy.fft.next_fast_len(256 + 8, real=True)] * 2
spectrum = scipy.fft.rfft2(disc, shape)
levels = [numpy.ones((256, 256))]
for level in range(1, 6):
    x, change = levels[-1], 1
    while change > 1e-10:
        sums = scipy.fft.irfft2(scipy.fft.rfft2(x, shape) * spectrum, shape)[8:264, 8:264]
        x, old = levels[-1] * sums / (level * 196 / 20 + sums), x
        change = abs(x - old).max()
    levels.append(x)
numpy.save("levels.npy", levels[1:])
"""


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


def wall_seconds(bench: Bench, study: str) -> float:
    return bench.command("run", study, "-o", "timed.h5", "--force").wall_seconds


def other_program(bench: Bench, *command: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, cwd=bench.directory, capture_output=True, check=True)
    return time.perf_counter() - began


def both(own: float, other: float) -> str:
    return f"{own:.3g} and {other:.3g} s"


def against_scipy(bench: Bench) -> Iterator[Row]:
    matrix = adjacency(KDTree(numpy.indices((256, 256)).reshape(2, -1).T), 8)
    work = "ODE, five levels, 256 × 256 at range 8"
    yield compare(bench, work, PLANE.format(256) + "web.chain = 5\n", matrix, 20 / 196, 60)
    own, peer = bench.paired(
        partial(wall_seconds, bench, PLANE.format(256) + FIVE_LEVELS + "ode = {}"),
        partial(other_program, bench, sys.executable, "-c", BY_TRANSFORMS),
        float,
    )
    yield Row("The same as whole commands", "SciPy's FFT", peer / own, None, both(own, peer))

    graph = (
        "habitat = { kind = 'geometric', size = 100000, mean_degree = 25, boundary = 'periodic' }\n"
        "web.chain = 1\n"
    )
    points = bench.run(graph + "centrality.measures = ['degree']").archive.position.values[0]
    matrix = adjacency(KDTree(points, boxsize=1), (25 / 99_999 / numpy.pi) ** 0.5)
    eigenvalue = float(scipy.sparse.linalg.eigsh(matrix, k=1, which="LA")[0][0])
    work = "ODE, 1% above the threshold, geometric graph of 100,000"
    yield compare(bench, work, graph, matrix, 1.01 / eigenvalue, 10)


def large_habitats(bench: Bench) -> Iterator[Row]:
    cube = "habitat = {{ kind = 'lattice', size = [64, 64, 64], range = {} }}\node = {{}}\n"
    wide, narrow = (partial(wall_seconds, bench, cube.format(r) + FIVE_LEVELS) for r in [30, 3])
    far, near = bench.paired(wide, narrow, float)
    work = "ODE, 64 × 64 × 64 at range 30: time"
    yield Row(work, "range 3", far / near, 5, both(far, near), at_most=True)

    million = PLANE.format(1000) + FIVE_LEVELS + "ode = {}\n"
    total, alone = bench.paired(
        partial(wall_seconds, bench, million + "importance.species = '5'"),
        partial(wall_seconds, bench, million),
        float,
    )
    work = "Adjoint of the top of five levels, a million patches: added time"
    detail = both(total - alone, alone)
    yield Row(work, "the equilibrium", total / alone - 1, 3, detail, at_most=True)

    large = PLANE.format(2048) + FIVE_LEVELS + "ode = {}\nparallel.split = "
    whole, split = (partial(seconds_of, bench, large + repr(kind)) for kind in ["cases", "habitat"])
    one, two = bench.paired(min(whole, split, key=lambda run: run()), partial(split, 2), float)
    work = "ODE, 2048 × 2048, split on two ranks"
    yield Row(work, "the fastest on one", one / two, 1.8, both(two, one))


def real_webs(bench: Bench) -> Iterator[Row]:
    barents = f"web.file = '{BARENTS}'\nweb.first = 'prey'\node = {{}}\n"
    whole = barents + GRAPH.format(1000) + "web.rule = 'any_prey'\nrates.total_colonization = 5"
    chain = GRAPH.format(1000) + FIVE_LEVELS + "gillespie = { time = 8000, burn_in = 0 }"
    millions = float(bench.run(chain).archive.gillespie_events.sum()) / 1e6
    own, other = bench.paired(
        partial(wall_seconds, bench, whole),
        lambda: wall_seconds(bench, chain) * 100 / millions,
        float,
    )
    work = "ODE, any prey, Barents Sea on a geometric graph of 1000: time"
    yield Row(
        work, "100 million events of the chain", own / other, 1, both(own, other), at_most=True
    )

    if "release" in bench.peers:
        line = "habitat = { kind = 'lattice', size = 200, range = 20 }\n"
        study = barents + line + "web.cycles = 'break'\nrates.total_colonization = 20"
        command = [str(bench.peers["release"]), "run", "study.toml", "-o", "old.h5", "--force"]
        own, old = bench.paired(
            partial(wall_seconds, bench, study), partial(other_program, bench, *command), float
        )
        work = "ODE, one chain, Barents Sea on a line of 200"
        yield Row(work, "version 0.1", old / own, 100, both(own, old))


def rows(bench: Bench) -> Iterator[Row]:
    yield from against_scipy(bench)
    yield from large_habitats(bench)
    if BARENTS.exists():
        yield from real_webs(bench)
