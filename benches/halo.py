"""Large split habitats: their memory, their traffic, and what that projects to on 1000 ranks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from harness import FIVE_LEVELS, Bench, Row, Run

BLOCK_SIDE = 512
# The projection assumes this cluster, in which 128 ranks share a link of 100 Gbit/s.
RANKS, PATCHES = 1000, 1e10
LATENCY, BANDWIDTH = 5e-6, 1e8
# Its file system takes this long for a small read, and moves this many bytes a second in all.
READ_LATENCY, FILE_BANDWIDTH = 5e-4, 2e10

ENGINES = {"gillespie": "gillespie = { burn_in = 0, time = 4 }", "ode": "ode = {}"}


@dataclass
class Traffic:
    """Of one rank in a whole run."""

    messages: float
    size: float
    reductions: float

    @staticmethod
    def of(run: Run) -> "Traffic":
        figures = run.archive.attrs
        messages, size = (
            figures[f"halo_{key}"] / figures["ranks"] for key in ["messages", "bytes"]
        )
        return Traffic(messages, size, figures["halo_reductions"])

    def __str__(self) -> str:
        return (
            f"{self.messages:.0f} messages, {self.size / 1e6:.2f} MB "
            f"and {self.reductions:.0f} reductions a rank"
        )


def plane(side: int, engine: str, more: str = "") -> str:
    habitat = f"kind = 'lattice', size = [{side}, {side}], range = 8, boundary = 'periodic'"
    return f"{FIVE_LEVELS}habitat = {{ {habitat} }}\n{engine}\nparallel.split = 'habitat'\n{more}"


def projection(block_seconds: float, traffic: Traffic) -> float:
    """The efficiency if a rank's border is twice as long as a square's, and nothing overlaps."""
    blocks = PATCHES / BLOCK_SIDE**2 / RANKS
    most = math.ceil(blocks)
    latencies = traffic.messages + 2 * math.log2(RANKS) * traffic.reductions
    seconds = (
        most * block_seconds + 2 * math.sqrt(most) * traffic.size / BANDWIDTH + LATENCY * latencies
    )
    return blocks * block_seconds / seconds


def writing(run: Run, engine: str) -> float:
    """The projected seconds from the end of the engine to a checked archive, from 16 blocks.

    Each row of a block is a read of its own, and each byte passes the file system at most five
    times: into a journal and out, into the archive, and out for the read-back and the seal.
    """
    blocks = math.ceil(PATCHES / BLOCK_SIDE**2 / RANKS)
    by_patch = [array for array in run.archive.data_vars.values() if "patch" in array.dims]
    fields = sum(array.size for array in by_patch) / run.archive.sizes["patch"]
    computing = (float(run.archive.attrs["seconds"]) - run.seconds(engine)) / 16
    reading = fields * BLOCK_SIDE * READ_LATENCY
    return float(blocks * (computing + reading) + 5 * 8 * fields * PATCHES / FILE_BANDWIDTH)


def traffic(bench: Bench) -> Iterator[Row]:
    """Each rank has one block, so the ratios show whether a rank's traffic grows with the job."""
    for name, engine in ENGINES.items():
        measured = {}
        for across in [2, 3, 4]:
            ranks = across**2
            study = plane(across * BLOCK_SIDE, engine, f"parallel.blocks = {ranks}")
            own = measured[ranks] = Traffic.of(bench.run(study, ranks=ranks))
            work = f"Bytes a rank, `{name}`, {ranks} ranks"
            yield Row(work, "4 ranks", own.size / measured[4].size, None, str(own))
        alone = bench.run(plane(4 * BLOCK_SIDE, engine))
        block_seconds = alone.seconds(name) / 16
        work = f"Projected efficiency, `{name}`, {RANKS} ranks"
        detail = f"a projection, from {block_seconds:.2g} s a block"
        yield Row(work, "no traffic", projection(block_seconds, measured[16]), None, detail)
        work = f"Projected time for summaries and the archive, `{name}`, {RANKS} ranks"
        yield Row(work, "a minute", writing(alone, name) / 60, None, "a projection")


def large(bench: Bench) -> Iterator[Row]:
    short = {
        "Gillespie": "gillespie = { burn_in = 0, time = 0.1 }",
        "ODE course": "ode = { equilibrium = false, time = 0.01, series = 2 }",
    }
    for name, engine in short.items():
        run = bench.run(plane(10_000, engine), ranks=2)
        total = 2 * run.peak_bytes / 2**30
        detail = f"at most {total:.1f} GiB on two ranks, in {run.wall_seconds:.0f} s"
        yield Row(f"Memory, 100 million patches, {name}", "16 GiB", total / 16, 1, detail, True)
