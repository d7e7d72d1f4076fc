"""The commands of the manual's pages, run as they are printed."""

import csv
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import PROGRAM, ROOT

BLOCK = re.compile(r"(?:Save this as `([^`]+)`:\s+)?```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"\d+\.\d+")


def follow(page: str, folder: Path) -> None:
    """Saves a page's files, runs its commands, and checks the output and figures it shows."""
    text = (ROOT / "docs" / page).read_text()
    path = f"{Path(PROGRAM).resolve().parent}{os.pathsep}{os.environ['PATH']}"
    output = ""
    for name, language, content in BLOCK.findall(text):
        if name:
            (folder / name).write_text(content)
        elif "OUT.h5" in content:
            continue  # The general form of a command, with a placeholder.
        elif language == "sh":
            shell = ["sh", "-ec", content]
            output = subprocess.check_output(
                shell, cwd=folder, env={**os.environ, "PATH": path}, text=True
            )
        else:
            assert NUMBER.sub("#", output) == NUMBER.sub("#", content)
            shown = [float(number) for number in NUMBER.findall(content)]
            assert [float(number) for number in NUMBER.findall(output)] == pytest.approx(shown)
    figures = re.findall(r"`(\w+/\w+\.png)`", text)
    assert figures
    for figure in figures:
        assert (folder / figure).read_bytes().startswith(b"\x89PNG")


def rows(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(text.splitlines()))


def test_the_tutorial_runs_and_tells_the_truth(tmp_path: Path, metaweb) -> None:
    follow("tutorial.md", tmp_path)
    table = rows((tmp_path / "chain_length.csv").read_text())
    lengths = {row["patch_id"]: float(row["ode_chain_length"]) for row in table}
    ordered = sorted(lengths, key=lengths.__getitem__)
    assert (len(ordered), ordered[0], ordered[-1]) == (12, "Far", "Heron")
    regional = rows(metaweb("export", "ponds.h5", "ode_regional").decode())
    lost = {row["species"] for row in regional if float(row["ode_regional"]) < 1e-6}
    assert lost == {"snail", "leech"}
    times = [
        row["gillespie_extinction_time"] for row in rows((tmp_path / "extinctions.csv").read_text())
    ]
    assert len(times) == 20 * 6 and 0 < times.count("NaN") < len(times)


def test_the_page_on_figures_runs(tmp_path: Path) -> None:
    follow("figures.md", tmp_path)
    assert len(rows((tmp_path / "occupancy.csv").read_text())) == 8 * 1000


def test_the_python_example_reads_the_example_study(metaweb, tmp_path):
    metaweb("run", ROOT / "configs" / "mid_domain.toml", "-o", "mid_domain.h5")
    blocks = BLOCK.findall((ROOT / "docs" / "archive.md").read_text())
    code = next(content for _, language, content in blocks if language == "python")
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert float(NUMBER.findall(printed)[0]) == pytest.approx(0.04156, abs=1e-5)


def test_the_studies_of_the_reference_are_valid(metaweb, tmp_path):
    blocks = BLOCK.findall((ROOT / "docs" / "study.md").read_text())
    study, web = (content for _, _, content in blocks[:2])
    for text, species in [(study, b"5 species"), (study.replace("chain = 5", web), b"3 species")]:
        (tmp_path / "study.toml").write_text(text)
        assert species in metaweb("check", "study.toml")
