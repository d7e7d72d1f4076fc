"""Cutting a raster into patches and linking them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Bench, Row
from scipy import ndimage

SIDE = 700
STUDY = """
web.chain = 1
rates.colonization = 1
ode = {{}}

[habitat]
kind = "raster"
file = "{file}"
max = 1
patches = "connected"
area_unit = "median"
{keys}
"""
LINKING = {
    "straight distances": "range = 12",
    "least costs": "range = 40\nresistance_classes = { 1 = 1, 2 = 2, 3 = 4, 4 = 9 }",
}


def write_land_cover(path: Path, side: int) -> None:
    """Four classes in clumps of a few cells across. The first is habitat, and covers a fifth."""
    noise = ndimage.gaussian_filter(np.random.default_rng(1).random((side, side)), 2)
    classes = 1 + np.digitize(noise, np.quantile(noise, [0.2, 0.5, 0.8]))
    header = f"ncols {side}\nnrows {side}\nxllcorner 0\nyllcorner 0\ncellsize 30"
    np.savetxt(path, classes, "%d", header=header, comments="")


def rows(bench: Bench) -> Iterator[Row]:
    sides = {"small.asc": SIDE, "large.asc": round(SIDE * 10**0.5)}
    for name, side in sides.items():
        write_land_cover(bench.directory / name, side)
    for linking, keys in LINKING.items():
        yield compare(bench, linking, keys, sides["large.asc"] ** 2)


def compare(bench: Bench, linking: str, keys: str, cells: int) -> Row:
    def seconds(file: str) -> float:
        return bench.command("check", STUDY.format(file=file, keys=keys)).wall_seconds

    large, small = bench.paired(lambda: seconds("large.asc"), lambda: seconds("small.asc"), float)
    return Row(
        f"Time to cut {cells / 1e6:.1f} million cells into patches and link them by {linking}",
        "a tenth of the cells",
        large / small,
        15,
        f"{large:.2f} s, {small:.2f} s",
        at_most=True,
    )
