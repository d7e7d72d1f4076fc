"""Equilibria, courses through events, and thresholds, from the study file on."""

import numpy
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

RING = "habitat = { kind = 'lattice', size = 24, range = 2, boundary = 'periodic' }\n"


def test_a_web_that_cycles_says_so(run):
    archive = run(
        """
        habitat = { kind = "mixed", size = 2 }
        rates.total_colonization = 1
        ode = {}
        [web]
        species = [
          { name = "a", colonization_factor = 1.35, extinction_factor = 0.24 },
          { name = "b", eats = ["a"], colonization_factor = 12.2, extinction_factor = 0.74 },
          { name = "c", eats = ["a"], colonization_factor = 171, extinction_factor = 0.1 },
          { name = "d", eats = ["b"], colonization_factor = 133, extinction_factor = 0.35 },
        ]
        links = [
          { prey = "a", consumer = "b", top_down = 0.47 },
          { prey = "a", consumer = "c", top_down = 27.3 },
          { prey = "b", consumer = "d", top_down = 23.6 },
        ]
        """
    ).isel(case=0)
    assert archive.ode_cycles == 1 and archive.ode_converged == 0 and archive.ode_survivors == 4
    assert (archive.ode_cycle_min < archive.ode_regional).all()
    assert (archive.ode_regional < archive.ode_cycle_max).all()
    assert "cycles" in str(archive.attrs)


def test_a_threshold_does_not_follow_the_tolerance(run):
    archive = run(
        RING + "web.chain = 3\nrates.total_colonization = 5\nthresholds = {}\n"
        "ode = {}\nscan.ode.tolerance = [0.05, 1e-12]"
    )
    assert_allclose(archive.ode_threshold, [[1, 3, 6]] * 2, rtol=1e-4)
    assert archive.ode_survivors[1] == 2


def test_capacity_follows_each_range(run):
    archive = run(
        RING + "rates.colonization = 0.4\node = {}\nthresholds = {}\n"
        "web = { chain = 2, species = [{ name = '1', range = 7 }] }"
    ).isel(case=0)
    assert archive.metapopulation_capacity == pytest.approx(14)
    assert_allclose(archive.species_capacity, [14, 4])
    assert archive.ode_threshold[0] == pytest.approx(1 / 14, rel=1e-4)


@pytest.mark.parametrize("rule", ["one_chain", "any_prey"])
def test_thresholds_along_other_keys_follow_the_closed_forms(run, rule):
    web = f"web = {{ chain = 3, rule = '{rule}' }}\node = {{}}\n"
    lost = run(
        web + "habitat = { kind = 'mixed', size = 1001 }\nrates.total_colonization = 20\n"
        "thresholds = { key = 'destruction.share', from = 0, to = 1, steps = 4 }"
    ).isel(case=0)
    assert_allclose(lost.ode_threshold, [0.95, 0.85, 0.7], atol=1.5e-3)
    assert (lost.ode_persists_below == 1).all()
    thinned = run(
        web + "habitat = { kind = 'mixed', size = 9 }\nrates.total_colonization = 20\n"
        "thresholds = { ode_occupancy = 0.5, steps = 4 }"
    ).isel(case=0)
    assert_allclose(thinned.ode_threshold, [2, 6, 12], rtol=2e-4)
    sized = run(
        web + "habitat = { kind = 'mixed', size = 50 }\nrates.colonization = 0.07\n"
        "thresholds = { key = 'habitat.size', from = 2, to = 200, scale = 'log' }"
    ).isel(case=0)
    assert list(sized.ode_threshold) == [16, 44, 87] and (sized.ode_persists_below == 0).all()


def test_a_stochastic_threshold_along_a_key_has_an_error(run):
    archive = run(
        "habitat = { kind = 'mixed', size = 300 }\nweb.chain = 1\nrates.total_colonization = 4\n"
        "gillespie = { time = 30, burn_in = 0 }\n"
        "thresholds = { key = 'rates.extinction', from = 1, to = 8, steps = 4 }"
    ).isel(case=0, species=0)
    assert 2.8 < archive.gillespie_threshold < 4 and 0.01 < archive.gillespie_threshold_se < 0.4


EVENTS = """
habitat = { kind = "lattice", size = 7, range = 2 }
rates = { colonization = 3, top_down = 0.3 }
start.without = []
events = [
  { time = 1, destroy = { patches = [2, 3] } },
  { time = 2, set = { "rates.extinction" = 2 }, remove = { species = ["2"], patches = [0, 1] } },
  { time = 3, restore = { patches = [3] }, introduce = { species = ["3"], patches = [5] } },
]
"""


@pytest.mark.parametrize("rule", ["one_chain", "any_prey"])
@pytest.mark.parametrize("closure", ["links", "states"])
def test_the_course_across_events_matches_scipy(run, rule, closure):
    archive = run(
        EVENTS + f"web = {{ chain = 3, rule = '{rule}' }}\n"
        f"ode = {{ closure = '{closure}', time = 4, snapshots = [2, 4], step_tolerance = 1e-9 }}"
    ).isel(case=0)
    apart = abs(numpy.arange(7)[:, None] - numpy.arange(7))
    links, intact = 3.0 * ((apart > 0) & (apart <= 2)), numpy.ones(7)

    def follow(state, extinction):
        def change(_, flat):
            p = flat.reshape(3, 7)
            room = numpy.vstack([intact, p[:2]]) - p
            lost = numpy.array([[1], [2], [3]]) * (extinction + 0.3) - 0.3
            return (p @ links * room - lost * p - 0.3 * numpy.vstack([p[1:], 0 * intact])).ravel()

        ended = solve_ivp(change, (0, 1), state.ravel(), rtol=1e-11, atol=1e-13)
        return ended.y[:, -1].reshape(3, 7)

    state = follow(numpy.full((3, 7), 0.5), 1)
    intact[[2, 3]] = 0
    state = follow(state * intact, 1)
    state[1:, :2] = 0
    assert_allclose(archive.ode_snapshot[0], state, atol=1e-7)
    state = follow(state, 2)
    intact[3], state[2, 5] = 1, state[1, 5]
    assert_allclose(archive.ode_snapshot[1], follow(state, 2), atol=1e-7)


@pytest.mark.parametrize("web", ["chain = 3", "module = 'omnivory', rule = 'any_prey'"])
def test_a_course_from_the_mean_field_stays_there(run, web):
    archive = run(
        "habitat = { kind = 'lattice', size = 30, range = 3 }\nrates.total_colonization = 9\n"
        f"web = {{ {web} }}\nstart.from = 'mean_field'\n"
        "ode = { closure = 'states', time = 0.5, snapshots = [0, 0.5] }"
    ).isel(case=0)
    assert_allclose(archive.ode_snapshot, [archive.ode_occupancy] * 2, atol=1e-7)


def test_the_order_of_the_rows_of_the_barents_web_changes_nothing(run, tmp_path, public_data):
    head, *rows = (public_data / "webs" / "BarentsBoreal_FW.csv").read_text().splitlines()
    results = []
    for order in [rows, rows[::-1]]:
        (tmp_path / "web.csv").write_text("\n".join([head, *order]))
        archive = run(
            "habitat = { kind = 'lattice', size = 30, range = 3 }\nrates.total_colonization = 5\n"
            "web = { file = 'web.csv', first = 'prey', rule = 'any_prey' }\node = {}"
        )
        assert archive.ode_survivors == 180
        results.append(archive.sortby("species")[["ode_occupancy", "ode_chain_length"]])
    assert results[0].equals(results[1])
