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
    assert "a rerun gives other bits" in new.attrs["notes"]
    wider = more.replace("20", "20,30")
    assert "metaweb 0.1.0" in launch(tmp_path, f"run new.h5 -o newest.h5 --extend new.h5 {wider}")
    assert "not in its bits" in launch(tmp_path, "run newest.h5 -o again.h5")


def begin(folder, settings):
    (folder / "study.toml").write_text(STUDY)
    launch(folder, f"run study.toml -o old.h5 {settings}")
    return load(folder / "old.h5")


def test_replicates_are_added_twice_to_an_archive_too_large_for_its_parts(tmp_path):
    large = "--set habitat.size=9000 --set gillespie.time=1 --set gillespie.burn_in=1"
    assert "gillespie_parts" not in begin(tmp_path, large)
    for old, new, count in [("old.h5", "new.h5", 6), ("new.h5", "newest.h5", 14)]:
        found, output = extended(tmp_path, old, new, f"{large} --set gillespie.replicates={count}")
        assert "scaled from the new replicates" in output
        assert (found.gillespie_alpha_diversity_se > 0).all()


def test_an_added_analysis_of_a_lone_run_has_its_errors(tmp_path):
    lone = "--set gillespie.replicates=1 --set gillespie.links=true"
    begin(tmp_path, lone)
    new, output = extended(tmp_path, "old.h5", "new.h5", f"{lone} --set centrality={{}}")
    assert "no standard error" not in output.replace("one history and has no standard error", "")
    assert (new.gillespie_fit_slope_se > 0).any()


def test_a_table_of_cases_gains_rows(tmp_path):
    (tmp_path / "cases.csv").write_text("rates.extinction\n1\n2\n")
    old = begin(tmp_path, "--set scan.table=cases.csv")
    (tmp_path / "cases.csv").write_text("rates.extinction\n0.5\n1\n2\n")
    new, output = extended(tmp_path, "old.h5", "new.h5", "--set scan.table=cases.csv")
    assert "reusing 4 whole cases" in output
    assert_same_bits(new.isel(case=[1, 2, 4, 5]), old, ["gillespie_events"])


def test_old_cases_keep_their_streams_where_a_span_comes_before_a_list(tmp_path):
    scan = "--set scan.rates.total_colonization={from=6,to=9,steps=2} --set scan.habitat.range="
    begin(tmp_path, f"{scan}[2,3]")
    assert "reusing 4 whole" in extended(tmp_path, "old.h5", "new.h5", f"{scan}[2,3,4]")[1]


def test_the_user_hears_what_a_thinned_archive_cannot_give(tmp_path):
    keep = '--set output.keep=["gillespie_chain_length"]'
    begin(tmp_path, keep)
    more = f"run study.toml -o new.h5 --extend old.h5 {keep} --set gillespie.replicates=5"
    assert "output.keep leaves out" in launch(tmp_path, more)
