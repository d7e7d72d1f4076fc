"""Survival and quasi-stationary states, against birth-death chains and master equations."""

import itertools

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg
from numpy.testing import assert_allclose


def mixed(patches, colonization):
    return f"""
        habitat = {{ kind = "mixed", size = {patches} }}
        web.chain = 1
        rates.total_colonization = {colonization}
    """


def ring(patches, levels, colonization, rule="one_chain"):
    return f"""
        habitat = {{ kind = "lattice", size = {patches}, range = 1, boundary = "periodic" }}
        web = {{ chain = {levels}, rule = "{rule}" }}
        rates.total_colonization = {colonization}
    """


def birth_and_death(patches, colonization):
    """The rates of gaining and of losing a patch, with 1, 2, ... occupied."""
    occupied = np.arange(1, patches + 1)
    return colonization * occupied * (patches - occupied) / (patches - 1), occupied


def time_to_extinction(patches, colonization):
    """From full occupancy. It is the lifetime too, where that dwarfs the time to settle."""
    total = step = 0.0
    for birth, death in reversed(list(zip(*birth_and_death(patches, colonization), strict=True))):
        step = (1 + birth * step) / death
        total += step
    return total


def quasi_stationary_ring(patches, levels, colonization):
    """The lifetime and the occupancies. A state is each patch's chain length."""
    states = [s for s in itertools.product(range(levels + 1), repeat=patches) if levels in s]
    number = {state: index for index, state in enumerate(states)}
    rates = scipy.sparse.lil_matrix((len(states), len(states)))
    for state, patch in itertools.product(states, range(patches)):
        length = state[patch]
        sources = sum(state[(patch + side) % patches] > length for side in (-1, 1))
        changes = [(lower, 1.0) for lower in range(length)]
        for after, rate in [*changes, (length + 1, colonization / 2 * sources)]:
            rates[number[state], number[state]] -= rate
            if (changed := (*state[:patch], after, *state[patch + 1 :])) in number:
                rates[number[changed], number[state]] += rate
    [value], vector = scipy.sparse.linalg.eigs(rates.tocsc(), k=1, sigma=0)
    chances = vector.real[:, 0] / vector.real.sum()
    occupancies = [(chances @ (np.array(states) > level)).mean() for level in range(levels)]
    return -1 / value.real, occupancies


def scores(archive, name, truth):
    return (archive[f"gillespie_{name}"].values - truth) / archive[f"gillespie_{name}_se"].values


def test_survival_after_the_burn_in_is_that_of_the_birth_and_death_chain(run):
    archive = run(f"""{mixed(8, 2)}
        start.occupancy = 1
        gillespie = {{ burn_in = 4, time = 20, horizon = 10, replicates = 4000 }}""").squeeze()
    births, deaths = birth_and_death(8, 2)
    rates = np.diag(births[:-1], -1) + np.diag(deaths[1:], 1) - np.diag(births + deaths)

    def alive(time):
        return scipy.linalg.expm(rates * time)[:, -1].sum()

    curve = np.array([alive(4 + time) for time in archive.gillespie_survival_time.values])
    assert abs(scores(archive, "survival", curve / alive(4))).max() < 3.5
    assert abs(scores(archive, "horizon_risk", 1 - alive(14) / alive(4))) < 3.5
    assert abs(scores(archive, "extinction_probability", 1 - alive(24))) < 3.5
    width = archive.gillespie_horizon_risk_high - archive.gillespie_horizon_risk_low
    assert_allclose(width, 2 * 1.96 * archive.gillespie_horizon_risk_se, rtol=0.01)


@pytest.mark.parametrize(
    ("patches", "levels", "colonization", "rule"),
    [(8, 1, 3.29785, "one_chain"), (10, 1, 5, "one_chain"), (6, 2, 8, "any_prey")],
)
def test_a_ring_has_the_leading_mode_of_its_master_equation(
    run, patches, levels, colonization, rule
):
    archive = run(f"""{ring(patches, levels, colonization, rule)}
        gillespie = {{ quasi_stationary = true, time = 300, walkers = 128 }}""")
    lifetime, occupancies = quasi_stationary_ring(patches, levels, colonization)
    assert abs(scores(archive, "lifetime", lifetime)) < 3.5
    assert abs(scores(archive, "regional_mean", occupancies)).max() < 3.5
    assert abs(scores(archive, "occupancy", np.array(occupancies)[:, None])).max() < 4
    assert archive.gillespie_lifetime_se < 0.06 * lifetime


def test_few_walkers_leave_no_bias_and_their_intervals_cover(run):
    archive = run(f"""{ring(5, 2, 8)}
        gillespie = {{ quasi_stationary = true, time = 300, burn_in = 20, walkers = 8 }}
        scan.seed = {list(range(60))}""")
    lifetime, occupancies = quasi_stationary_ring(5, 2, 8)
    for found in (
        scores(archive, "lifetime", lifetime),
        scores(archive, "regional_mean", occupancies),
    ):
        assert abs(found.mean(axis=0)).max() < 0.45
        assert np.mean(abs(found) < 1.96) > 0.85


def test_a_lifetime_far_beyond_any_run_is_found(run):
    archive = run(f"""{mixed(100, 2)}
        gillespie = {{ quasi_stationary = true, time = 150, burn_in = 20, replicates = 2 }}""")
    assert abs(scores(archive, "lifetime", time_to_extinction(100, 2))) < 3.5
    assert archive.gillespie_lifetime_se < 0.15 * archive.gillespie_lifetime


def test_a_lifetime_out_of_reach_is_nan_and_the_occupancy_is_still_found(run):
    archive = run(f"""{mixed(3000, 4)}
        gillespie = {{ quasi_stationary = true, time = 30, burn_in = 10, walkers = 8 }}""")
    assert archive.gillespie_lifetime.isnull().all()
    assert_allclose(archive.gillespie_regional_mean, 0.75, atol=0.01)


def test_the_threshold_of_a_ring_is_the_contact_process_s_for_any_length_of_run(run):
    archive = run(f"""{ring(60, 1, 3)}
        gillespie = {{ quasi_stationary = true, walkers = 8 }}
        thresholds = {{ from = 1, to = 8, steps = 3 }}
        scan."gillespie.time" = [5, 50]""")
    assert_allclose(archive.gillespie_threshold, 3.29785, rtol=0.015)


def test_the_debt_of_a_doomed_species_is_paid_after_the_time_that_its_decay_takes(run):
    archive = run("""
        habitat = { kind = "mixed", size = 40 }
        web.chain = 1
        rates = { colonization = 0, extinction = 0.5 }
        start.occupancy = 1
        events = [{ time = 1, destroy = { share = 0.25 } }]
        ode = { time = 40, series = 41, equilibrium = false }
        gillespie = { burn_in = 0, time = 40, replicates = 500 }""").squeeze()
    # The last of 30 populations, each of which is still there at the loss with the chance `left`.
    left = np.exp(-0.5)
    delay = scipy.integrate.quad(lambda t: 1 - (1 - left * np.exp(-t / 2)) ** 30, 0, 80)[0]
    assert archive.gillespie_extinction_debt == archive.ode_extinction_debt == 1
    assert abs(scores(archive, "extinction_delay", delay)) < 3.5
    assert archive.gillespie_extinction_delay_se < 0.2
    assert_allclose(archive.ode_extinction_delay, 2 * np.log(30 * left), rtol=1e-4)
