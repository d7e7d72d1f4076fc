"""The keys of a study do what they say, and a study that would mislead is warned of."""

import subprocess

import numpy as np
import pytest
import xarray
from conftest import PROGRAM

MIXED = """
habitat = { kind = "mixed", size = 20 }
rates.total_colonization = 10
ode = {}
"""


@pytest.fixture
def said(tmp_path):
    """Runs a study, and returns what it wrote to standard error."""

    def call(study, *arguments, status=0):
        (tmp_path / "study.toml").write_text(study)
        command = [PROGRAM, "run", "study.toml", "-o", "out.h5", "--force", *arguments]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
        assert ended.returncode == status, ended.stderr
        return ended.stderr

    return call


def chain_occupancies(colonization, extinction):
    """Level k of a chain in mixed space has the share p(k - 1) - (e(1) + ... + e(k)) / C(k)."""
    return 1 - np.cumsum(np.cumsum(extinction) / np.asarray(colonization))


def test_a_key_inside_a_scanned_table_is_the_one_that_runs(run):
    study = """
        web.chain = 1
        rates.total_colonization = 10
        ode = {}
        [scan]
        "habitat.range" = [1, 20]
        habitat = [{ kind = "lattice", size = 100, range = 5 }]
    """
    results = run(study)
    assert list(results.degree.max("patch") / 2) == list(results.habitat_range) == [1, 20]
    assert list(run(study, "--set", "habitat.size=60").patch_count) == [60, 60]


def test_one_key_cannot_be_scanned_under_two_spellings(said):
    study = """
        web = { species = [{ name = "oak" }] }
        [scan]
        "web.species.0.extinction" = [1, 2]
        "web.species.oak.extinction" = [3]
    """
    assert "are the same key" in said(MIXED + study, status=2)


def test_a_number_names_the_species_of_a_chain(run):
    results = run(MIXED + 'web.chain = 2\nscan."web.species.1.colonization_factor" = [2]')
    np.testing.assert_allclose(results.ode_regional[0], [0.95, 0.75])


def test_a_rerun_from_the_archive_has_its_cases_in_the_same_order(run, metaweb, tmp_path):
    scan = """
        web.chain = 1
        [scan]
        "rates.extinction" = { from = 1, to = 2, steps = 2 }
        "habitat.size" = [5, 6, 7]
    """
    first = run(MIXED + scan)
    metaweb("run", "out.h5", "-o", "again.h5")
    again = xarray.load_dataset(tmp_path / "again.h5")
    assert list(again.patch_count) == list(first.patch_count) == [5, 6, 7, 5, 6, 7]


def test_linked_drawn_and_tabled_keys_are_the_ones_that_run(run, tmp_path):
    (tmp_path / "cases.csv").write_text("label;web.species.1.extinction_factor\na;0,5\nb;1,5\n")
    results = run("""
        habitat.kind = "mixed"
        web.chain = 1
        ode = {}
        [scan]
        table = { file = "cases.csv", ignore = ["label"] }
        [[scan.together]]
        "habitat.size" = [5, 9]
        "rates.total_colonization" = [10, 20]
        [scan.sample]
        count = 8
        "rates.extinction" = { from = 0.1, to = 4, scale = "log" }
    """)
    assert results.sizes["case"] == 32 and len(set(results.rates_extinction.values)) == 8
    assert list(results.patch_count) == list(results.habitat_size)
    extinction = results.rates_extinction * results.web_species_1_extinction_factor
    expected = 1 - extinction / results.rates_total_colonization
    np.testing.assert_allclose(results.ode_regional[:, 0], expected, atol=1e-9)


@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        (f'[scan]\n"{"a." * 50_000}b" = [1]', []),
        (f"[scan]\n{'a.' * 50_000}b = [1]", []),
        (f"[{'a.' * 50_000}b]", []),
        (f"x = {'[' * 50_000}{']' * 50_000}", []),
        ("", ["--set", f"{'a.' * 50_000}b=1"]),
        ("", ["--set", f"scan.{'a.' * 50_000}b=[1]"]),
        ("", ["--set", f"x={'[' * 50_000}{']' * 50_000}"]),
        ('"\\u001b[2J" = 1', []),
        ('web.species = [{ name = "\\u001b[2J" }]', []),
    ],
    ids=range(9),
)
def test_an_absurd_key_gets_a_short_and_printable_refusal(said, extra, arguments):
    message = said(MIXED + "web.chain = 1\n" + extra, *arguments, status=2)
    assert len(message) < 600 and "\x1b" not in message


def test_only_a_near_match_is_suggested(said):
    message = said(MIXED + "web.chain = 1\nrates.banana = 1", status=2)
    assert "did you mean" not in message and "scan" not in message
    message = said(MIXED + "web.chain = 1\nrates.imigration = 1", status=2)
    assert "did you mean `immigration`" in message


def test_traits_from_a_table_scale_and_yield_to_the_study(run, tmp_path):
    table = "species,body_mass,total_colonization\n3,256,\n1,1,20\n2,16,\n"
    (tmp_path / "traits.csv").write_text(table)
    results = run(f"""{MIXED}
        [web]
        chain = 3
        traits = "traits.csv"
        species = [{{ name = "1", total_colonization = 40, colonization_factor = 2 }}]
        scaling.extinction.mass_exponent = -0.25
        scaling.colonization.level_factor = 3
    """)
    expected = chain_occupancies([80, 30, 90], [2, 1, 0.5])
    np.testing.assert_allclose(results.ode_regional[0], expected, atol=1e-9)


def test_scaled_ranges_are_those_of_the_species(run):
    line = """
        habitat = { kind = "lattice", size = 60, range = 2 }
        rates.total_colonization = 12
        ode = {}
        web.chain = 3
    """
    scaled = run(line + "web.scaling.range.level_factor = 3")
    listed = run(line + 'web.species = [{ name = "2", range = 6 }, { name = "3", range = 18 }]')
    np.testing.assert_array_equal(scaled.ode_occupancy, listed.ode_occupancy)


def test_a_ranking_from_the_order_of_a_file_is_warned_of(said, tmp_path):
    (tmp_path / "web.csv").write_text("prey,consumer\nfern,slug\nmoss,mite\nmite,spider\n")
    study = MIXED + 'web.file = "web.csv"\n'
    assert "3 of 5 species die because basal species exclude each other" in said(study)
    assert "exclude" not in said(study + 'web.ranking.habitat = ["moss", "fern"]')


def test_areas_in_a_small_unit_are_warned_of(said, tmp_path):
    study = """
        habitat = { kind = "points", file = "ponds.csv", range = 2 }
        web.chain = 1
        rates.total_colonization = 10
        ode = {}
    """
    (tmp_path / "ponds.csv").write_text("x,y,area\n0,0,1000\n1,0,4000\n")
    assert "C/e about 20000 and not 10" in said(study)
    (tmp_path / "ponds.csv").write_text("x,y,area\n0,0,1\n1,0,4\n")
    assert "areas" not in said(study)


def test_a_one_way_habitat_is_warned_of(said, tmp_path):
    study = """
        habitat = { kind = "edges", file = "stream.csv", directed = true }
        web.chain = 1
        rates.total_colonization = 10
        ode = {}
    """
    (tmp_path / "stream.csv").write_text("from,to\na,b\nb,c\na,c\n")
    assert "sustains nothing" in said(study)
    (tmp_path / "stream.csv").write_text("from,to\na,b\nb,c\nc,b\n")
    assert "1 of 3 patches are reached from no cycle" in said(study)


def test_losses_from_a_thin_start_are_warned_of(said):
    study = """
        habitat = { kind = "mixed", size = 200 }
        web.chain = 1
        rates.total_colonization = 2
        gillespie = { time = 10, replicates = 20 }
    """
    assert "artefact of the random start" in said(study + "start.occupancy = 0.005")
    assert "artefact" not in said(study)


def test_patches_are_destroyed_by_id_and_by_area(run, tmp_path):
    (tmp_path / "woods.csv").write_text("name,x,y,area\nash,0,0,2\nelm,1,0,3\nyew,2,0,1\n")
    study = """
        habitat = { kind = "points", file = "woods.csv", range = 3 }
        web.chain = 1
        rates.total_colonization = 10
        ode = {}
        [destruction]
    """
    assert list(run(study + 'patches = ["yew", 0]').destroyed[0]) == [1, 0, 1]
    by_area = 'count = 1\norder = "best_first"\nby = { column = "area" }'
    assert list(run(study + by_area).destroyed[0]) == [0, 1, 0]
