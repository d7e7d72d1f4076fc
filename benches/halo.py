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
# The values in a chunk of the archive, and in the slab of chunks that a rank fills at once.
CHUNK, SLAB = 2**16, 2**20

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


def chunk_seconds(bench: Bench) -> float:
    """What each rank spends on a chunk that is not its own, from a shard that has few of many."""
    study = (
        FIVE_LEVELS + "habitat = { kind = 'lattice', size = 2000, range = 2 }\node = {}\n"
        "scan.seed = { from = 1, to = 20000, steps = 20000 }"
    )
    run = bench.run(study, "--shard", "0/10000", ranks=2)
    by_patch = sum("patch" in array.dims for array in run.archive.data_vars.values())
    return float(run.archive.attrs["seconds"]) / (20000 * by_patch)


def writing(run: Run, engine: str, per_chunk: float) -> dict[str, float]:
    """The projected seconds outside the engine, from a run with 8 blocks on each rank.

    A slab takes a read of each block that it crosses. Each byte passes the file system at most
    five times: into a journal and out, into the archive, and out for the read-back and the seal.
    Every rank enters every chunk into HDF5's index twice, as it is allocated and as it is written.
    """
    blocks = math.ceil(PATCHES / BLOCK_SIDE**2 / RANKS)
    by_patch = [array for array in run.archive.data_vars.values() if "patch" in array.dims]
    fields = sum(array.size for array in by_patch) / run.archive.sizes["patch"]
    reads = math.ceil(PATCHES / RANKS / SLAB) * math.sqrt(PATCHES) / BLOCK_SIDE
    return {
        "computing": blocks * (run.wall_seconds - run.seconds(engine)) / 8,
        "small reads": fields * reads * READ_LATENCY,
        "bandwidth": 5 * 8 * fields * PATCHES / FILE_BANDWIDTH,
        "the index": 2 * fields * PATCHES / CHUNK * per_chunk,
    }


def traffic(bench: Bench) -> Iterator[Row]:
    """Each rank has one block, so the ratios show whether a rank's traffic grows with the job."""
    per_chunk = chunk_seconds(bench)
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
        parts = writing(bench.run(plane(4 * BLOCK_SIDE, engine), ranks=2), name, per_chunk)
        work = f"Projected time for summaries and the archive, `{name}`, {RANKS} ranks"
        detail = ", ".join(f"{part} {seconds:.0f} s" for part, seconds in parts.items())
        yield Row(work, "a minute", sum(parts.values()) / 60, None, f"a projection: {detail}")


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
