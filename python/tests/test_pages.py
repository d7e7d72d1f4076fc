"""The Python tutorial and the recipes, run as they are printed."""

import os
import re
import shutil
from pathlib import Path

import matplotlib
import pytest
from conftest import PROGRAM, ROOT, command

pytestmark = pytest.mark.filterwarnings("ignore::metaweb.StudyWarning")

BLOCK = re.compile(r"(?:Save this as `([^`]+)`:\s+)?```(\w+)\n(.*?)```", re.DOTALL)
RECIPES = (ROOT / "docs" / "recipes.md").read_text().split("\n## ")[1:]


def code(text, language):
    return "\n".join(content for _, kind, content in BLOCK.findall(text) if kind == language)


def take_figures():
    figures = {path: path.read_bytes() for path in Path("figures").rglob("*.png")}
    shutil.rmtree("figures")
    return figures


def test_the_tutorial_runs_and_its_assertions_hold():
    matplotlib.use("agg")
    exec(code((ROOT / "docs" / "python.md").read_text(), "python"), {})
    assert Path("figures/scan_regional.png") in take_figures()


@pytest.mark.parametrize("recipe", RECIPES, ids=lambda recipe: recipe.split("\n")[0])
def test_a_recipe_gives_one_figure_from_the_command_and_from_python(recipe, monkeypatch):
    for name, _, content in BLOCK.findall(recipe):
        if name:
            Path(name).write_text(content)
    monkeypatch.setenv("PATH", str(Path(PROGRAM).resolve().parent), prepend=os.pathsep)
    command("sh", "-ec", code(recipe, "sh"))
    by_command = take_figures()
    exec(code(recipe, "python"), {})
    assert len(by_command) == 1 and take_figures() == by_command
    assert (ROOT / "docs" / re.search(r"!\[.*\]\((.*)\)", recipe)[1]).is_file()
