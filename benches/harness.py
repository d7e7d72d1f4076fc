"""What the benchmarks share: running the program, and a row of the table."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import xarray

T = TypeVar("T")

ROOT = Path(__file__).resolve().parents[1]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
PROGRAM = os.environ.get("METAWEB", str(TARGET / "release" / "metaweb"))
# The seconds after which a comparison is content with the pairs that it has.
PATIENCE = 40
FIVE_LEVELS = "web.chain = 5\nrates.total_colonization = 20\n"
# Runs its arguments, and keeps what the kernel counted of their reading.
COUNTER = [
    "sh",
    "-c",
    '"$@" && read -r l </proc/$$/io && echo "$l" >io-${OMPI_COMM_WORLD_RANK:-0}',
    "sh",
]
MPI_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


@dataclass
class Row:
    """One ratio, with both of its sides measured in the same run."""

    work: str
    against: str
    ratio: float
    target: float | None
    detail: str
    at_most: bool = False

    def markdown(self) -> str:
        goal = "none"
        if self.target is not None:
            met = self.ratio <= self.target if self.at_most else self.ratio >= self.target
            goal = f"{'≤' if self.at_most else '≥'} {self.target:g}{'' if met else ' (missed)'}"
        ratio = f"{self.ratio:.3g}" if self.ratio < 1000 else f"{self.ratio:.0f}"
        return f"| {self.work} | {self.against} | {ratio} | {goal} | {self.detail} |"


@dataclass
class Cost:
    """Of a whole command. The peak is the largest rank's."""

    wall_seconds: float
    peak_bytes: int
    # By the first rank, from any file.
    bytes_read: int


@dataclass
class Run(Cost):
    """A finished run. Its archive's `seconds_*` attributes time the engines alone."""

    archive: xarray.Dataset

    def seconds(self, kind: str) -> float:
        return float(self.archive.attrs[f"seconds_{kind}"])


@dataclass
class Bench:
    """A scratch directory, and the peers that were given on the command line."""

    peers: dict[str, Path] = field(default_factory=dict)
    repeats: int = 7
    scratch: tempfile.TemporaryDirectory[str] = field(default_factory=tempfile.TemporaryDirectory)

    @property
    def directory(self) -> Path:
        return Path(self.scratch.name)

    def command(
        self, verb: str, study: str, *arguments: str, ranks: int = 0, program: str = PROGRAM
    ) -> Cost:
        """Runs under `mpirun` unless `ranks` is 0."""
        peaks = self.directory / "peaks"
        peaks.unlink(missing_ok=True)
        (self.directory / "study.toml").write_text(study)
        launcher = ["mpirun", "-n", str(ranks)] if ranks else []
        meter = ["/usr/bin/time", "-a", "-o", str(peaks), "-f", "%M"]
        command = [*launcher, *meter, *COUNTER, program, verb, "study.toml", *arguments]
        environment = os.environ | MPI_ENVIRONMENT | {"RUST_LOG": "error"}
        began = time.perf_counter()
        subprocess.run(
            command, cwd=self.directory, env=environment, stdout=subprocess.DEVNULL, check=True
        )
        wall_seconds = time.perf_counter() - began
        peak = 1024 * max(int(line) for line in peaks.read_text().split())
        return Cost(wall_seconds, peak, int((self.directory / "io-0").read_text().split()[1]))

    def run(self, study: str, *arguments: str, ranks: int = 0, program: str = PROGRAM) -> Run:
        output = self.directory / "out.h5"
        cost = self.command(
            "run", study, "-o", str(output), *arguments, ranks=ranks, program=program
        )
        # An open archive stays readable without its name, and frees its disk once it is dropped.
        archive = xarray.open_dataset(output.open("rb"), engine="h5netcdf")
        output.unlink()
        return Run(cost.wall_seconds, cost.peak_bytes, cost.bytes_read, archive)

    def paired(
        self, first: Callable[[], T], second: Callable[[], T], figure: Callable[[T], float]
    ) -> tuple[T, T]:
        """Measures both sides in turn, and returns the pair with the median ratio.

        A shared machine changes its speed within seconds, and a pair then changes together.
        """
        pairs: list[tuple[T, T]] = []
        end = time.perf_counter() + PATIENCE
        while len(pairs) % 2 == 0 or len(pairs) < self.repeats and time.perf_counter() < end:
            pairs.append((first(), second()))
        pairs.sort(key=lambda pair: figure(pair[0]) / figure(pair[1]))
        return pairs[len(pairs) // 2]


Benchmark = Callable[[Bench], Iterator[Row]]
