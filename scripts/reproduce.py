#!/usr/bin/env python3
"""Runs the studies of the published figures, and prints published against obtained values.

The sources are von Prillwitz (2020) and Pillai, Gonzalez and Loreau (2010). The table is
Markdown, and docs/published.md discusses it.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray
from numpy.typing import ArrayLike

ROOT = Path(__file__).resolve().parents[1]
OUTLINE = ROOT.parent / "shared" / "data" / "coast" / "AUS_50m.geojson"
TOP_SPECIES = ["T", "O1", "O2", "O3"]
MEASURES = {
    "sis": "SIS",
    "expected_force": "ExF",
    "degree": "degree",
    "eigenvector": "eigenvector",
    "katz": "Katz",
    "pagerank": "PageRank",
    "k_shell": "k-shell",
    "basal_occupancy": "basal",
}

Archive = xarray.Dataset
Rows = Iterator[tuple[str, str, str]]
"""Each is a quantity, its published value and the value obtained."""


@dataclass
class Study:
    path: Path
    source: str
    compare: Callable[[Archive], Rows]
    is_quick: bool


STUDIES: list[Study] = []


def study(source: str, quick: bool = True) -> Callable[[Callable[[Archive], Rows]], None]:
    """Registers a comparison for the file in configs/ that has the function's name."""

    def register(compare: Callable[[Archive], Rows]) -> None:
        folder = "pillai" if source.startswith("Pillai") else "thesis"
        path = ROOT / "configs" / folder / f"{compare.__name__}.toml"
        STUDIES.append(Study(path, source, compare, quick))

    return register


def show(values: ArrayLike, digits: int = 3) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(values))


def at(data: Archive, **keys: float) -> Archive:
    """The one case with these values of the scanned keys."""
    is_it = np.all([np.isclose(data[key], value) for key, value in keys.items()], axis=0)
    return data.isel(case=np.flatnonzero(is_it).item())


def extremes(case: Archive, engine: str = "ode") -> str:
    names = ["chain_length_min", "chain_length_max", "mid_domain_strength"]
    return show([case[f"{engine}_{name}"] for name in names])


def r_squared(case: Archive, measures: list[str], engine: str = "gillespie") -> tuple[str, str]:
    quantity = "R² with " + ", ".join(MEASURES[measure] for measure in measures)
    return quantity, show(case[f"{engine}_fit_r2"].sel(measure=measures))


def peak(data: Archive) -> str:
    best = data.isel(case=np.nanargmax(data.ode_intermediate_distance))
    return f"{show(best.ode_intermediate_distance, 4)} at C = {best.rates_total_colonization:g}"


@study("Fig. 5.2a, b", quick=False)
def fig_5_2ab(data: Archive) -> Rows:
    for reach, published in [(1, "far below the mean field"), (100, "as the mean field")]:
        case = at(data, habitat_range=reach, rates_total_colonization=12)
        obtained = f"{show(case.gillespie_regional.mean('replicate'))}; mean field"
        quantity = f"occupancies at C = 12, range {reach}"
        yield quantity, published, f"{obtained} {show(case.ode_regional)}"


@study("Fig. 5.2a, b", quick=False)
def fig_5_2ab_thresholds(data: Archive) -> Rows:
    for reach, published in [(1, "3.2, 8.1, 14.9"), (100, "1.2, 3.2, 6.4")]:
        obtained = show(at(data, habitat_range=reach).gillespie_threshold, 2)
        yield f"stochastic thresholds, range {reach}", published, obtained
    yield "mean-field thresholds", "1, 3, 6", show(at(data, habitat_range=100).ode_threshold)


@study("Fig. 5.2c, d")
def fig_5_2cd(data: Archive) -> Rows:
    case = at(data, rates_total_colonization=20)
    yield "levels at C = 20", "5", show((case.ode_regional > 1e-6).sum(), 0)
    yield "threshold of level 6", "21", show(case.theory_threshold.sel(species="6"), 0)
    gap = abs(data.ode_regional - data.theory_occupancy).max()
    yield "largest gap to Eq. 5.4, C = 1 to 100", "0", show(gap, 6)


@study("Fig. 5.3", quick=False)
def fig_5_3(data: Archive) -> Rows:
    for engine, name in [("ode", "mean field"), ("gillespie", "stochastic")]:
        yield f"L min, L max, R_L; {name}", "2.38, 3.25, 0.27", extremes(data, engine)
        yield f"edge length; {name}", "150", show(data[f"{engine}_edge_length"], 0)
    ends = [data.theory_chain_length_min, data.theory_chain_length]
    yield "L min, L max from Eq. 5.10", "2.38, 3.25", show(ends)


@study("Fig. 5.4")
def fig_5_4(data: Archive) -> Rows:
    yield (
        "L min, L max, R_L at C = 20",
        "2.38, 3.25, 0.27",
        extremes(at(data, rates_total_colonization=20)),
    )
    lengths = data.ode_edge_length[data.rates_total_colonization >= 20]
    yield "mean edge length over range, C = 20 to 35", "1.5", show(lengths.mean() / 100, 2)


@study("Fig. 5.5a")
def fig_5_5a(data: Archive) -> Rows:
    yield "L min, L max, R_L", "1.77, 3.22, 0.45", extremes(data)


@study("Fig. 5.5b")
def fig_5_5b(data: Archive) -> Rows:
    yield "L min, L max, R_L", "1.17, 3.24, 0.64", extremes(data)
    east, north = data.position.values[0, np.argmin(data.ode_chain_length.values)]
    yield "place of L min", "Cape York", f"{east:.1f}° E, {-north:.1f}° S"


@study("Fig. 5.6")
def fig_5_6(data: Archive) -> Rows:
    present = data.gillespie_snapshot.sum("patch") > 0
    yield "levels in the snapshot", "5", show(present.sum(), 0)


@study("Fig. 5.7", quick=False)
def fig_5_7(data: Archive) -> Rows:
    reach = data.habitat_range.values
    survives = data.gillespie_extinction_time.isel(replicate=0).isnull()
    least = [reach[survives.sel(species=level).values].min() for level in "45"]
    yield "least range for levels 4 and 5", "3, 11", show(least, 0)
    slope, offset = np.polyfit(reach[reach >= 30], data.gillespie_edge_length[reach >= 30], 1)
    yield "edge length for r ≥ 30", "7.2 + 1.5 r", f"{offset:.1f} + {slope:.2f} r"


@study("Fig. 6.2")
def fig_6_2(data: Archive) -> Rows:
    fits = xarray.corr(data.centrality_sis, data.centrality_eigenvector, "patch") ** 2
    leading = data.leading_eigenvalue.values[0]
    yield "leading eigenvalue of one graph", "about 55", show(leading, 1)
    above = fits[data.centrality_g > leading]
    yield "R² of SIS with eigenvector, for g above it", "1.00", show(above.min())


def ranges(data: Archive, published: list[str]) -> Rows:
    lengths = [data.gillespie_chain_length_min, data.gillespie_chain_length_max]
    yield "least and greatest L on one graph", published[0], show(lengths, 2)
    yield "least and greatest degree", published[1], show([data.degree.min(), data.degree.max()], 0)


@study("Fig. 6.3a, b", quick=False)
def fig_6_3ab(data: Archive) -> Rows:
    return ranges(data, ["2.3, 3.9", "4, 15"])


@study("Fig. 6.3c, d", quick=False)
def fig_6_3cd(data: Archive) -> Rows:
    return ranges(data, ["2.4, 5.6", "5, 137"])


def fits(data: Archive, published: dict[str, str]) -> Rows:
    for measures, values in published.items():
        quantity, obtained = r_squared(data, measures.split())
        yield quantity, values, obtained


@study("Fig. 6.4a", quick=False)
def fig_6_4a(data: Archive) -> Rows:
    published = {
        "sis expected_force degree basal_occupancy": "1.00, 0.99, 0.93, 0.92",
        "katz pagerank k_shell eigenvector": "0.88, 0.75, 0.75, 0.19",
    }
    return fits(data, published)


@study("Fig. 6.4b", quick=False)
def fig_6_4b(data: Archive) -> Rows:
    published = {
        "sis expected_force basal_occupancy k_shell": "1.00, 0.88, 0.91, 0",
        "degree eigenvector katz pagerank": "0.65 to 0.70",
    }
    return fits(data, published)


@study("Fig. 6.6", quick=False)
def fig_6_6(data: Archive) -> Rows:
    published = {
        "sis expected_force eigenvector k_shell": "1.00, 1.00, 0.85, 0.51",
        "degree katz pagerank basal_occupancy": "above 0.95",
    }
    return fits(data, published)


@study("Table 6.1, Figs. 6.5, 6.7", quick=False)
def table_6_1(data: Archive) -> Rows:
    published = {
        "geometric": "10, 10, 35, never, 40, never, never, 35",
        "erdos_renyi": "10, 10, 20, 25, 20, 20, never, 15",
        "barabasi_albert": "10, 20, never, never, never, never, never, 50",
    }
    for kind, degrees in published.items():
        graphs = data.isel(case=[kind in habitat for habitat in data.habitat.values])
        means = graphs.gillespie_fit_r2.groupby("habitat_mean_degree").mean()
        obtained = ", ".join(satisfying_from(means.sel(measure=name)) for name in MEASURES)
        yield f"{kind}: mean degree from which R² > 0.95", degrees, obtained
        sis = graphs.sel(measure="sis")
        line = show([sis.gillespie_fit_slope.mean(), sis.gillespie_fit_offset.mean()], 2)
        yield f"{kind}: slope and offset for SIS", "differ by kind", line


def satisfying_from(means: xarray.DataArray) -> str:
    degrees = means.habitat_mean_degree.values
    later = degrees[degrees > degrees[means.values <= 0.95].max(initial=0)]
    return str(later[0]) if later.size else "never"


@study("Fig. 7.2a, c")
def fig_7_2ac(data: Archive) -> Rows:
    persists = data.ode_regional > 1e-6
    rates = [data.rates_total_colonization[persists.sel(species=name)] for name in "123O"]
    yield (
        "least C for 1, 2, 3, O, in steps of 0.1",
        "about 1, 3, 6, 3",
        show([c.min() for c in rates], 1),
    )
    yield "greatest C for O", "about 11", show(rates[3].max(), 1)
    yield "peak intermediate distance effect", "1.052", peak(data)


@study("Fig. 7.2b, d")
def fig_7_2bd(data: Archive) -> Rows:
    yield "intermediate distance effect", "1.042", show(data.ode_intermediate_distance, 4)
    best = np.nanargmax(data.ode_occupancy_profile.sel(species="O"))
    yield "distance at which O peaks", "about 100", show(best, 0)


@study("Fig. 7.3a, b", quick=False)
def fig_7_3ab(data: Archive) -> Rows:
    yield "peak intermediate distance effect", "1.060", peak(data)
    persists = data.ode_regional.sel(species=TOP_SPECIES) > 1e-6
    yield "its peak without T", "1.023", peak(data.isel(case=~persists.sel(species="T").values))
    yield (
        "its peak with all four",
        "below 1.014",
        peak(data.isel(case=persists.all("species").values)),
    )


@study("Fig. 7.3c, d, Table 7.2")
def fig_7_3cd(data: Archive) -> Rows:
    obtained = show(data.ode_occupancy_range.sel(species=TOP_SPECIES), 4)
    yield "occupancy range of T, O1, O2, O3", "0.17, 0.09, 0.02, 0.06", obtained


@study("Fig. 7.4, Table 7.1")
def fig_7_4(data: Archive) -> Rows:
    middle = data.ode_occupancy.sel(species=TOP_SPECIES).isel(patch=data.habitat_size // 2).values
    is_near = abs(middle[:-1] - middle[-1]) < 0.001
    has_converged = is_near[:-2] & is_near[1:-1] & is_near[2:]
    sizes = data.habitat_size.values[has_converged.argmax(axis=0)]
    yield "size at convergence of T, O1, O2, O3", "800, 1100, 1400, 1600", show(sizes, 0)


@study("Fig. 7.5, Table 7.2")
def fig_7_5(data: Archive) -> Rows:
    obtained = show(data.ode_occupancy_range.sel(species=TOP_SPECIES), 4)
    yield "occupancy range of T, O1, O2, O3", "0.25, 0.16, 0.06, 0.07", obtained


@study("Fig. 7.6")
def fig_7_6(data: Archive) -> Rows:
    peaks = np.nanargmax(data.ode_occupancy_profile.values[0], axis=1)
    yield "distance at which each competitor peaks", "ever nearer the boundary", show(peaks, 0)


@study("Pillai Fig. 4b")
def fig_4b(data: Archive) -> Rows:
    colonization, extinction, top_down = 0.8, 0.075, 0.2
    z, losses = 1 - (extinction + top_down) / colonization, 2 * extinction + top_down
    prey = (z + np.sqrt(z**2 + 4 * top_down * losses / colonization**2)) / 2
    obtained = show(at(data, rates_top_down=top_down).ode_regional, 6)
    yield "prey, predator at μ = 0.2", show([prey, prey - losses / colonization], 6), obtained


def generalist(data: Archive, published: str) -> Rows:
    cases = [at(data, web_links_0_top_down=rate).ode_regional for rate in (0, 0.5, 2)]
    obtained = "; ".join(show(case.sel(species=["2", "3"])) for case in cases)
    yield "prey, predator at μ = 0; 0.5; 2", published, obtained


@study("Pillai Fig. 4c")
def fig_4c(data: Archive) -> Rows:
    return generalist(data, "the prey suffers more")


@study("Pillai Fig. 4d")
def fig_4d(data: Archive) -> Rows:
    return generalist(data, "the predator suffers more")


def find_program() -> str:
    built = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release" / "metaweb"
    found = os.environ.get("METAWEB") or (str(built) if built.exists() else shutil.which("metaweb"))
    return found or sys.exit("metaweb is not built; run `cargo build --release`")


def run(study: Study, folder: Path, options: argparse.Namespace) -> Rows:
    program, archive = find_program(), folder / f"{study.path.stem}.h5"
    launcher = ["mpirun", "-n", str(options.ranks)] if options.ranks else []
    command = [*launcher, program, "run", str(study.path), "-o", str(archive), "--resume"]
    if study.path.stem == "fig_5_5b":
        if not options.outline.is_file():
            return iter([("skipped: no outline of Australia; give --outline", "", "")])
        command += ["--set", f"habitat.file={options.outline.resolve()}"]
    commands = [command]
    if options.keep:
        commands.append(
            [program, "plot", str(archive), "-o", str(archive.with_suffix("")), "--force"]
        )
    print(study.path.relative_to(ROOT), file=sys.stderr)
    for command in commands:
        if status := subprocess.run(command, check=False).returncode:
            sys.exit(status)
    return study.compare(xarray.load_dataset(archive))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="STUDY", help="only these, such as fig_5_3")
    parser.add_argument("--quick", action="store_true", help="only those that take seconds")
    parser.add_argument("--ranks", type=int, metavar="N", help="run under mpirun")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep archives and figures")
    parser.add_argument("--outline", type=Path, default=OUTLINE, help="Australia, as GeoJSON")
    options = parser.parse_args()
    known = [study.path.stem for study in STUDIES]
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"there is no study {unknown[0]}; choose from {', '.join(known)}")
    chosen = [study for study in STUDIES if study.path.stem in (options.names or known)]
    lines = ["| Source | Quantity | Published | Obtained |", "|---|---|---|---|"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for study in (study for study in chosen if study.is_quick or not options.quick):
            lines += [
                f"| {study.source} | {' | '.join(row)} |" for row in run(study, folder, options)
            ]
    print("\n".join(lines))


if __name__ == "__main__":
    main()
