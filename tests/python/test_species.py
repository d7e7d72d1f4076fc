"""Interactions and suitability reach the engines from each of their sources."""

import numpy as np
import pytest

ISLAND = """
habitat = { kind = "mixed", size = 1 }
rates.immigration = 0.5
ode.closure = "states"
web.rule = "any_prey"
"""
ARCHIPELAGO = """
rates = { immigration = 2, colonization = 0 }
ode = {}
web.chain = 1
"""
LINE = 'habitat = { kind = "lattice", size = 3, range = 1 }\n'
GRID = "ncols 3\nnrows 1\nxllcorner 500000\nyllcorner 500000\ncellsize 10\n"


def test_two_partners_on_an_island_have_their_exact_occupancies(run, tmp_path):
    rows = "from,to,establishment_factor,extinction_factor\nbee,clover,3,0.5\nclover,bee,,0.25\n"
    (tmp_path / "pairs.csv").write_text(rows)
    listed = """
        web.species = [{ name = "bee" }, { name = "clover" }]
        web.interactions = [
          { from = "bee", to = "clover", establishment_factor = 3, extinction_factor = 2 },
          { from = "bee", to = "clover", extinction_factor = 0.25, direction = "both" },
        ]
    """
    for web in [listed, 'web.interactions = [{ file = "pairs.csv" }]']:
        found = run(ISLAND + web).ode_regional[0].sel(species=["bee", "clover"])
        np.testing.assert_allclose(found, [0.527778, 0.555556], atol=1e-6)


@pytest.mark.parametrize(("direction", "helped"), [("forward", ["bee"]), ("backward", ["rose"])])
def test_a_matrix_acts_in_the_direction_given(run, tmp_path, direction, helped):
    (tmp_path / "visits.csv").write_text(",bee,fly\nrose,12,0\nrush,0,0\n")
    entry = f'{{ file = "visits.csv", direction = "{direction}", extinction_factor = 0.1 }}'
    regional = run(f"{ISLAND}web.interactions = [{entry}]").ode_regional[0]
    assert list(regional.species[regional > 1 / 3 + 1e-6]) == helped


@pytest.mark.parametrize("rule", ["one_chain", "any_prey"])
@pytest.mark.parametrize(
    ("habitat", "keys"),
    [
        (LINE, "environment = { from = 10, to = 14 }, optimum = 10, breadth = 2"),
        (LINE, 'file = "suits.csv"'),
        (
            'habitat = { kind = "points", file = "sites.csv", range = 1 }\n',
            'environment = { column = "depth" }, optimum = { 1 = 10 }, breadth = 2',
        ),
        (
            'habitat = { kind = "raster", file = "suits.asc", range = 1 }\n',
            'species.1 = "suits.asc"',
        ),
    ],
)
def test_suitability_is_the_chance_that_an_immigrant_settles(run, tmp_path, rule, habitat, keys):
    chances = np.exp(-0.5 * np.arange(3) ** 2)
    rows = "".join(f"{patch},1,{chance}\n" for patch, chance in enumerate(chances))
    (tmp_path / "suits.csv").write_text("patch,species,suitability\n" + rows)
    (tmp_path / "suits.asc").write_text(GRID + " ".join(map(str, chances)))
    (tmp_path / "sites.csv").write_text("x,y,depth\n0,0,10\n1,0,12\n2,0,14\n")
    results = run(f'{ARCHIPELAGO}{habitat}web.rule = "{rule}"\nweb.suitability = {{ {keys} }}')
    expected = 2 * chances / (2 * chances + 1)
    np.testing.assert_allclose(results.ode_occupancy[0, 0], expected, atol=1e-7)
