"""Biomass and stability against SciPy and NumPy, with the equations written out anew."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

CONFIGS = Path(__file__).resolve().parents[2] / "configs"
TEN_PATCHES = np.kron(np.eye(2), np.ones((5, 5))) - np.eye(10)
for a, b, weight in [(3, 4, 0), (8, 9, 0), (3, 8, 1), (4, 9, 1)]:
    TEN_PATCHES[a, b] = TEN_PATCHES[b, a] = weight
LAPLACIAN = np.diag(TEN_PATCHES.sum(axis=1)) - TEN_PATCHES
OMNIVORY = np.array([[0, 0, 0, 0], [1, 0, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 1, 0]])


def equation_1(biomass, efforts, masses, dispersal=0.001, hill=1, **changed):
    p = {"growth": 1, "capacity": 1, "metabolism": 0.88, "consumption": 4} | changed
    pace, is_basal = np.array(masses)[:, None] ** -0.25, efforts.sum(axis=1)[:, None] == 0
    food = efforts @ biomass**hill
    busy = p.get("half_saturation", 0.5) ** hill + food
    attack = biomass * p["metabolism"] * p["consumption"] * pace / busy
    own = np.where(is_basal, p["growth"] * (1 - biomass / p["capacity"]), -p["metabolism"])
    eaten = biomass**hill * ((efforts / p.get("assimilation", 0.65)).T @ attack)
    moved = np.reshape(dispersal, (-1, 1)) * (biomass @ LAPLACIAN)
    return biomass * own * pace + attack * food - eaten - moved


def assert_follows_lsoda(case, *model, **parameters):
    states, times = case.biomass_snapshot.values, case.biomass_snapshot_time.values

    def rates(_, logs):
        biomass = np.exp(logs).reshape(states[0].shape)
        return (equation_1(biomass, *model, **parameters) / biomass).ravel()

    start = np.log(states[0]).ravel()
    truth = solve_ivp(rates, times[[0, -1]], start, "LSODA", times, rtol=1e-13, atol=1e-12).y
    assert abs(np.log(states).reshape(len(times), -1) - truth.T).max() < 1e-6


SHORT = """
habitat.kind = "ten_patches"
web.enumerated = 7
[biomass]
replicates = 1
time = 100
snapshots = [0, 1, 10, 50, 100]
"""


@pytest.mark.parametrize("dispersal", [0.001, 1000])
def test_short_trajectories_agree_with_lsoda(run, dispersal):
    case = run(f"{SHORT}dispersal = {dispersal}").isel(case=0, replicate=0)
    assert case.biomass_stiff_steps > 0 or dispersal < 1
    assert_follows_lsoda(case, OMNIVORY, [0.1, 10, 10, 1000], dispersal)


def test_every_parameter_reaches_the_equation(run):
    plain = {"growth": 1.2, "capacity": 2, "metabolism": 0.5, "consumption": 6, "hill": 1.2}
    plain["half_saturation"] = 0.7
    study = SHORT + "".join(f"{key} = {value}\n" for key, value in plain.items())
    study += """
        basal_mass = 2
        log_mass_ratio = 1
        trophic_level = { 3 = 1.5 }
        assimilation = 0.8
        dispersal = [0.1, 0, 0.02, 0.03]
        dispersal_exponent = 0.25
        links = [{ prey = "1", consumer = "3", effort = 0.2, assimilation = 0.4 }]
    """
    efforts, assimilation = OMNIVORY.copy(), np.full((4, 4), 0.8)
    efforts[2, :2], assimilation[2, 0] = [0.2, 0.8], 0.4
    masses = 2 * 10 ** np.array([0, 1, 1.5, 2])
    dispersal = [0.1, 0, 0.02, 0.03] * masses**0.25
    case = run(study).isel(case=0, replicate=0)
    assert_follows_lsoda(case, efforts, masses, dispersal, assimilation=assimilation, **plain)


def test_the_growth_rates_are_those_of_the_whole_system_by_finite_differences(run):
    case = run("""
        habitat.kind = "ten_patches"
        web.chain = 3
        biomass = { replicates = 0, capacity = 0.6, dispersal = [1, 0.001, 1] }
        stability.model = "biomass"
    """).isel(case=0)
    state = np.repeat(case.stability_steady_state.values[:, None], 10, axis=1)

    def rates(shift):
        model = np.eye(3, k=-1), [0.1, 10, 1000], [1, 0.001, 1]
        return equation_1(state + np.reshape(shift, (3, 10)), *model, capacity=0.6).ravel()

    assert abs(rates(np.zeros(30))).max() < 1e-12
    full = np.array([rates(shift) - rates(-shift) for shift in 1e-6 * np.eye(30)]).T / 2e-6
    local, coupling = case.stability_local_matrix.values, case.stability_coupling_matrix.values
    assert abs(np.kron(local, np.eye(10)) - np.kron(coupling, LAPLACIAN) - full).max() < 1e-8
    assert np.linalg.eigvals(full).real.max() == pytest.approx(
        case.stability_growth.values.max(), 1e-6
    )
    assert case.stability_stable == 0


def test_given_matrices_on_a_directed_habitat(run, tmp_path):
    local, coupling = np.array([[1, -2], [2, -3]]), np.array([[1, 0.5], [0, 20]])
    np.savetxt(tmp_path / "p.csv", local, delimiter=",")
    np.savetxt(tmp_path / "c.csv", coupling, delimiter=",")
    (tmp_path / "ring.csv").write_text("source,target,weight\n0,1,0.2\n1,2,0.4\n2,0,0.3\n")
    case = run("""
        habitat = { kind = "edges", file = "ring.csv", directed = true }
        stability = { jacobian = "p.csv", coupling = "c.csv" }
    """).isel(case=0)
    inflow = np.array([[0, 0, 0.3], [0.2, 0, 0], [0, 0.4, 0]])
    kappas = np.sort_complex(np.linalg.eigvals(np.diag(inflow.sum(axis=1)) - inflow))
    assert np.allclose(case.stability_kappa + 1j * case.stability_kappa_imaginary, kappas)
    growth = [np.linalg.eigvals(local - kappa * coupling).real.max() for kappa in kappas]
    assert np.allclose(case.stability_growth, growth)


def test_one_web_is_stable_or_not_by_its_habitat(run):
    archive = run((CONFIGS / "stability_habitats.toml").read_text())
    assert archive.stability_stable.values.tolist() == [0, 0, 1, 0]
    assert (archive.stability_curve == archive.stability_curve[0]).all()
    assert 1 < archive.stability_critical_strength[2, 0] < 2


def test_adaptive_dispersal_gives_several_forbidden_ranges(run):
    archive = run((CONFIGS / "stability_ranges.toml").read_text())
    assert (archive.stability_range_count >= 2).all() and (archive.stability_curve[:, 0] < 0).all()


def test_biomass_leaves_the_steady_state_as_predicted(run):
    case = run((CONFIGS / "stability_localized.toml").read_text()).isel(case=0, replicate=0)
    assert (case.stability_growth > 0).sum() == 1 and case.stability_participation[-1] < 10
    deviation = (case.biomass_snapshot - case.stability_steady_state).values[:2, -1]
    sizes = np.linalg.norm(deviation, axis=1)
    rate = np.diff(np.log(sizes)) / np.diff(case.biomass_snapshot_time[:2])
    assert rate[0] == pytest.approx(case.stability_growth.values.max(), rel=0.01)
    assert abs(deviation[1] @ case.stability_eigenvector.values) > 0.999 * sizes[1]


def test_survivors_and_shares_count_the_replicates(run):
    case = run("""
        habitat = { kind = "mixed", size = 2 }
        web.enumerated = 7
        biomass = { replicates = 40, time = 1500, isolated = true, tolerance = 1e-5 }
    """).isel(case=0)
    assert (
        case.biomass_survivors == (case.biomass_final > 1e-10).any("patch").sum("species")
    ).all()
    lost = case.biomass_extinction_time.notnull().mean("replicate")
    assert np.allclose(case.biomass_extinction_probability, lost) and 0 < lost.max() < 1
    for name, trials in [("feasible", 40), ("isolated_feasible", 80)]:
        share = float(case[f"biomass_{name}"].mean())
        assert case[f"biomass_{name}_share"] == pytest.approx(share)
        binomial = np.sqrt(share * (1 - share) / trials)
        assert float(case[f"biomass_{name}_share_se"]) == pytest.approx(binomial, rel=0.1)


def test_members_of_an_ensemble_get_the_verdict_of_their_own_study(run):
    study = """
        habitat.kind = "ten_patches"
        web.niche = { species = 5, connectance = 0.2 }
        stability.generalized = { pursuit = 5, dispersal.log_between = [0.001, 1] }
    """
    case = run(study + "stability.ensemble = 60").isel(case=0)
    alone = run(study + f"scan.seed = {case.stability_member_seed.values.astype(int).tolist()}")
    assert (alone.stability_stable.values == case.stability_member_stable.values).all()
    assert 0 < case.stability_stable_share == case.stability_member_stable.mean() < 1
    assert (case.stability_shape_share_se > 0).all()


@pytest.mark.parametrize(
    ("tables", "phrase"),
    [
        ("biomass = { replicates = 1, growth = 1e-7, metabolism = 1e-7 }", "only 0.01 of the"),
        ("biomass = { replicates = 1, time = 50 }\nstability = {}", "the generalized model, not"),
        ("biomass = { replicates = 1, time = 50 }\nstability.model = 'biomass'", None),
    ],
)
def test_a_study_that_would_mislead_gets_a_warning(run, tables, phrase):
    archive = run(f"habitat.kind = 'ten_patches'\nweb.chain = 3\n{tables}")
    warnings = str(archive.attrs.get("warnings", ""))
    assert phrase in warnings if phrase else not warnings


def test_parameters_by_patch_reach_the_equation(run, tmp_path):
    capacity = np.linspace(0.6, 1.5, 10)
    metabolism = np.linspace(1, 0.5, 10)
    consumption = 3 + np.arange(10) % 3
    rows = "".join(f"{patch},{value}\n" for patch, value in enumerate(capacity))
    (tmp_path / "k.csv").write_text(f"patch,k\n{rows}")
    case = run(f"""{SHORT}
        hill = 1.2
        capacity = {{ file = "k.csv", column = "k" }}
        growth = {{ from = 1, to = 1.9, along = "patch" }}
        metabolism = {{ from = 1, to = 0.5, along = "patch" }}
        half_saturation = {{ from = 1, to = 0.5, along = "patch" }}
        consumption.by_patch = {consumption.tolist()}
    """).isel(case=0, replicate=0)
    fields = {"capacity": capacity, "growth": capacity + 0.4, "consumption": consumption}
    fields |= {"metabolism": metabolism, "half_saturation": metabolism}
    assert_follows_lsoda(case, OMNIVORY, [0.1, 10, 10, 1000], hill=1.2, **fields)


@pytest.mark.parametrize("dispersal", [0.01, 300])
def test_the_course_across_events_agrees_with_lsoda(run, dispersal):
    case = run(f"""
        habitat.kind = "ten_patches"
        web.enumerated = 7
        [biomass]
        replicates = 1
        time = 40
        dispersal = {dispersal}
        snapshots = [0, 10, 20, 30, 40]
        [[events]]
        time = 10
        destroy.patches = [3, 7]
        remove.species = "4"
        [[events]]
        time = 20
        restore.patches = [3]
        set = {{ "biomass.capacity" = 0.7 }}
        [[events]]
        time = 30
        introduce = {{ species = "4", patches = [0], biomass = 0.25 }}
    """).isel(case=0, replicate=0)
    states = case.biomass_snapshot.values
    state = states[0].copy()
    for phase, (destroyed, capacity) in enumerate([([], 1), ([3, 7], 1), ([7], 0.7), ([7], 0.7)]):
        alive = ~np.isin(range(10), destroyed)
        links = TEN_PATCHES * alive * alive[:, None]

        def rates(_, flat, links=links, capacity=capacity):
            biomass = flat.reshape(4, 10)
            local = equation_1(biomass, OMNIVORY, [0.1, 10, 10, 1000], 0, capacity=capacity)
            return (local + dispersal * (biomass @ links - biomass * links.sum(axis=0))).ravel()

        course = solve_ivp(rates, [0, 10], state.ravel(), "LSODA", rtol=1e-11, atol=1e-20)
        state = course.y[:, -1].reshape(4, 10)
        if phase == 0:
            state[:, [3, 7]] = state[3] = 0
        state[3, 0] += 0.25 * (phase == 2)
        assert np.allclose(states[phase + 1], state, rtol=1e-6, atol=1e-18)
    assert case.biomass_extinction_time[3] == 10 and case.biomass_survivors == 4


def test_diversity_and_variability_match_a_densely_sampled_course(run):
    study = "habitat.kind = 'ten_patches'\nweb.enumerated = 7\n[biomass]\nreplicates = 1\n"
    study += "time = 200\nassess = 100\nisolated = true\n"
    case = run(study).isel(case=0, replicate=0)
    for prefix, dispersal in [("biomass", 0.001), ("biomass_isolated", 0)]:
        times = (100 + (np.arange(4000) + 0.5) / 40).tolist()
        dense = run(f"{study}dispersal = {dispersal}\nsnapshots = {times}")
        course = dense.biomass_snapshot.values[0, 0]
        means = course.mean(axis=0)
        shares = means / means.sum()
        regional = shares.sum(axis=1)
        wanted = {
            "population_variability": course.std(axis=0).sum() / means.sum(),
            "patch_variability": course.sum(axis=1).std(axis=0).sum() / means.sum(),
            "species_variability": course.sum(axis=2).std(axis=0).sum() / means.sum(),
            "regional_variability": course.sum(axis=(1, 2)).std() / means.sum(),
            "local_diversity": np.exp(-(shares * np.log(shares / shares.sum(axis=0))).sum()),
            "regional_diversity": np.exp(-(regional * np.log(regional)).sum()),
            "local_richness": float((dense.biomass_final > 1e-10).sum()) / 10,
        }
        for name, value in wanted.items():
            assert float(case[f"{prefix}_{name}"]) == pytest.approx(value, rel=2e-3), name


def test_missing_masses_are_told_and_follow_a_stated_rule(run, tmp_path):
    (tmp_path / "web.csv").write_text(
        "prey,consumer,prey_mass,consumer_mass\nmoss,flea,,0.004\nflea,newt,0.004,\nnewt,heron,,\n"
    )
    study = "habitat = { kind = 'mixed', size = 1 }\nweb.file = 'web.csv'\n"
    study += "[biomass]\nreplicates = 1\ntime = 50\n"
    assert "moss 0.1, newt 1000" in run(study).attrs["warnings"]
    archive = run(study + "missing_mass = 'links'")
    assert np.allclose(archive.biomass_body_mass, [4e-5, 4e-3, 0.4, 40])
    assert "3 of 4 species have no body mass" in archive.attrs["notes"]
