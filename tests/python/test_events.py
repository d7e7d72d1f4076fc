"""What events do, and when. The engines' own tests hold them to the master equation."""

import itertools
import subprocess

import numpy as np
import pytest
import xarray
from conftest import PROGRAM

LEVINS = """
habitat = { kind = "mixed", size = 30 }
web.chain = 1
rates.total_colonization = 0
ode = { time = 10, series = 11, equilibrium = false, step_tolerance = 1e-9 }
"""
FROZEN = """
habitat = { kind = "lattice", size = 6, range = 1 }
web.chain = 2
rates = { total_colonization = 0, extinction = 0 }
gillespie = { burn_in = 0, time = 4, snapshots = [0, 1, 2, 3], replicates = 2 }
"""


def test_repeated_losses_add_up_to_their_share(run):
    results = run(LEVINS + "events = [{ every = 1, repeats = 8, destroy.share = 0.05 }]")
    assert list(results.event_time[0]) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert list(results.event_destroyed_share[0, 1::2] * 30) == [3, 6, 9, 12]


def test_a_setting_ends_after_its_duration_and_the_one_beneath_it_holds_again(run):
    results = run(f"""{LEVINS}
        rates.extinction = 0.1
        events = [
          {{ time = 2, set = {{ rates.extinction = 0.2 }} }},
          {{ time = 4, every = 3, duration = 1, set = {{ "rates.extinction" = 0.5 }} }},
        ]
    """)
    rates = [0, 0.1, 0.1, 0.2, 0.2, 0.5, 0.2, 0.2, 0.5, 0.2, 0.2]
    expected = 0.5 * np.exp(-np.cumsum(rates))
    np.testing.assert_allclose(results.ode_regional_series[0, 0], expected, rtol=1e-6)


def test_bad_years_are_a_poisson_process_that_each_replicate_suffers(run):
    results = run("""
        habitat = { kind = "mixed", size = 4 }
        web.chain = 1
        rates = { colonization = 0, extinction = 0 }
        start.from = "full"
        gillespie = { burn_in = 0, time = 10, replicates = 100 }
        events = [{ rate = 2, remove = {} }]
    """)
    times = results.event_time_by_replicate[0]
    assert abs(int(times.count()) - 2000) < 4 * np.sqrt(2000)
    np.testing.assert_allclose(results.gillespie_extinction_time[0, :, 0], times[:, 0])


def test_species_and_patches_come_and_go(run):
    results = run(f"""{FROZEN}
        start.from = "full"
        events = [
          {{ time = 1, destroy.patches = [0], duration = 1 }},
          {{ time = 1, remove = {{ species = "1", patches = [1] }} }},
          {{ time = 2, introduce = {{ species = "2", patches = [1, 2] }} }},
          {{ time = 3, introduce = {{ species = ["1", "2"], patches = [0] }} }},
        ]
    """)
    lengths = results.gillespie_snapshot[0, 1].sum("species").values.tolist()
    assert lengths == [[1] * 6, [0, 0, 1, 1, 1, 1], [0, 0, 2, 1, 1, 1], [2, 0, 2, 1, 1, 1]]


def test_a_series_of_maps_takes_habitat_and_adds_it(run, tmp_path):
    header = "ncols 4\nnrows 1\nxllcorner 500000\nyllcorner 500000\ncellsize 10\n"
    for name, cells in [("a", "1 1 0 0"), ("b", "0 1 1 0"), ("c", "1 1 1 0")]:
        (tmp_path / f"{name}.asc").write_text(header + cells)
    results = run("""
        habitat = { kind = "raster", file = "a.asc", range = 1, classes = [1] }
        web.chain = 1
        rates = { total_colonization = 1e4, extinction = 0 }
        start.from = "full"
        gillespie = { burn_in = 0, time = 3, snapshots = [0.5, 1, 1.5, 2, 2.5] }
        events = [{ every = 1, maps = ["b.asc", "c.asc"] }]
    """)
    states = results.gillespie_snapshot[0, 0, :, 0].values.tolist()
    assert states == [[1, 1, 0], [0, 1, 0], [0, 1, 1], [0, 1, 1], [1, 1, 1]]


@pytest.mark.parametrize("web", ["module = 'omnivory'", "chain = 3\nrule = 'any_prey'"])
def test_a_start_from_the_mean_field_has_its_occupancies(run, web):
    results = run(f"""
        habitat = {{ kind = "mixed", size = 20000 }}
        rates.total_colonization = 8.1
        start.from = "mean_field"
        ode = {{ time = 1, series = 2 }}
        gillespie = {{ burn_in = 0, time = 0.01, series = 2 }}
        [web]
        {web}
    """)
    equilibrium = results.ode_regional[0].values
    np.testing.assert_allclose(results.ode_regional_series[0].T, [equilibrium] * 2, atol=1e-6)
    drawn = results.gillespie_regional_series[0, 0, :, 0]
    assert (abs(drawn - equilibrium) < 4 * np.sqrt(equilibrium * (1 - equilibrium) / 20000)).all()


@pytest.mark.parametrize(
    ("engine", "keys"),
    [
        ("gillespie", "burn_in = 0, replicates = 2"),
        ("biomass", "replicates = 2"),
        ("ode", "series = 2"),
    ],
)
def test_a_run_goes_on_from_an_archive_that_a_rerun_no_longer_needs(
    run, metaweb, tmp_path, engine, keys
):
    study = f"""
        habitat = {{ kind = "lattice", size = 40, range = 3 }}
        web.chain = 2
        rates.total_colonization = 8
        {engine} = {{ time = 2, snapshots = [0, 2], {keys} }}
    """
    old = run(study)[f"{engine}_snapshot"].isel(replicate=1, snapshot=1, missing_dims="ignore")
    (tmp_path / "out.h5").rename(tmp_path / "old.h5")
    new = run(study + 'start.archive = { path = "old.h5", replicate = 1 }')[f"{engine}_snapshot"]
    np.testing.assert_allclose(new.isel(replicate=0, snapshot=0, missing_dims="ignore"), old)
    (tmp_path / "old.h5").unlink()
    metaweb("run", "out.h5", "-o", "again.h5")


@pytest.mark.parametrize("rule", ["one_chain", "any_prey"])
def test_a_run_that_is_stopped_among_its_events_ends_with_the_same_bits(run, tmp_path, rule):
    unbroken = run(f"""
        habitat = {{ kind = "lattice", size = [20, 20], range = 2 }}
        web = {{ module = "omnivory", rule = "{rule}" }}
        rates.total_colonization = 12
        gillespie = {{ burn_in = 10, time = 200, series = 32 }}
        parallel = {{ split = "habitat", blocks = 4 }}
        events = [
          {{ every = 7, duration = 10, destroy = {{ share = 0.1, clustering = 2 }} }},
          {{ rate = 0.3, duration = 1, set.rates.extinction = 2, remove.share = 0.1 }},
        ]
    """)
    for stops in itertools.count():
        walltime = f"{0.02 * 1.3**stops:.3f}s"
        command = f"run study.toml -o part.h5 --resume --threads {1 + stops % 2} --walltime"
        ended = subprocess.run(
            [PROGRAM, *command.split(), walltime], cwd=tmp_path, capture_output=True, check=False
        )
        if ended.returncode != 3:
            break
    assert ended.returncode == 0 and stops > 0, ended.stderr
    xarray.testing.assert_equal(xarray.load_dataset(tmp_path / "part.h5"), unbroken)
