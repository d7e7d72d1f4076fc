"""The errors of stochastic summaries, against the master equation of a short line."""

import itertools
import subprocess

import numpy as np
import pytest
from conftest import PROGRAM
from numpy.testing import assert_allclose
from scipy.stats import linregress

PATCHES = 7
COLONIZATION = 2.5
IMMIGRATION = 0.3
SEEDS = 300
LINE = f"""
habitat = {{ kind = "lattice", size = {PATCHES}, range = 2 }}
web.chain = 2
rates = {{ colonization = {COLONIZATION}, immigration = {IMMIGRATION} }}
"""
RING = """
habitat = { kind = "lattice", size = 300, range = 20, boundary = "periodic" }
web.chain = 2
rates.total_colonization = 10
"""


@pytest.fixture(scope="module")
def exact():
    """The stationary occupancies of the line, by species and patch. A state is each patch's
    chain length."""
    states = list(itertools.product(range(3), repeat=PATCHES))
    number = {state: index for index, state in enumerate(states)}
    rates = np.zeros((len(states), len(states)))
    for state, patch in itertools.product(states, range(PATCHES)):
        length = state[patch]
        sources = sum(state[other] > length for other in range(PATCHES) if abs(other - patch) <= 2)
        changes = [(lower, 1.0) for lower in range(length)]
        if length < 2:
            changes.append((length + 1, IMMIGRATION + COLONIZATION * sources))
        for after, rate in changes:
            rates[number[(*state[:patch], after, *state[patch + 1 :])], number[state]] += rate
            rates[number[state], number[state]] -= rate
    rates[0, :] = 1
    chances = np.linalg.solve(rates, np.eye(len(states))[0])
    return np.array([chances @ (np.array(states) > level) for level in range(2)])


def scores(archive, name, truth):
    """Each case's distance from the truth, in its own errors."""
    return (archive[f"gillespie_{name}"].values - truth) / archive[f"gillespie_{name}_se"].values


def log_of(tmp_path, study):
    (tmp_path / "study.toml").write_text(study)
    command = [PROGRAM, "run", "study.toml", "-o", "out.h5", "--force"]
    return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr


@pytest.mark.parametrize(("replicates", "time"), [(1, 6000), (3, 2000), (20, 300)])
def test_about_95_percent_of_the_intervals_cover_the_exact_value(run, exact, replicates, time):
    archive = run(f"""{LINE}
        gillespie = {{ burn_in = 20, time = {time}, replicates = {replicates} }}
        centrality = {{ measures = ["degree"], observed = [0, 1, 3] }}
        scan.seed = {list(range(SEEDS))}""").sel(measure="degree")
    length = exact.sum(axis=0)
    degree = archive.degree.values[0]
    line = linregress(degree, length)
    seen = linregress(degree[[0, 1, 3]], length[[0, 1, 3]])
    truths = {
        "chain_length_min": length.min(),
        "chain_length_mid": length[3],
        "chain_length_max": length.max(),
        "mid_domain_strength": np.ptp(length) / length.max(),
        "chain_length_profile": length[:4],
        "occupancy_profile": exact[:, :4],
        "occupancy_range": np.ptp(exact, axis=1),
        "regional_mean": exact.mean(axis=1),
        "alpha_diversity": length.mean(),
        "mean_level_richness": exact.mean(axis=1),
        "connectance": exact[1] / length**2,
        "richness_fit_slope": line.slope,
        "fit_slope": line.slope,
        "fit_offset": line.intercept,
        "fit_r2": line.rvalue**2,
        "species_fit_slope": [linregress(degree, row).slope for row in exact],
        "predicted_chain_length": seen.intercept + seen.slope * degree,
    }
    found = {name: scores(archive, name, truth) for name, truth in truths.items()}
    coverage = {name: np.mean(abs(values) < 1.96) for name, values in found.items()}
    spread = {name: np.sqrt(np.mean(values**2)) for name, values in found.items()}
    assert min(coverage.values()) > 0.9, coverage
    assert min(spread.values()) > 0.65, spread


def test_the_mean_series_covers_a_pure_decay(run):
    archive = run(f"""
        habitat = {{ kind = "mixed", size = 200 }}
        web.chain = 1
        rates.colonization = 0
        start.occupancy = 1
        gillespie = {{ burn_in = 0, time = 2, series = 5, replicates = 4 }}
        scan.seed = {list(range(SEEDS))}""").isel(moment=slice(1, None))
    truth = np.exp(-archive.gillespie_series_time.values[0])
    assert 0.92 < np.mean(abs(scores(archive, "regional_series_mean", truth)) < 1.96) < 0.98


def test_a_ring_has_no_mid_domain_effect_and_noise_does_not_part_its_extremes(run, tmp_path):
    study = f"{RING}gillespie = {{ burn_in = 10, time = 20, replicates = 10 }}\n"
    assert "no boundary and no middle" in log_of(tmp_path, study)
    archive = run(f"{study}scan.seed = {list(range(20))}")
    assert archive.gillespie_mid_domain_strength.isnull().all()
    assert archive.gillespie_edge_length.isnull().all()
    gaps = archive.gillespie_chain_length_max - archive.gillespie_chain_length_min
    plain = np.ptp(archive.gillespie_chain_length.values, axis=1).mean()
    assert abs(gaps.mean()) < 3 * gaps.std() / 20**0.5 < plain / 5


def test_effects_on_a_line_whose_patches_all_reach_each_other_are_nan_with_a_note(run, tmp_path):
    study = (
        RING.replace("periodic", "hard").replace("range = 20", "range = 299")
        + "gillespie.time = 60"
    )
    log = log_of(tmp_path, study)
    assert "cannot be told from noise" in log and "gillespie_edge_length" in log
    assert run(study).gillespie_edge_length.isnull().all()


def test_a_species_that_dies_out_in_the_window_gets_a_warning(run, tmp_path):
    study = """
        habitat = { kind = "mixed", size = 12 }
        web.chain = 2
        rates.total_colonization = 7
        gillespie = { burn_in = 1, time = 300, replicates = 9 }"""
    log = log_of(tmp_path, study)
    assert "depends on gillespie.time" in log and "species 2 in 9 of 9 replicates" in log
    archive = run(study)
    assert_allclose(archive.gillespie_extinction_probability[0], [0, 1])
    assert (archive.gillespie_extinction_probability_se > 0).all()
    assert "died out" not in log_of(tmp_path, study.replace("size = 12", "size = 400"))


WEB = """
[web]
rule = "any_prey"
species = [
    { name = "grass" },
    { name = "herb" },
    { name = "vole", eats = ["grass", "herb"] },
    { name = "owl", eats = ["vole"] },
]
"""


def test_unlinked_islands_have_the_diversity_of_their_master_equation(run):
    archive = run(f"""
        habitat = {{ kind = "mixed", size = 3 }}
        rates = {{ colonization = 0, immigration = 2 }}
        gillespie = {{ burn_in = 10, time = 1000 }}
        scan.seed = {list(range(200))}
        {WEB}""")

    def settled(grass, herb, vole, owl):
        vole &= grass | herb
        return grass, herb, vole, owl & vole

    states = sorted({settled(*state) for state in itertools.product((0, 1), repeat=4)})
    rates = np.zeros((len(states), len(states)))
    for (index, state), species in itertools.product(enumerate(states), range(4)):
        after = settled(*state[:species], 1 - state[species], *state[species + 1 :])
        rates[states.index(after), index] += 1 if state[species] else 2
    rates -= np.diag(rates.sum(axis=0))
    rates[0] = 1
    chances = np.linalg.solve(rates, np.eye(len(states))[0])
    grass, herb, vole, owl = np.array(states).T
    occupancy = chances @ states
    links = chances @ (vole * (grass + herb + owl))
    gamma = (1 - (1 - occupancy) ** 3).sum()
    levels = np.array([occupancy[:2].sum(), *occupancy[2:]])
    truths = {
        "alpha_diversity": occupancy.sum(),
        "gamma_diversity": gamma,
        "beta_diversity": gamma / occupancy.sum(),
        "level_richness": levels[:, None],
        "mean_local_links": links,
        "mean_connectance": links / occupancy.sum() ** 2,
    }
    found = {name: np.mean(abs(scores(archive, name, it)) < 1.96) for name, it in truths.items()}
    assert min(found.values()) > 0.9, found


def test_the_mean_field_s_diversity_follows_from_its_occupancies_on_the_intact_patches(run):
    archive = run(f"""
        habitat = {{ kind = "lattice", size = 9, range = 2 }}
        destruction.patches = [2]
        rates.total_colonization = 7
        ode = {{}}
        {WEB}""").squeeze("case")
    occupancy = np.delete(archive.ode_occupancy.values, 2, axis=1)
    richness = occupancy.sum(axis=0)
    gamma = (1 - np.prod(1 - occupancy, axis=1)).sum()
    found = [archive[f"ode_{name}_diversity"] for name in ("alpha", "beta", "gamma")]
    assert_allclose(found, [richness.mean(), gamma / richness.mean(), gamma])
    assert_allclose(archive.ode_mean_level_richness.sel(level="1"), occupancy[:2].sum(0).mean())
    assert_allclose(archive.ode_richness_mid_domain_strength, np.ptp(richness) / richness.max())
