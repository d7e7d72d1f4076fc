"""Biomass against SciPy's LSODA, and master stability against NumPy's full Jacobian."""

import importlib.util
import subprocess
import sysconfig
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray
from harness import Bench, Row
from numpy.typing import NDArray
from scipy.integrate import odeint

Array = NDArray[np.float64]

# Feasible webs, by their place in the enumeration.
WEBS = {"chain of 4": 3, "omnivory, 4 species": 7, "6 species": 739}
FULL_TIME = 60_000.0
# Chaos makes whole runs incomparable, so accuracy is measured over short stretches of a run.
STRETCH = 100.0
STRETCHES = 20
# It gives errors of about 1e-6 over such a stretch.
TOLERANCE = 1e-6


def ten_patch_neighbours() -> NDArray[np.int64]:
    linked = np.kron(np.eye(2), np.ones((5, 5))) - np.eye(10)
    for a, b, weight in [(3, 4, 0), (8, 9, 0), (3, 8, 1), (4, 9, 1)]:
        linked[a, b] = linked[b, a] = weight
    return np.array([np.flatnonzero(row) for row in linked])


def compile_rates(directory: Path) -> Callable[..., Array]:
    library = directory / "allometric_rhs.so"
    includes = [f"-I{sysconfig.get_paths()['include']}", f"-I{np.get_include()}"]
    source = str(Path(__file__).with_name("allometric_rhs.c"))
    options = ["-O3", "-march=native", "-shared", "-fPIC", *includes]
    subprocess.run(["cc", *options, source, "-o", str(library), "-lm"], check=True)
    spec = importlib.util.spec_from_file_location("allometric_rhs", library)
    assert spec is not None
    rates: Callable[..., Array] = importlib.util.module_from_spec(spec).rates
    return rates


class Lsoda:
    """LSODA on the logarithm of biomass, for the web of an archive."""

    def __init__(self, rates: Callable[..., Array], archive: xarray.Dataset) -> None:
        diet = archive.diet.values[0].astype(float)
        prey_count = diet.sum(axis=1)
        pace = archive.biomass_body_mass.values[0] ** -0.25
        self.rates = rates
        self.arguments = (
            diet / np.maximum(prey_count, 1)[:, None],
            pace * (prey_count == 0),
            0.88 * pace * (prey_count > 0),
            ten_patch_neighbours(),
            np.zeros(10 * len(diet)),
        )

    def __call__(self, start: Array, duration: float, tolerance: float) -> Array:
        logs = np.log(start).ravel()
        options = {"atol": tolerance, "rtol": 1e-13, "mxstep": 10**9}
        end: Array = odeint(self.rates, logs, [0, duration], self.arguments, **options)[-1]
        return end.reshape(start.shape)

    def seconds(self, start: Array, tolerance: float) -> float:
        began = time.perf_counter()
        self(start, FULL_TIME, tolerance)
        return time.perf_counter() - began


def equal_tolerance(lsoda: Lsoda, states: Array) -> tuple[float, float]:
    """The typical error from each state to the next, and LSODA's tolerance for that error."""
    exact = [lsoda(state, STRETCH, 1e-13) for state in states[:-1]]

    def log_error(ends: list[Array]) -> float:
        errors = [abs(end - truth).max() for end, truth in zip(ends, exact, strict=True)]
        return float(np.log(errors).mean())

    own = log_error(list(np.log(states[1:])))
    tolerances = np.logspace(-11, -4, 15)
    errors = [log_error([lsoda(s, STRETCH, each) for s in states[:-1]]) for each in tolerances]
    assert errors[0] < own < errors[-1]
    return float(np.exp(own)), float(np.exp(np.interp(own, errors, np.log(tolerances))))


def replicate_row(bench: Bench, rates: Callable[..., Array], name: str, web: int) -> Row:
    times = [0.0, *(5000 + STRETCH * np.arange(STRETCHES + 1)).tolist()]
    study = f"""
        habitat.kind = "ten_patches"
        web.enumerated = {web}
        [biomass]
        replicates = 1
        time = {FULL_TIME}
        tolerance = {TOLERANCE}
        snapshots = {times}
    """
    run = bench.run(study)
    states, lsoda = run.archive.biomass_snapshot.values[0, 0], Lsoda(rates, run.archive)
    error, tolerance = equal_tolerance(lsoda, states[1:])
    own, peer = bench.paired(
        lambda: bench.run(study).seconds("biomass"),
        lambda: lsoda.seconds(states[0], tolerance),
        float,
    )
    detail = f"{own:.3f} s against {peer:.2f} s, both with errors of {error:.0e}"
    work = f"Ten-patch biomass replicate, {name}"
    return Row(work, "LSODA with a compiled right-hand side", peer / own, 20, detail)


def verdict_row(bench: Bench) -> Row:
    study = """
        habitat = { kind = "geometric", size = 200, mean_degree = 10, seed = 1 }
        web.niche = { species = 20, connectance = 0.1 }
        stability.generalized = { dispersal = { log_between = [0.001, 1] }, pursuit = 1 }
    """
    run = bench.run(study)
    case = run.archive.isel(case=0)
    distances = np.linalg.norm(case.position.values[:, None] - case.position.values, axis=2)
    # The links of a geometric graph are its shortest distances.
    linked = distances <= np.sort(distances, axis=None)[199 + int(case.degree.sum())]
    laplacian = np.diag(linked.sum(axis=1)) - linked
    local, coupling = case.stability_local_matrix.values, case.stability_coupling_matrix.values
    full = np.kron(np.eye(200), local) - np.kron(laplacian, coupling)
    began = time.perf_counter()
    growth = np.linalg.eigvals(full).real.max()
    peer = time.perf_counter() - began
    assert abs(growth - float(case.stability_growth.max())) < 1e-8
    detail = f"{run.wall_seconds:.2f} s for the whole command against {peer:.0f} s"
    work = "Stability of 20 species on 200 patches"
    return Row(work, "NumPy, eigenvalues of the Jacobian", peer / run.wall_seconds, 100, detail)


def rows(bench: Bench) -> Iterator[Row]:
    rates = compile_rates(bench.directory)
    for name, web in WEBS.items():
        yield replicate_row(bench, rates, name, web)
    yield verdict_row(bench)
