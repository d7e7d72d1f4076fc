"""The quick studies, against the published values and an independent NumPy implementation."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import xarray
from conftest import PROGRAM, ROOT

Table = dict[tuple[str, str], tuple[str, str]]
TOP = ["T", "O1", "O2", "O3"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory: pytest.TempPathFactory) -> Path:
    return tmp_path_factory.mktemp("published")


@pytest.fixture(scope="module")
def table(folder: Path) -> Table:
    command = [sys.executable, ROOT / "scripts" / "reproduce.py", "--quick", "--keep", folder]
    return parsed(subprocess.check_output(command, text=True))


def parsed(text: str) -> Table:
    rows = [
        line.strip("|").split("|") for line in text.splitlines() if re.match(r"\| (Fig|Pil)", line)
    ]
    cells = [[cell.strip() for cell in row] for row in rows if len(row) == 4]
    return {(source, quantity): (published, got) for source, quantity, published, got in cells}


def numbers(text: str) -> list[str]:
    return re.findall(r"\d+(?:\.\d+)?", text)


@pytest.mark.parametrize(
    "row",
    [
        ("Fig. 5.2c, d", "levels at C = 20"),
        ("Fig. 5.2c, d", "threshold of level 6"),
        ("Fig. 5.4", "L min, L max, R_L at C = 20"),
        ("Fig. 5.5a", "L min, L max, R_L"),
        ("Fig. 5.6", "levels in the snapshot"),
        ("Fig. 6.2", "R² of SIS with eigenvector, for g above it"),
        ("Fig. 7.2a, c", "least C for 1, 2, 3, O, in steps of 0.1"),
        ("Fig. 7.2a, c", "greatest C for O"),
        ("Fig. 7.2b, d", "intermediate distance effect"),
        ("Fig. 7.3c, d, Table 7.2", "occupancy range of T, O1, O2, O3"),
        ("Pillai Fig. 4b", "prey, predator at μ = 0.2"),
    ],
)
def test_obtained_values_round_to_the_published(table: Table, row: tuple[str, str]) -> None:
    published, obtained = map(numbers, table[row])
    for wanted, got in zip(published, obtained, strict=True):
        assert round(float(got), len(wanted.partition(".")[2])) == float(wanted)


@pytest.mark.parametrize(
    ("study", "variable", "where", "recomputed"),
    [
        ("fig_5_4", "ode_chain_length_min", {"case": 75}, "2.376791"),
        ("fig_5_4", "ode_chain_length_max", {"case": 75}, "3.249961"),
        ("fig_5_4", "ode_mid_domain_strength", {"case": 75}, "0.268671"),
        ("fig_5_4", "ode_edge_length", {"case": 75}, "150"),
        (
            "fig_5_4",
            "ode_occupancy",
            {"case": 75, "patch": 0, "species": list("12345")},
            "0.90305 0.72190 0.48185 0.22842 0.04156",
        ),
        ("fig_5_5a", "ode_chain_length_min", {}, "1.773155"),
        ("fig_5_5a", "ode_chain_length_max", {}, "3.218177"),
        ("fig_5_5a", "ode_mid_domain_strength", {}, "0.449019"),
        ("fig_7_2ac", "ode_intermediate_distance", {"case": 89}, "1.0523"),
        ("fig_7_2bd", "ode_intermediate_distance", {}, "1.04177"),
        ("fig_7_2bd", "ode_regional", {}, "0.86743 0.60518 0.22476 0.22324"),
        ("fig_7_3cd", "ode_occupancy_range", {"species": TOP}, "0.17260 0.08729 0.02058 0.05633"),
        ("fig_7_5", "ode_occupancy_range", {"species": TOP}, "0.24673 0.15492 0.06492 0.07125"),
        ("fig_7_6", "ode_regional", {}, "0.16269 0.24009 0.18217 0.19526"),
        ("fig_4c", "ode_regional", {"case": 10}, "0.906250 0.348324 0.528354"),
    ],
)
@pytest.mark.usefixtures("table")
def test_archives_hold_the_recomputed_values(
    folder: Path, study: str, variable: str, where: dict[str, object], recomputed: str
) -> None:
    values = xarray.load_dataset(folder / f"{study}.h5")[variable].sel(where).values.ravel()
    digits = len(recomputed.split()[0].partition(".")[2])
    assert " ".join(f"{value:.{digits}f}" for value in values) == recomputed


def test_the_manual_has_the_values_of_today(table: Table) -> None:
    manual = parsed((ROOT / "docs" / "published.md").read_text())
    ran = {row: values for row, values in table.items() if not row[1].startswith("skipped")}
    assert len(ran) > 20 and ran == {row: manual.get(row) for row in ran}


def test_every_study_is_valid_and_compared() -> None:
    script = (ROOT / "scripts" / "reproduce.py").read_text()
    studies = [*(ROOT / "configs" / "thesis").iterdir(), *(ROOT / "configs" / "pillai").iterdir()]
    for study in studies:
        assert f"def {study.stem}(" in script
        if study.stem != "fig_5_5b":
            subprocess.run([PROGRAM, "check", study], check=True, stdout=subprocess.DEVNULL)
