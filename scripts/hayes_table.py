"""Sets the results of configs/hayes/webs.toml against Hayes and Anderson's Table 2.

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
FEASIBLE_ALONE = "chpqr"


def measures(case: xarray.Dataset) -> tuple[int, float, int, float]:
    return (
        int(case.species_count),
        float(np.log10(case.biomass_mass_ratio)),
        int(case.biomass_level.max()),
        float(case.biomass_adjusted_level.max()),
    )


def row(letter: str, case: xarray.Dataset) -> str:
    own = measures(case)
    if not np.allclose(own, TABLE_2[letter], rtol=0, atol=0.0051):
        sys.exit(f"web {letter} has the measures {own}, and the paper's has {TABLE_2[letter]}")
    diet = case.diet.values[1 : own[0]]
    clusters = case.biomass_clusters.values[case.biomass_feasible.values == 1]
    cells = [
        letter,
        " ".join("".join(str(prey + 1) for prey in np.flatnonzero(eats)) for eats in diet),
        f"{own[3]:.2f}",
        "yes" if letter in FEASIBLE_ALONE else "no",
        f"{100 * float(case.biomass_isolated_feasible_share):.1f}",
        f"{100 * float(case.biomass_feasible_share):.0f}",
        f"{100 * (clusters > 1).mean():.0f}" if len(clusters) else "",
    ]
    return f"| {' | '.join(cells)} |"


def main(path: str) -> None:
    archive = xarray.load_dataset(path)
    if archive.sizes["case"] != len(TABLE_2):
        sys.exit(f"{path} is not an archive of configs/hayes/webs.toml")
    print("| Web | Diets | T adj | Feasible alone in the paper ", end="")
    print("| Isolated, % | Spatial, % | Asynchronous, % |")
    print("|---" * 7 + "|")
    for index, letter in enumerate(TABLE_2):
        print(row(letter, archive.isel(case=index)))


if __name__ == "__main__":
    main(sys.argv[1])
