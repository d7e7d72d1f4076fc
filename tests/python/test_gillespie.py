"""The stochastic engine's errors, warnings and events, as a user meets them."""

import subprocess

import numpy
import pytest
from conftest import PROGRAM

LEVINS = "habitat = { kind = 'mixed', size = 200 }\nweb.chain = 1\nrates.total_colonization = 2\n"


@pytest.fixture
def attempt(tmp_path):
    """Runs a study, and returns its exit status and its log."""

    def call(study):
        (tmp_path / "study.toml").write_text(study)
        command = [PROGRAM, "run", "study.toml", "-o", "out.h5", "--force"]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        return ended.returncode, ended.stderr

    return call


@pytest.mark.parametrize("replicates", [1, 3])
def test_alike_patches_scatter_by_the_error_that_met_the_target(run, replicates):
    table = f"burn_in = 20, time = 1, target_error = 0.02, replicates = {replicates}"
    table += ", max_time = 1e4"
    results = run(LEVINS + f"gillespie = {{ {table} }}")
    errors = results.gillespie_occupancy_se.values
    assert results.gillespie_target_reached.all() and errors.max() <= 0.02
    # The spread of 200 values is itself known to 5%.
    assert results.gillespie_occupancy.values.std() == pytest.approx(errors.mean(), rel=0.2)


def test_a_run_that_is_short_against_its_memory_warns_and_a_long_one_does_not(attempt):
    assert "memory" in attempt(LEVINS + "gillespie = { burn_in = 20, time = 5 }")[1]
    assert "memory" not in attempt(LEVINS + "[gillespie]")[1]


def test_rates_per_second_get_a_warning(attempt):
    study = LEVINS.replace("= 2\n", "= 2e-8\nrates.extinction = 1e-8\n") + "[gillespie]"
    status, log = attempt(study)
    assert status == 0 and "fastest turnover time" in log


@pytest.mark.parametrize("key", ["colonization", "total_colonization"])
def test_weights_that_overflow_are_bad_input(attempt, tmp_path, key):
    (tmp_path / "edges.csv").write_text("source,target,weight\na,b,1e308\nb,c,1e308\n")
    habitat = "habitat = { kind = 'edges', file = 'edges.csv' }\n"
    status, log = attempt(habitat + f"web.chain = 1\nrates.{key} = 2\n[gillespie]")
    assert status == 2 and "weight" in log


def test_survivors_are_counted_in_each_replicate(run):
    study = LEVINS.replace("chain = 1", "chain = 3") + "gillespie = { time = 50, replicates = 3 }"
    results = run(study).isel(case=0)
    assert results.gillespie_survivors.values.tolist() == [1, 1, 1]
    assert (results.gillespie_survived == results.gillespie_extinction_time.isnull()).all()


@pytest.mark.parametrize("rule", ["one_chain", "any_prey"])
def test_islands_follow_their_closed_form_across_events(run, rule):
    """Without colonists each patch is an island, whose occupancy relaxes at the rate m + e."""
    patches = 20000
    results = run(f"""
        habitat = {{ kind = 'mixed', size = {patches} }}
        web = {{ chain = 1, rule = '{rule}' }}
        rates = {{ colonization = 0, immigration = 1 }}
        start.occupancy = 1
        gillespie = {{ burn_in = 0, time = 3, series = 4 }}
        [[events]]
        time = 1
        set = {{ "rates.extinction" = 3 }}
        [[events]]
        time = 2
        destroy = {{ share = 0.5 }}
    """)
    first = 0.5 + 0.5 * numpy.exp(-2)
    later = 0.25 + (first - 0.25) * numpy.exp([-4, -8])
    series = results.gillespie_regional_series.values.ravel()
    assert series == pytest.approx([1, first, *later / 2], abs=4 * 0.5 / patches**0.5)
