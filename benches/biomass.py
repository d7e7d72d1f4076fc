"""Biomass against the best of LSODA and CVODE, and master stability against NumPy.

Our side is the whole command. The solvers' side is their integration alone, at the tolerance that
gives them our error.
"""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np
import xarray
from biomass_solvers import (
    CVODE,
    LSODA,
    Array,
    advance,
    compile_peer,
    define_allometric,
    define_nutrients,
)
from harness import Bench, Row

# Feasible webs, by their place in the enumeration.
WEBS = {"chain of 4": 3, "omnivory, 4 species": 7, "6 species": 739}
EXACT = 1e-12


@dataclass
class Problem:
    """Chaos makes whole runs incomparable, so errors are measured between the `checks`."""

    name: str
    study: str
    time: float
    replicates: int
    checks: list[float]
    define: Callable[[ModuleType, xarray.Dataset], None]
    # The first gives the exact states too, at a tolerance that LSODA may refuse.
    methods: list[str]
    target: float
    # The first concentration of a nutrient. Snapshots lack it, so the checks must start at 0.
    nutrient: Array | None = None

    def text(self, snapshots: list[float]) -> str:
        keys = f"time = {self.time}\nreplicates = {self.replicates}\nsnapshots = {snapshots}"
        return f"{self.study}\ntolerance = 1e-6\n{keys}"

    def logs(self, biomass: Array) -> Array:
        return np.log(biomass if self.nutrient is None else np.vstack([biomass, self.nutrient]))


def equal_tolerances(peer: ModuleType, problem: Problem, states: Array) -> tuple[float, Array]:
    """Our typical error from each state to the next, and each method's tolerance for that error."""
    stretch = problem.checks[1] - problem.checks[0]
    starts = [problem.logs(state) for state in states[:-1]]
    exact = [advance(peer, problem.methods[0], start, stretch, EXACT) for start in starts]

    def error(ends: list[Array]) -> float:
        species = states.shape[1]
        errors = [abs(a[:species] - b[:species]).max() for a, b in zip(ends, exact, strict=True)]
        return float(np.exp(np.log(errors).mean()))

    own = error(list(np.log(states[1:])))
    assert own < 1e-3, "the peers solve other equations"
    tolerances = []
    for method in problem.methods:
        tolerance = 1e-8
        for _ in range(3):
            ends = [advance(peer, method, start, stretch, tolerance) for start in starts]
            tolerance *= own / error(ends)
        tolerances.append(tolerance)
    return own, np.array(tolerances)


def biomass_row(bench: Bench, peer: ModuleType, problem: Problem) -> Row:
    case = bench.run(problem.text(sorted({0.0, *problem.checks}))).archive.isel(case=0)
    problem.define(peer, case)
    snapshots = case.biomass_snapshot.values
    error, tolerances = equal_tolerances(peer, problem, snapshots[0, -len(problem.checks) :])
    starts = [problem.logs(start) for start in snapshots[:, 0]]

    def seconds(choice: int, chosen: list[Array], duration: float) -> float:
        began = time.perf_counter()
        for start in chosen:
            advance(peer, problem.methods[choice], start, duration, tolerances[choice])
        return time.perf_counter() - began

    choices = range(len(problem.methods))
    best = min(choices, key=lambda choice: seconds(choice, starts[:1], problem.time / 5))
    own, other = bench.paired(
        lambda: bench.run(problem.text([])).wall_seconds,
        lambda: seconds(best, starts, problem.time),
        float,
    )
    detail = f"{own:.2f} s against {other:.2f} s, both with errors of {error:.0e}"
    against = f"{problem.methods[best]}, compiled"
    return Row(problem.name, against, other / own, problem.target, detail)


def ten_patches(name: str, web: int) -> Problem:
    linked = np.kron(np.eye(2), np.ones((5, 5))) - np.eye(10)
    for a, b, weight in [(3, 4, 0), (8, 9, 0), (3, 8, 1), (4, 9, 1)]:
        linked[a, b] = linked[b, a] = weight
    return Problem(
        name=f"Ten-patch biomass, {name}, by the kernel for small webs",
        study=f"habitat.kind = 'ten_patches'\nweb.enumerated = {web}\n[biomass]",
        time=60_000,
        replicates=10,
        checks=(5000 + 100.0 * np.arange(21)).tolist(),
        define=lambda peer, case: define_allometric(peer, case, linked),
        methods=[CVODE[0], LSODA, CVODE[2]],
        target=20,
    )


def nutrients() -> Problem:
    supply = np.geomspace(0.5, 50, 50)
    return Problem(
        name="Nutrient model, 40 species on 50 patches",
        study=f"""
            habitat = {{ kind = "geometric", size = 50, mean_degree = 5 }}
            web.by_mass = {{ plants = 10, animals = 30 }}
            [biomass]
            model = "nutrients"
            supply = {supply.tolist()}
            emigration = {[0] * 10 + [0.05] * 30}
            range = 0.1""",
        time=5000,
        replicates=1,
        checks=[0, 500],
        define=lambda peer, case: define_nutrients(peer, case, supply, 0.05, 0.1),
        # Adams is far slower here, and so is a dense Jacobian of 2050 rows, which LSODA would need.
        methods=[CVODE[2]],
        target=10,
        nutrient=supply,
    )


def wide_masses() -> Problem:
    masses = enumerate([1e-14, 1e-10, 0.02, 900], 1)
    species = ", ".join(f"{{ name = '{name}', body_mass = {mass} }}" for name, mass in masses)
    return Problem(
        name="Chain of 4 with masses over 17 decades, by the kernel for small webs",
        study=f"""
            habitat = {{ kind = "mixed", size = 1 }}
            web = {{ chain = 4, species = [{species}] }}
            [biomass]""",
        time=300,
        replicates=1,
        # At first the second species crashes below what a snapshot can hold.
        checks=(10 + 0.25 * np.arange(41)).tolist(),
        define=lambda peer, case: define_allometric(peer, case, np.zeros((1, 1))),
        methods=[CVODE[0], LSODA, CVODE[1]],
        target=1,
    )


DECOMPOSITION = """
import numpy as np
laplacian, local, coupling = np.load("matrices.npz").values()
kappas, patterns = np.linalg.eigh(laplacian)
print(np.linalg.eigvals(local - kappas[:, None, None] * coupling).real.max())
"""


def verdict_row(bench: Bench) -> Row:
    study = """
        habitat = { kind = "geometric", size = 200, mean_degree = 10, seed = 1 }
        web.niche = { species = 20, connectance = 0.1 }
        stability.generalized = { dispersal = { log_between = [0.001, 1] }, pursuit = 1 }
    """
    case = bench.run(study).archive.isel(case=0)
    distances = np.linalg.norm(case.position.values[:, None] - case.position.values, axis=2)
    # The links of a geometric graph are its shortest distances.
    linked = distances <= np.sort(distances, axis=None)[199 + int(case.degree.sum())]
    matrices = case.stability_local_matrix.values, case.stability_coupling_matrix.values
    np.savez(bench.directory / "matrices.npz", np.diag(linked.sum(axis=1)) - linked, *matrices)

    def numpy_seconds() -> float:
        began = time.perf_counter()
        growth = subprocess.check_output([sys.executable, "-c", DECOMPOSITION], cwd=bench.directory)
        assert abs(float(growth) - float(case.stability_growth.max())) < 1e-8
        return time.perf_counter() - began

    own, other = bench.paired(lambda: bench.run(study).wall_seconds, numpy_seconds, float)
    detail = f"{own:.2f} s, with the forbidden ranges, against {other:.2f} s for the verdict alone"
    work = "Stability of 20 species on 200 patches"
    return Row(work, "A NumPy script with the same decomposition", other / own, None, detail)


def rows(bench: Bench) -> Iterator[Row]:
    peer = compile_peer(bench.directory)
    small = [ten_patches(name, web) for name, web in WEBS.items()]
    for problem in [*small, nutrients(), wide_masses()]:
        yield biomass_row(bench, peer, problem)
    yield verdict_row(bench)
