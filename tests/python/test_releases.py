"""What every release wrote opens whole. tests/fixtures/README.md says how the files were made."""

import shutil

import numpy
import pytest
from conftest import ROOT
from launching import assert_same_bits, launch, load

FIXTURES = ROOT / "tests" / "fixtures"
FOLDERS = sorted(path.parent for path in FIXTURES.glob("**/stopped.h5"))
# What a simulation itself gives. The summaries of format 1 have since been corrected.
SIMULATED = ("occupancy", "chain_length", "regional", "series", "snapshot", "events", "threshold")
SIMULATED += ("final", "mean", "minimum", "feasible")
# This release draws the events of a nearly full habitat, and those after a species is lost, in
# another way. For each such folder: the part that was finished, and so keeps its trajectory.
REDRAWN = {name: {"case": 0} for name in ["v1", "v2", "v3"]}
REDRAWN["gillespie_replicates"] = {"replicate": [0, 1]}
# Biomass of the others was begun by another integrator, whose own error is a hundred times this.
LATEST = FIXTURES / "v3"
BIOMASS_TOLERANCE = 1e-7


def assert_same_distribution(resumed, whole):
    """A run that had lost its saved counts would fall short by a large part of them."""
    error = numpy.hypot(resumed.gillespie_occupancy_se, whole.gillespie_occupancy_se).fillna(0)
    assert (abs(resumed.gillespie_occupancy - whole.gillespie_occupancy) <= 5 * error).all()
    # Events come in pairs, so the difference of two counts has four times one as its variance.
    gap = abs(resumed.gillespie_events - whole.gillespie_events)
    assert (gap < 5 * numpy.sqrt(4 * whole.gillespie_events)).all()


def test_the_present_format_has_files(tmp_path):
    shutil.copy(FIXTURES / "v1" / "complete.h5", tmp_path)
    launch(tmp_path, "run complete.h5 -o new.h5 --set gillespie.time=1")
    assert FIXTURES / f"v{load(tmp_path / 'new.h5').attrs['format_version']}" in FOLDERS


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_checkpoint_goes_on_from_its_saved_state(tmp_path, folder):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    assert "is intact" in launch(tmp_path, "verify complete.h5")
    assert "complete" in launch(tmp_path, "show complete.h5")
    assert "unfinished" in launch(tmp_path, "show stopped.h5")
    output = launch(tmp_path, "run complete.h5 -o stopped.h5 --resume")
    assert "and 1 under way" in output
    assert "torn" not in output
    resumed = load(tmp_path / "stopped.h5")
    whole = load(tmp_path / "complete.h5")
    assert set(whole.variables) <= set(resumed.variables)
    parts = {name: {} for name in whole.variables}
    if finished := REDRAWN.get(folder.name):
        assert_same_distribution(resumed, whole)
        parts |= {name: finished for name in parts if name.startswith("gillespie_")}
    is_same_format = whole.attrs["format_version"] == resumed.attrs["format_version"]
    assert any(name.endswith(SIMULATED) for name in parts)
    for name, part in parts.items():
        if not set(part) <= set(whole[name].dims):
            continue
        found, wanted = resumed[name].isel(part), whole[name].isel(part)
        is_reintegrated = name.startswith("biomass_") and folder != LATEST
        if is_same_format and not is_reintegrated:
            numpy.testing.assert_array_equal(found, wanted, err_msg=name)
        elif name in whole.data_vars and name.endswith(SIMULATED):
            tolerance = BIOMASS_TOLERANCE if is_reintegrated else 1e-8
            numpy.testing.assert_allclose(found, wanted, atol=tolerance, rtol=0, err_msg=name)


def test_a_journal_of_format_2_gives_its_archive(tmp_path):
    shutil.copytree(FIXTURES / "v2-journal", tmp_path, dirs_exist_ok=True)
    assert "with 22 tasks" in launch(tmp_path, "run complete.h5 -o unwritten.h5 --resume")
    whole = load(tmp_path / "complete.h5")
    assert_same_bits(load(tmp_path / "unwritten.h5"), whole, set(whole.variables))


def test_a_scan_of_format_1_keeps_the_order_of_its_cases(tmp_path):
    shutil.copy(FIXTURES / "v1-scan-order.h5", tmp_path / "old.h5")
    launch(tmp_path, "run old.h5 -o new.h5")
    old, new = load(tmp_path / "old.h5"), load(tmp_path / "new.h5")
    numpy.testing.assert_allclose(new.ode_regional, old.ode_regional, atol=1e-9)
