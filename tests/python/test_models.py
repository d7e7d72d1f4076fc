"""Both engines, from the study file on, against a twin that shares no code with them."""

import itertools

import numpy
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

# Each prey's consumers, the strongest first. The omnivore outranks its own prey.
RANKING = {None: ["moss", "grass"], "moss": ["vole"], "grass": ["crow", "vole"], "vole": ["crow"]}
SPECIES = ["grass", "moss", "vole", "crow"]
ARCS = [(0, 1, 1.5), (1, 0, 0.6)]
STUDY = """
habitat = { kind = "edges", file = "edges.csv", directed = true }
rates = { colonization = 2, extinction = 0.4 }
start.file = "start.csv"
ode = { closure = "states", time = 2, step_tolerance = 1e-9 }
gillespie = { burn_in = 0.5, time = 1.5, replicates = 20000 }
[web]
ranking = { habitat = ["moss"], grass = ["crow", "vole"] }
species = [
  { name = "grass", colonization_factor = 2 },
  { name = "moss" },
  { name = "vole", eats = ["grass", "moss"], extinction_factor = 1.5 },
  { name = "crow", eats = ["grass", "vole"] },
]
links = [
  { consumer = "moss", displacement = 0.25 },
  { prey = "moss", consumer = "vole", colonization_factor = 0.5, top_down = 0.7 },
  { prey = "moss", consumer = "vole", when = "crow", top_down = 0.1 },
]
"""
START = [("grass", "vole"), ("moss", "vole", "crow")]


def settle(present):
    chain = []
    while eaters := [s for s in RANKING.get(chain[-1] if chain else None, []) if s in present]:
        chain.append(eaters[0])
    return tuple(chain)


SUBSETS = [subset for size in range(5) for subset in itertools.combinations(SPECIES, size)]
CHAINS = sorted({settle(subset) for subset in SUBSETS})


def losses(chain):
    for species in chain:
        rate = 0.6 if species == "vole" else 0.4
        if species == "moss" and "vole" in chain:
            rate += 0.1 if "crow" in chain else 0.7
        yield settle(set(chain) - {species}), rate


def arrivals(source, target):
    for species in source:
        rate = 4 if species == "grass" else 1 if species == "vole" and "moss" in source else 2
        if species == "moss" and "grass" in target:
            rate *= 0.25
        yield settle({*target, species}), rate


@pytest.fixture
def archive(run, tmp_path):
    arcs = "".join(f"{source},{target},{weight}\n" for source, target, weight in ARCS)
    (tmp_path / "edges.csv").write_text("source,target,weight\n" + arcs)
    rows = [f"{patch},{species}\n" for patch, chain in enumerate(START) for species in chain]
    (tmp_path / "start.csv").write_text("patch,species\n" + "".join(rows))
    return run(STUDY).isel(case=0)


def test_both_engines_match_the_twin(archive):
    states = list(itertools.product(CHAINS, repeat=2))
    generator = numpy.zeros((len(states), len(states)))
    for index, state in enumerate(states):
        for source, target, weight in ARCS:
            colonized = [(c, weight * rate) for c, rate in arrivals(state[source], state[target])]
            for chain, rate in [*losses(state[target]), *colonized]:
                after = state[:target] + (chain,) + state[target + 1 :]
                generator[index, states.index(after)] += rate
                generator[index, index] -= rate
    # The upper right block of this exponential is the integral of the other's.
    size = len(states)
    block = numpy.block([[generator, numpy.eye(size)], [numpy.zeros((size, 2 * size))]])
    spent = (expm(2 * block) - expm(0.5 * block))[states.index(tuple(START)), size:] / 1.5
    truth = [[spent @ [s in state[patch] for state in states] for patch in (0, 1)] for s in SPECIES]
    scores = (archive.gillespie_occupancy - truth) / archive.gillespie_occupancy_se
    assert numpy.abs(scores).max() < 4 and archive.gillespie_occupancy_se.max() < 0.004

    def mean_field(_, flat):
        shares, change = flat.reshape(2, -1), numpy.zeros((2, len(CHAINS)))
        for (source, target, weight), (old, chain) in itertools.product(ARCS, enumerate(CHAINS)):
            flows = list(losses(chain))
            for share, other in zip(shares[source], CHAINS, strict=True):
                flows += [(new, weight * share * rate) for new, rate in arrivals(other, chain)]
            for new, rate in flows:
                change[target, old] -= rate * shares[target, old]
                change[target, CHAINS.index(new)] += rate * shares[target, old]
        return change.ravel()

    first = [float(chain == start) for start in START for chain in CHAINS]
    last = solve_ivp(mean_field, (0, 2), first, rtol=1e-10, atol=1e-12).y[:, -1].reshape(2, -1)
    expected = numpy.array([[species in chain for chain in CHAINS] for species in SPECIES]) @ last.T
    numpy.testing.assert_allclose(archive.ode_snapshot[0], expected, atol=1e-8)


def test_areas_and_kernels_follow_hanskis_model(run, tmp_path):
    random = numpy.random.default_rng(1)
    points, areas = random.random((30, 2)), random.uniform(0.5, 2, 30)
    table = numpy.column_stack([points, areas])
    numpy.savetxt(tmp_path / "patches.csv", table, delimiter=",", header="x,y,area", comments="")
    archive = run(
        "habitat = { kind = 'points', file = 'patches.csv', kernel = 'exponential', range = 0.3 }\n"
        "web.chain = 1\nrates.colonization = 0.4\node = {}"
    ).isel(case=0)
    kernel = numpy.exp(-numpy.linalg.norm(points[:, None] - points, axis=2) / 0.3) - numpy.eye(30)
    capacity = numpy.linalg.eigvalsh(kernel * numpy.outer(areas, areas))[-1]
    assert archive.metapopulation_capacity == pytest.approx(capacity, rel=1e-10)
    occupancy = archive.ode_occupancy.values[0]
    colonization = 0.4 * kernel @ (areas * occupancy)
    assert occupancy.min() > 0.1
    numpy.testing.assert_allclose(colonization * (1 - occupancy), occupancy / areas, atol=1e-9)


def test_a_species_with_its_own_range_has_its_own_edge(run):
    line = (
        "habitat = {{ kind = 'lattice', size = 200, range = {} }}\nrates.total_colonization = 9\n"
    )
    own = run(
        line.format(3) + "ode = {}\nweb = { chain = 2, species = [{ name = '1', range = 20 }] }"
    )
    wide = run(line.format(20) + "ode = {}\nweb.chain = 2")
    numpy.testing.assert_allclose(own.ode_occupancy[0, 0], wide.ode_occupancy[0, 0], atol=1e-9)
    assert own.ode_occupancy[0, 1, 10] > wide.ode_occupancy[0, 1, 10] + 0.05


def test_the_automatic_chain_and_the_thresholds_follow_the_closed_forms(run):
    archive = run(
        "habitat = { kind = 'lattice', size = 300, range = 30, boundary = 'periodic' }\n"
        "web.chain = 'auto'\node = {}\ngillespie = { time = 60, replicates = 3 }\n"
        "thresholds = { to = 30, steps = 8 }\nscan.rates.total_colonization = [2, 12]"
    )
    assert list(archive.species_count.values) == [1, 4]
    numpy.testing.assert_allclose(archive.ode_threshold[1], [1, 3, 6, 10], rtol=2e-4)
    numpy.testing.assert_allclose(archive.ode_regional, archive.theory_occupancy, atol=1e-9)
    numpy.testing.assert_allclose(archive.leading_eigenvalue, 60)
    excess = archive.gillespie_threshold[1] / archive.theory_threshold[1]
    assert ((excess > 1) & (excess < 1.6)).all()


def test_a_web_of_180_species_runs_in_both_engines_alike(run):
    archive = run(
        "habitat = { kind = 'mixed', size = 400 }\n"
        "web.niche = { species = 180, connectance = 0.05 }\n"
        "rates.total_colonization = 5\node = {}\ngillespie = { time = 20, burn_in = 20 }"
    ).isel(case=0)
    assert archive.ode_converged == 1 and archive.sizes["species"] == 180
    assert (archive.ode_regional > 0.05).sum() > 1
    strongest = int(archive.ode_regional.argmax("species"))
    assert archive.gillespie_regional[0, strongest] == pytest.approx(0.8, abs=0.03)
    assert archive.ode_regional[strongest] == pytest.approx(0.8, abs=1e-9)
