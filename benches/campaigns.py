"""Many replicates and many ranks, what happens outside the engines, and what `check` foresees."""

import re
import subprocess
from collections.abc import Iterator
from functools import partial

from harness import FIVE_LEVELS, PROGRAM, Bench, Row
from scaling import memory_row, time_row, wall_seconds

FOUR_PATCHES = (
    "habitat = { kind = 'mixed', size = 4 }\nweb.chain = 2\nrates.total_colonization = 9\n"
)
SMALL_CASE = (
    FIVE_LEVELS + "habitat = { kind = 'lattice', size = 200, range = 5 }\ngillespie.time = 1\n"
)
UNITS = {"B": 1, "KiB": 2**10, "MiB": 2**20, "GiB": 2**30}
LARGE_STUDIES = {
    "a long series": "habitat = { kind = 'lattice', size = 20, range = 2 }\nweb.chain = 10\n"
    "rates.total_colonization = 10\ngillespie = { time = 1, series = 1000000 }",
    "a plane": FIVE_LEVELS + "habitat = { kind = 'lattice', size = [1000, 1000], range = 4 }\n"
    "ode = {}\ngillespie.time = 5",
    "many replicates": FOUR_PATCHES + "gillespie = { time = 1, replicates = 100000 }",
}


def scan_of(cases: int) -> str:
    return f"scan.seed = {{ from = 1, to = {cases}, steps = {cases} }}"


def replicates(bench: Bench) -> Iterator[Row]:
    """COUNT stands for the number of replicates."""
    for what, count, engine in [
        ("replicates", 100_000, "gillespie = { time = 1, replicates = COUNT }"),
        (
            "with snapshots",
            10_000,
            "gillespie = { time = 1, replicates = COUNT, snapshots = [0, 1] }",
        ),
        ("of biomass", 10_000, "biomass = { time = 1, replicates = COUNT }"),
    ]:
        studies = [FOUR_PATCHES + engine.replace("COUNT", str(n)) for n in [count, 10 * count]]
        few, many = bench.paired(
            partial(bench.run, studies[0]), partial(bench.run, studies[1]), wall_seconds
        )
        yield time_row(f"Time, {10 * count:,} {what} on four patches", f"{count:,}", many, few, 12)


def overheads(bench: Bench) -> Iterator[Row]:
    plane = FIVE_LEVELS + "habitat = { kind = 'lattice', size = [2048, 2048], range = 8 }\n"
    run = bench.run(plane + "gillespie = { burn_in = 0, time = 8 }")
    outside = 1 - run.seconds("gillespie") / run.wall_seconds
    work = "Time outside the engine, 2048 × 2048 for 8 units"
    yield Row(work, "the whole command", outside, 0.15, f"{run.wall_seconds:.3g} s", at_most=True)
    if "release" in bench.peers:
        for work, study, least in [
            ("100,000 replicates on four patches", LARGE_STUDIES["many replicates"], 5),
            ("A scan of 1000 small cases", SMALL_CASE + scan_of(1000), 1),
        ]:
            earlier = partial(bench.run, study, program=str(bench.peers["release"]))
            before, now = bench.paired(earlier, partial(bench.run, study), wall_seconds)
            detail = f"{now.wall_seconds:.3g} and {before.wall_seconds:.3g} s"
            yield Row(work, "version 0.1", before.wall_seconds / now.wall_seconds, least, detail)


def many_ranks(bench: Bench) -> Iterator[Row]:
    """Each rank gets 256 small cases. MPI's share of memory is that of checking one of them."""
    runs = {}
    for ranks in [4, 64]:
        run = runs[ranks] = bench.run(SMALL_CASE + scan_of(256 * ranks), ranks=ranks)
        run.peak_bytes -= bench.command("check", SMALL_CASE, ranks=ranks).peak_bytes
    yield memory_row("Memory of a rank beyond MPI's, 64 ranks", "4 ranks", runs[64], runs[4], 1.5)
    read = {ranks: run.bytes_read for ranks, run in runs.items()}
    detail = f"{read[64] / 1e6:.1f} and {read[4] / 1e6:.1f} MB"
    yield Row("Bytes that rank 0 reads, 64 ranks", "4 ranks", read[64] / read[4], 1.5, detail, True)


def printed(*arguments: str) -> str:
    return subprocess.run([PROGRAM, *arguments], capture_output=True, text=True, check=True).stdout


def estimates(bench: Bench) -> Iterator[Row]:
    """The memory should be 1 to 2 times the peak, and the time 1/3 to 3 times that taken."""
    names = [line.split()[0] for line in printed("example").splitlines()]
    studies = {f"`{name}`": printed("example", name) for name in names} | LARGE_STUDIES
    for name, study in studies.items():
        run = bench.run(study)
        foreseen = printed("check", str(bench.directory / "study.toml"), "--trial")
        memory = re.search(r"memory +about ([\d.]+) (\w+)", foreseen)
        assert memory is not None
        ratio = float(memory[1]) * UNITS[memory[2]] / run.peak_bytes
        yield Row(f"Stated memory, {name}", "the peak", ratio, None, f"{run.peak_bytes >> 20} MiB")
        if seconds := re.search(r"\(([\d.]+) core-seconds\), from the trial", foreseen):
            ratio = float(seconds[1]) / run.wall_seconds
            yield Row(f"Stated time, {name}", "the run's", ratio, None, f"{run.wall_seconds:.2g} s")
