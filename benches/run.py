"""Measures metaweb beside its peers and prints the rows of docs/performance.md, with goals."""

import argparse
import subprocess
from pathlib import Path

import biomass
import campaigns
import gillespie
import halo
import landscape
import notebook
import ode
import scaling
import sweep
from harness import ROOT, Bench, Benchmark

GROUPS: dict[str, Benchmark] = {
    "peers": gillespie.against_peers,
    "gillespie": gillespie.against_itself,
    "corners": gillespie.corners,
    "local_webs": gillespie.local_webs,
    "sweep": sweep.rows,
    "ode": ode.rows,
    "biomass": biomass.rows,
    "landscape": landscape.rows,
    "python": notebook.rows,
    "ranks": scaling.ranks,
    "sizes": scaling.sizes,
    "checkpoints": scaling.checkpoints,
    "replicates": campaigns.replicates,
    "overheads": campaigns.overheads,
    "many_ranks": campaigns.many_ranks,
    "estimates": campaigns.estimates,
    "traffic": halo.traffic,
    "large": halo.large,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    parser.add_argument("--dynsis", type=Path, help="a binary of wcota/dynSIS")
    parser.add_argument("--gemf", type=Path, help="a binary of niemasd/GEMF")
    parser.add_argument(
        "--meweasmo", type=Path, help="NetAssemblyFromMetaWeb.cpp of lsaravia/meweasmo"
    )
    parser.add_argument("--release", type=Path, help="a binary of metaweb 0.1")
    parser.add_argument("--yardstick", type=Path, default=ROOT.parent / "shared" / "yardstick.c")
    parser.add_argument("--repeats", type=int, default=7, help="the most pairs of runs for a row")
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"unknown groups: {', '.join(sorted(unknown))}")
    given = {name: getattr(options, name) for name in ["dynsis", "gemf", "meweasmo", "release"]}
    bench = Bench({name: path.resolve() for name, path in given.items() if path}, options.repeats)
    if options.yardstick.exists():
        program = bench.peers["yardstick"] = bench.directory / "yardstick"
        flags = ["-O3", "-march=native", "-o", str(program)]
        subprocess.run(["cc", *flags, options.yardstick, "-lm"], check=True)
    print("| Work | Against | Ratio | Target | Both sides |\n|---|---|---|---|---|")
    for name in options.groups or GROUPS:
        for row in GROUPS[name](bench):
            print(row.markdown(), flush=True)
    if absent := {*given, "yardstick"} - set(bench.peers):
        print(f"\nNot measured, for want of the program: {', '.join(sorted(absent))}")


if __name__ == "__main__":
    main()
