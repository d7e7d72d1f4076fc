"""--extend keeps old results, computes only new ones, and can be rerun from its archive alone."""

import shutil

import numpy
import pytest
from conftest import ROOT
from launching import assert_same_bits, launch, load

STUDY = """
habitat = { kind = "lattice", size = 40, range = 3 }
web.chain = 2
gillespie = { time = 10, replicates = 3, series = 3, snapshots = [2] }
[scan]
"rates.total_colonization" = [6, 9]
"""
WIDER = "--set scan.rates.total_colonization=[4,6,7,9,9] --set scan.web.chain=[3,2]"


def extended(folder, old, new, settings, ranks=0):
    """Also checks that the new archive alone gives the same bits."""
    output = launch(folder, f"run study.toml -o {new} --extend {old} {settings}", ranks=ranks)
    launch(folder, f"run {new} -o rerun.h5 --force")
    assert_same_bits(load(folder / "rerun.h5"), load(folder / new))
    return load(folder / new), output


@pytest.fixture
def old(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    launch(tmp_path, "run study.toml -o old.h5")
    return load(tmp_path / "old.h5")


def test_a_wider_scan_keeps_old_cases_and_gives_new_ones_streams_of_their_own(tmp_path, old):
    new, output = extended(tmp_path, "old.h5", "new.h5", WIDER, ranks=2)
    assert "reusing 2 whole cases" in output
    kept = new.isel(case=[3, 7]).sel(species=old.species, prey=old.prey)
    assert_same_bits(
        kept, old, [name for name in old.data_vars if old[name].shape == kept[name].shape]
    )
    events = new.gillespie_events.values
    assert len({tuple(row) for row in events}) == 10
    widest = WIDER.replace("[4,", "[3,4,")
    newest, _ = extended(tmp_path, "new.h5", "newest.h5", widest)
    numpy.testing.assert_array_equal(newest.gillespie_events.values[2:], events)


def test_more_replicates_follow_the_old_ones(tmp_path, old):
    new, output = extended(tmp_path, "old.h5", "new.h5", "--set gillespie.replicates=7")
    assert "parts of 2" in output
    by_replicate = [name for name in old.data_vars if "replicate" in old[name].dims]
    assert_same_bits(new.isel(replicate=slice(3)), old, by_replicate)
    assert len(set(new.gillespie_events.values[0])) == 7


def test_a_further_engine_is_all_that_is_computed(tmp_path, old):
    new, _ = extended(tmp_path, "old.h5", "new.h5", "--set ode={}")
    assert_same_bits(new, old, set(old.data_vars))
    assert "seconds_ode" in new.attrs
    assert "seconds_gillespie" not in new.attrs


def test_another_model_is_refused_with_its_difference(tmp_path, old):
    extend = "run study.toml -o new.h5 --extend old.h5"
    assert "seed was 1 and is now 2" in launch(tmp_path, f"{extend} --set seed=2", status=2)
    assert "also an input" in launch(tmp_path, "run old.h5 -o old.h5 --force --extend old.h5", 2)


def test_an_archive_of_format_1_is_extended(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/v1-engines/gillespie_replicates/complete.h5", tmp_path)
    old = load(tmp_path / "complete.h5")
    more = "--set scan.rates.total_colonization=[0.1,20]"
    output = launch(tmp_path, f"run complete.h5 -o new.h5 --extend complete.h5 {more}")
    assert "reusing 1 whole cases" in output
    new = load(tmp_path / "new.h5")
    same_shape = [name for name in old.data_vars if old[name].shape[1:] == new[name].shape[1:]]
    assert "gillespie_occupancy" in same_shape
    assert_same_bits(new.isel(case=[1]), old, same_shape)
    assert new.attrs["computed_by"].split()[0] == "0.1.0"
