"""Runs the release build on studies in a scratch directory."""

import os
import subprocess
from pathlib import Path

import pytest
import xarray

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
PROGRAM = os.environ.get("METAWEB", str(TARGET / "release" / "metaweb"))


@pytest.fixture
def metaweb(tmp_path):
    """Runs a command that must succeed, and returns its standard output."""

    def call(*arguments):
        ended = subprocess.run(
            [PROGRAM, *map(str, arguments)], cwd=tmp_path, capture_output=True, check=False
        )
        assert ended.returncode == 0, ended.stderr.decode()
        return ended.stdout

    return call


@pytest.fixture
def run(metaweb, tmp_path):
    """Runs a study given as text into out.h5, and returns the archive."""

    def call(study, *arguments):
        (tmp_path / "study.toml").write_text(study)
        metaweb("run", "study.toml", "-o", "out.h5", "--force", *arguments)
        return xarray.load_dataset(tmp_path / "out.h5")

    return call


@pytest.fixture
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data is absent")
    return folder
