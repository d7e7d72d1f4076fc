"""The nutrient model against its authors' values, and against the equations written out anew."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

CHAIN = """
web.chain = 3
[biomass]
model = "nutrients"
hill = 1
"""


class Ryser:
    """Biomass has a row for each species, and a last one for the nutrient."""

    def __init__(self, case, supply, emigration, hill=1.1, attack=0.05, interference=0.0):
        eats = case.diet.values.astype(float)
        mass = case.biomass_body_mass.values
        own = mass[:, None]
        plant = eats.sum(axis=1) == 0
        ratio = own / (100 * mass)
        search = np.where(plant, 3500 * own**0.19, 15 * (own * mass) ** 0.42)
        effort = eats / np.maximum(eats.sum(axis=1, keepdims=True), 1)
        self.search = effort * (ratio * np.exp(1 - ratio)) ** 2 * search
        self.handling = 0.4 * own**-0.48 * mass**-0.66
        self.assimilation = np.where(plant, 0.545, 0.906)
        self.metabolism = np.where(plant, 0.138 * mass**-0.25, 0.141 * mass**-0.305)[:, None]
        self.uptake = (plant * mass**-0.25)[:, None]
        self.mass = own
        self.supply = supply
        self.emigration = np.reshape(emigration, (-1, 1))
        self.hill = hill
        self.attack = attack
        self.interference = interference

    def rates(self, state, routes):
        """`routes` has the share of the emigrants that arrives, by species, target and source."""
        biomass = state[:-1]
        nutrient = state[-1]
        edible = biomass**self.hill
        handled = self.attack * ((self.search * self.handling) @ edible)
        hunters = self.attack * biomass / (self.mass * (1 + self.interference * biomass + handled))
        grown = self.uptake * biomass * nutrient / (0.1 + nutrient)
        fed = hunters * ((self.search * self.assimilation) @ edible)
        net = grown + fed - edible * (self.search.T @ hunters) - self.metabolism * biomass
        urge = np.minimum(10 * (self.metabolism + net / biomass), 700)
        leaving = biomass * self.emigration / (1 + np.exp(urge))
        arriving = (routes @ leaving[:, :, None])[:, :, 0]
        renewed = 0.25 * (self.supply - nutrient) - grown.sum(axis=0)
        return np.vstack([net - leaving + arriving, renewed])

    def assert_followed_by(self, case, routes):
        states = case.biomass_snapshot.values
        times = case.biomass_snapshot_time.values
        start = np.vstack([states[0], np.broadcast_to(self.supply, states.shape[2])])

        def log_rates(_, logs):
            state = np.exp(logs).reshape(start.T.shape).T
            return (self.rates(state, routes) / state).T.ravel()

        # Patch after patch, all that is stiff lies in a band of the Jacobian.
        band = len(start) - 1
        options = {"rtol": 1e-13, "atol": 1e-10, "lband": band, "uband": band}
        logs = np.log(start).T.ravel()
        course = solve_ivp(log_rates, times[[0, -1]], logs, "LSODA", times, **options)
        truth = course.y.T.reshape(len(times), *start.T.shape).transpose(0, 2, 1)
        assert abs(np.log(states) - truth[:, :-1]).max() < 1e-6
        assert abs(np.log(case.biomass_nutrient.values) - truth[-1, -1]).max() < 1e-6


def routes_in_range(distances, ranges):
    nearness = np.maximum(1 - distances / ranges[:, None, None], 0) * (distances > 0)
    return nearness**2 / np.maximum(nearness.sum(axis=1, keepdims=True), 1e-300)


@pytest.mark.parametrize(
    ("supply", "emigration", "stored"),
    [
        (0.5, 0, [2.1050248, 0.19419541, 5.8335037]),
        (2.3, 0, [11.660139, 0.19419541, 13.8635]),
        (10, 0.127, [17.195879, 4.9771556, 12.10726]),
        (10, 0.145, [14.340294, 5.5222343, 11.08736]),
    ],
)
def test_the_chain_settles_at_the_values_that_ryser_et_al_stored(
    run, tmp_path, supply, emigration, stored
):
    # At a supply of 10, most starts lead to a wide cycle without the predator.
    (tmp_path / "start.csv").write_text("patch,species,biomass\n0,1,15\n0,2,6\n0,3,12\n")
    archive = run(f"""
        habitat = {{ kind = "mixed", size = 1 }}
        start.file = "start.csv"
        stability.model = "biomass"
        {CHAIN}
        supply = {supply}
        emigration = [0, {emigration}, {emigration}]
    """)
    for name in ["biomass_final", "biomass_mean", "stability_steady_state"]:
        assert np.allclose(archive[name].squeeze(), stored, rtol=5e-7, atol=0), name


def test_forty_species_on_twenty_patches_agree_with_lsoda(run):
    emigration = [0] * 10 + [0.1] * 30
    case = run(f"""
        habitat = {{ kind = "geometric", size = 20, mean_degree = 4 }}
        web.by_mass = {{ plants = 10, animals = 30 }}
        [biomass]
        model = "nutrients"
        replicates = 1
        time = 5
        snapshots = [0, 1, 5]
        supply = {{ from = 1, to = 30 }}
        attack = {{ from = 0.1, to = 0.03, along = "y" }}
        interference = 0.2
        emigration = {emigration}
        range = 0.15
    """).isel(case=0, replicate=0)
    x, y = case.position.values.T
    distances = np.hypot(x - x[:, None], y - y[:, None])
    routes = routes_in_range(distances, 0.15 * case.biomass_body_mass.values**0.05)
    assert (routes[10:].sum(axis=1) == 0).any(), "some emigrants have no target"
    model = Ryser(case, 1 + 29 * x, emigration, attack=0.1 - 0.07 * y, interference=0.2)
    model.assert_followed_by(case, routes)


@pytest.mark.parametrize("kind", ["links", "ring", "sphere"])
def test_emigrants_find_their_targets_on_other_habitats(run, tmp_path, kind):
    longitudes = np.array([179.9, -179.9, 179.5, -179.2, 179.0])
    rows = "".join(f"{longitude},0\n" for longitude in longitudes)
    (tmp_path / "sites.csv").write_text(f"longitude,latitude\n{rows}")
    apart = abs(np.arange(5) - np.arange(5)[:, None])
    arcs = abs(longitudes % 360 - longitudes[:, None] % 360)
    habitat, reach, distances = {
        "links": ("kind = 'lattice', size = 5, range = 1", None, None),
        "ring": (
            "kind = 'lattice', size = 5, range = 1, boundary = 'periodic'",
            1.2,
            np.minimum(apart, 5 - apart),
        ),
        "sphere": (
            "kind = 'points', file = 'sites.csv', range = 50",
            60,
            np.radians(arcs) * 6371.0088,
        ),
    }[kind]
    case = run(f"""
        habitat = {{ {habitat} }}
        {CHAIN}
        replicates = 1
        time = 300
        snapshots = [0, 300]
        emigration = 0.05
        {f"range = {reach}" if reach else ""}
    """).isel(case=0, replicate=0)
    routes = (apart == 1) / (apart == 1).sum(axis=0)
    if reach:
        routes = routes_in_range(distances, reach * case.biomass_body_mass.values**0.05)
    Ryser(case, 10, 0.05, hill=1).assert_followed_by(case, routes)


def test_adaptive_emigration_enters_the_coupling_matrix(run):
    case = run(f"""
        habitat = {{ kind = "lattice", size = 6, range = 1, boundary = "periodic" }}
        stability.model = "biomass"
        {CHAIN}
        replicates = 0
        supply = 2.3
        emigration = [0, 0.3, 0.1]
    """).isel(case=0)
    plant = float(case.stability_steady_state[0])
    # The nutrient at which the plant's uptake matches the renewal.
    linear = 0.25 * (2.3 - 0.1) - plant * 100**-0.25
    nutrient = 2 * (linear + np.sqrt(linear**2 + 0.25 * 2.3 * 0.1))
    state = np.repeat([[*case.stability_steady_state.values, nutrient]], 6, axis=0).T
    ring = np.roll(np.eye(6), 1, axis=0) + np.roll(np.eye(6), -1, axis=0)
    model = Ryser(case, 2.3, [0, 0.3, 0.1], hill=1)

    def rates(shift):
        return model.rates(state + shift.reshape(4, 6), ring / 2).ravel()

    full = np.array([rates(shift) - rates(-shift) for shift in 1e-7 * np.eye(24)]).T / 2e-7
    local = np.kron(case.stability_local_matrix.values, np.eye(6))
    coupling = np.kron(case.stability_coupling_matrix.values, 2 * np.eye(6) - ring)
    assert np.allclose(local - coupling, full, rtol=1e-5, atol=1e-7)
    assert case.stability_coupling_matrix[1, 0] < 0 < case.stability_coupling_matrix[1, 2]


def test_the_control_has_the_snapshots_and_the_nutrient_of_a_run_without_movement(run):
    study = f"habitat = {{ kind = 'mixed', size = 3 }}\n{CHAIN}"
    study += "replicates = 1\ntime = 50\nsnapshots = [0, 20]\n"
    moving = run(study + "emigration = 0.1\nisolated = true")
    resting = run(study)
    for name in ["snapshot", "nutrient"]:
        assert (moving[f"biomass_isolated_{name}"] == resting[f"biomass_{name}"]).all()
        assert (moving[f"biomass_{name}"] != resting[f"biomass_{name}"]).any()
