"""Drivers for the other simulators. Each returns its speed and the mean chain length it reached."""

import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import EoN
import networkx
import numpy
from numpy.typing import NDArray


@dataclass
class Graph:
    patches: int
    links: NDArray[numpy.int64]

    def rate_per_neighbour(self, total: float) -> float:
        return total * self.patches / (2 * len(self.links))

    def lines(self, separator: str, first_id: int = 0) -> str:
        return "".join(f"{a + first_id}{separator}{b + first_id}\n" for a, b in self.links)


@dataclass
class Speed:
    """State changes per second."""

    rate: float
    chain_length: float


def timed(command: list[str], directory: Path, given: str = "") -> tuple[str, float]:
    """What a program prints, and the seconds that the whole command takes."""
    began = time.perf_counter()
    ended = subprocess.run(
        command, cwd=directory, input=given, text=True, capture_output=True, check=True
    )
    return ended.stdout, time.perf_counter() - began


def textbook(program: Path, graph: Graph, levels: int, total: float, duration: float) -> Speed:
    rate = graph.rate_per_neighbour(total)
    command = [str(program), "textbook", str(levels), str(rate), str(duration)]
    given = f"{graph.patches} {len(graph.links)}\n{graph.lines(' ')}"
    printed, seconds = timed(command, program.parent, given)
    _, changes, length = map(float, printed.split())
    return Speed(changes / seconds, length)


def dynsis(program: Path, directory: Path, graph: Graph, total: float, duration: int) -> Speed:
    (directory / "dynsis.edges").write_text(graph.lines(",", first_id=1))
    answers = f"1\n{graph.rate_per_neighbour(total)}\n{duration}\n1\n"
    _, seconds = timed([str(program), "dynsis.edges", "dynsis.out"], directory, answers)
    occupancy = float(numpy.loadtxt(directory / "dynsis.out")[:, 1].mean())
    # It counts no events. At a rate of 1, each occupied patch dies once per unit of time, and in
    # a steady state as many are colonized.
    return Speed(2 * occupancy * graph.patches * duration / seconds, occupancy)


def gemf(
    program: Path, directory: Path, graph: Graph, levels: int, total: float, duration: float
) -> Speed:
    """A patch's state is its chain length, and each length is an inducer with a layer."""
    states = range(levels + 1)
    rate = graph.rate_per_neighbour(total)

    def matrix(entries: list[list[float]]) -> str:
        return "".join("\t".join(map(str, row)) + "\n" for row in entries)

    growth = [
        matrix([[rate * (new == old + 1 <= source) for new in states] for old in states])
        for source in states[1:]
    ]
    sections = {
        "NODAL_TRAN_MATRIX": matrix([[float(new < old) for new in states] for old in states]),
        "EDGED_TRAN_MATRIX": "\n".join(growth),
        "STATUS_BEGIN": 0,
        "INDUCER_LIST": " ".join(map(str, states[1:])),
        # With one round it would write a line for every event.
        "SIM_ROUNDS": 2,
        "INTERVAL_NUM": 200,
        "MAX_TIME": duration,
        "MAX_EVENTS": 10**9,
        "DIRECTED": 0,
        "SHOW_INDUCER": 0,
        "DATA_FILE": "\n".join(["gemf.edges"] * levels),
        "STATUS_FILE": "gemf.status",
        "OUT_FILE": "gemf.out",
    }
    text = "".join(f"[{name}]\n{str(value).rstrip()}\n\n" for name, value in sections.items())
    (directory / "gemf.txt").write_text(text)
    (directory / "gemf.edges").write_text(graph.lines("\t", first_id=1))
    (directory / "gemf.status").write_text(f"{levels}\n" * graph.patches)
    printed, seconds = timed([str(program), "gemf.txt"], directory)
    changes = sum(map(int, re.findall(r"stop at \[(\d+)\] events", printed)))
    counts = numpy.loadtxt(directory / "gemf.out", skiprows=10)[:, 1:].mean(axis=0)
    return Speed(changes / seconds, float(counts @ numpy.array(states)) / graph.patches)


def eon(graph: Graph, total: float, duration: float) -> Speed:
    network = networkx.empty_graph(graph.patches)
    network.add_edges_from(graph.links.tolist())
    rate = graph.rate_per_neighbour(total)
    began = time.process_time()
    times, _, occupied = EoN.fast_SIS(network, rate, 1.0, rho=1.0, tmax=duration)
    seconds = time.process_time() - began
    # The run is short, so its fall from full occupancy would show in the mean.
    spans = numpy.diff(numpy.maximum(times, 5))
    length = float(spans @ occupied[:-1] / spans.sum()) / graph.patches
    return Speed(len(times) / seconds, length)


MEWEASMO = """
arguments <- commandArgs(trailingOnly = TRUE)
Rcpp::sourceCpp(arguments[1], cacheDir = "meweasmo")
web <- as.matrix(read.csv(arguments[2], row.names = 1)) > 0
diag(web) <- FALSE
ones <- rep(1, nrow(web))
duration <- as.integer(arguments[3])
taken <- system.time(run <- metaWebNetAssemblyCT(web, ones, ones, 3 * ones, duration))
cat(taken[["elapsed"]], mean(colSums(run$STime)[-(1:10)]), nrow(web))
"""


def meweasmo(source: Path, directory: Path, web: Path, duration: int) -> Speed:
    """One island with immigration 1 and starvation 3. Starting R and compiling are not counted."""
    (directory / "meweasmo.R").write_text(MEWEASMO)
    printed, _ = timed(["Rscript", "meweasmo.R", str(source), str(web), str(duration)], directory)
    seconds, richness, species = map(float, printed.split()[-3:])
    # It counts no events. Each absent species arrives once per unit of time, and as many leave.
    return Speed(2 * (species - richness) * duration / seconds, richness)
