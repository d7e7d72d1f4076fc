"""The Python package: many small calls, and threads. It needs `pip install .`."""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from subprocess import DEVNULL, run
from typing import Any

import numpy
import xarray
from harness import PROGRAM, Bench, Row

SMALL_CASES = 1000
# The two ways take turns, so that a change in the machine's speed meets both.
TURNS = 10


def seconds_of(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def small_case(colonization: float) -> dict[str, Any]:
    return {
        "habitat": {"kind": "lattice", "size": 50, "range": 5},
        "web": {"chain": 3},
        "rates": {"total_colonization": colonization},
        "ode": {},
    }


def small_calls(bench: Bench) -> Iterator[Row]:
    import metaweb

    study = metaweb.save(small_case(10), bench.directory / "small.toml")
    archive = bench.directory / "small.h5"

    def by_package(rate: float) -> object:
        return metaweb.run(small_case(rate)).ode_regional.values

    def by_command(rate: float) -> object:
        setting = f"rates.total_colonization={rate}"
        words = [PROGRAM, "run", str(study), "-o", str(archive), "--force", "--set", setting]
        run(words, stdout=DEVNULL, stderr=DEVNULL, check=True)
        # The faster of xarray's two engines.
        with xarray.open_dataset(archive, engine="netcdf4") as results:
            return results.ode_regional.values

    package = command = 0.0
    for rates in numpy.linspace(10, 30, SMALL_CASES).reshape(TURNS, -1).tolist():
        package += seconds_of(partial(list, map(by_package, rates)))
        command += seconds_of(partial(list, map(by_command, rates)))
    work = f"{SMALL_CASES} small cases, one by one from Python"
    detail = f"{1e3 * package / SMALL_CASES:.3g} and {1e3 * command / SMALL_CASES:.3g} ms a case"
    yield Row(work, "the command, and opening its archive", command / package, 10, detail)


def threads(bench: Bench) -> Iterator[Row]:
    import metaweb

    scan = {
        "habitat": {"kind": "lattice", "size": 1000, "range": 100},
        "web": {"chain": 5},
        "rates": {"total_colonization": 20},
        "gillespie": {"replicates": 2},
        "scan": {"gillespie.time": {"from": 30, "to": 3000, "steps": 24, "scale": "log"}},
    }

    def seconds_on(count: int) -> float:
        with warnings.catch_warnings(action="ignore", category=metaweb.StudyWarning):
            return seconds_of(partial(metaweb.run, scan, threads=count, progress=False))

    one, two = bench.paired(partial(seconds_on, 1), partial(seconds_on, 2), float)
    detail = f"{two:.3g} and {one:.3g} s"
    yield Row("A scan with costs of 1 to 100, two threads", "one thread", one / two, 1.8, detail)


def rows(bench: Bench) -> Iterator[Row]:
    yield from small_calls(bench)
    yield from threads(bench)
