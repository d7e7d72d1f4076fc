"""These tests need the package installed, and some the MPI program beside it."""

import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))
PROGRAM = os.environ.get("METAWEB", str(TARGET / "release" / "metaweb"))

LOOPBACK_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


@pytest.fixture(autouse=True)
def in_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ring(**changes):
    """A chain on a ring, whose equilibrium is `ring_occupancy`."""
    return {
        "habitat": {"kind": "lattice", "size": 12, "range": 2, "boundary": "periodic"},
        "web": {"chain": 3},
        "rates": {"total_colonization": 20},
        "ode": {},
    } | changes


def ring_occupancy(colonization=20):
    return [1 - level * (level + 1) / (2 * colonization) for level in (1, 2, 3)]


def command(*words):
    ended = subprocess.run(words, env=os.environ | LOOPBACK_MPI, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout
