"""Sets the feasible webs of configs/hayes/experiment.toml against Hayes and Anderson's Table 2.

Usage: python scripts/hayes_table.py ARCHIVE.h5
"""

import sys

import numpy as np
import xarray

# Species, log10 R, the highest trophic level, and the highest adjusted level.
TABLE_2 = {
    "a": (4, 1.88, 3, 2.5),
    "b": (4, 1.88, 3, 3.0),
    "c": (4, 2.0, 4, 4.0),
    "d": (5, 1.76, 3, 3.0),
    "e": (5, 1.83, 3, 3.0),
    "f": (5, 1.92, 3, 2.75),
    "g": (5, 1.92, 3, 3.0),
    "h": (5, 2.0, 5, 5.0),
    "i": (6, 1.56, 2, 2.0),
    "j": (6, 1.63, 2, 2.0),
    "k": (6, 1.59, 2, 2.0),
    "l": (6, 1.88, 3, 3.0),
    "m": (6, 1.75, 3, 3.0),
    "n": (6, 1.70, 3, 3.0),
    "o": (6, 1.88, 4, 3.75),
    "p": (6, 1.75, 4, 4.0),
    "q": (6, 1.88, 4, 4.0),
    "r": (6, 1.86, 4, 4.0),
}


def measures(case: xarray.Dataset) -> tuple[int, float, int, float]:
    return (
        int(case.species_count),
        float(np.log10(case.biomass_mass_ratio)),
        int(case.biomass_level.max()),
        float(case.biomass_adjusted_level.max()),
    )


def letters(case: xarray.Dataset) -> list[str]:
    """The paper's webs whose printed measures this one has."""
    own = measures(case)
    return [name for name, row in TABLE_2.items() if np.allclose(own, row, rtol=0, atol=0.0051)]


def row(case: xarray.Dataset) -> str:
    species, ratio, level, adjusted = measures(case)
    diet = case.diet.values[:species, :species]
    diets = " ".join("".join(str(prey + 1) for prey in np.flatnonzero(eats)) for eats in diet[1:])
    has_twins = len(np.unique(np.hstack([diet, diet.T]), axis=0)) < species
    feasible = case.biomass_feasible.values == 1
    clusters = case.biomass_clusters.values[feasible]
    minima = np.log10(np.nanmin(case.biomass_minimum.values[feasible], axis=1))
    cells = [
        f"{int(case.web_enumerated)}{'*' if has_twins else ''}",
        diets,
        f"{ratio:.2f}",
        str(level),
        f"{adjusted:.2f}",
        " ".join(letters(case)),
        f"{100 * float(case.biomass_isolated_feasible.mean()):.1f}",
        f"{100 * feasible.mean():.0f}",
        f"{100 * (clusters > 1).mean():.0f}" if feasible.any() else "",
        f"{minima.mean():.1f}" if feasible.any() else "",
    ]
    return f"| {' | '.join(cells)} |"


def main(path: str) -> None:
    archive = xarray.load_dataset(path)
    spatial = (archive.biomass_feasible == 1).any("replicate")
    isolated = (archive.biomass_isolated_feasible == 1).any(["replicate", "patch"])
    cases = [archive.isel(case=case) for case in np.flatnonzero(spatial | isolated)]
    print(
        "| Web | Diets | log R | T | T adj | Fits | Isolated, % | Spatial, % | Asynchronous, % "
        "| log minimum |"
    )
    print("|---" * 10 + "|")
    print(*map(row, cases), sep="\n")
    found = {letter for case in cases for letter in letters(case)}
    failures = int(archive.biomass_failed.sum() + archive.biomass_isolated_failed.sum())
    print(f"\n{len(cases)} of {archive.sizes['case']} webs are feasible; {failures} runs failed.")
    print("No feasible web fits:", ", ".join(sorted(TABLE_2.keys() - found)) or "none")


if __name__ == "__main__":
    main(sys.argv[1])
