"""Data in a study mean what they mean in the library that they come from."""

import shutil
from pathlib import Path

import metaweb
import networkx
import numpy
import pandas
import pytest
import scipy.sparse
import xarray
from conftest import ring, ring_occupancy

pytestmark = pytest.mark.filterwarnings("ignore::metaweb.StudyWarning")

CHAIN = ["grass", "hare", "fox"]
PONDS = pandas.DataFrame({"x": [0, 3, 6, 6], "y": [0, 0, 0, 3]}, index=list("abcd"))
DISTANCES = numpy.linalg.norm(PONDS.values[:, None] - PONDS.values, axis=2)


def first_case(**changes):
    return metaweb.run(ring(**changes)).isel(case=0)


def random_weights(seed, directed):
    """Over six decades, with a patch that has no link."""
    random = numpy.random.default_rng(seed)
    weights = 10 ** random.uniform(-3, 3, (9, 9)) * (random.random((9, 9)) < 0.6)
    numpy.fill_diagonal(weights, 0)
    weights[4, :] = weights[:, 4] = 0
    return weights if directed else numpy.triu(weights) + numpy.triu(weights).T


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(
    "form",
    [
        lambda weights, _: weights,
        lambda weights, _: weights.tolist(),
        lambda weights, _: pandas.DataFrame(weights, *2 * [list("abcdefghi")]),
        lambda weights, _: scipy.sparse.csr_array(weights),
        lambda weights, _: scipy.sparse.coo_matrix(weights),
        lambda weights, kind: networkx.from_numpy_array(weights, create_using=kind),
    ],
    ids=["array", "lists", "table", "sparse array", "sparse matrix", "graph"],
)
def test_colonists_go_from_rows_to_columns(form, directed):
    weights = random_weights(1, directed)
    data = form(weights, networkx.DiGraph if directed else networkx.Graph)
    habitat = {"kind": "edges", "file": data, "directed": directed}
    results = metaweb.run({"habitat": habitat, "centrality": {"measures": ["degree"]}})
    numpy.testing.assert_allclose(results.degree[0], weights.sum(axis=0), rtol=1e-14)


def test_edges_come_as_a_list():
    edges = numpy.array([[0, 1, 0.5], [1, 2, 0.25]])
    table = pandas.DataFrame(edges, index=[7, 3], columns=["source", "target", "weight"])
    for data in [edges, table, table.to_records(index=False)]:
        degree = first_case(habitat={"kind": "edges", "file": data}).degree
        assert list(degree) == [0.5, 0.75, 0.25]


def test_a_graph_brings_its_names_and_positions():
    graph = networkx.grid_2d_graph(2, 3)
    for row, column in graph:
        graph.nodes[row, column].update(pos=(10 * column, row), owner=["not", "a", "number"])
    graph.edges[(0, 0), (0, 1)]["weight"] = numpy.float32(0.5)
    case = first_case(habitat={"kind": "edges", "file": graph})
    assert list(case.patch_id.values) == [str(node) for node in graph]
    assert list(case.degree) == [degree for _, degree in graph.degree(weight="weight")]
    assert case.position.values.tolist() == [[10 * column, row] for row, column in graph]


@pytest.mark.parametrize("data", [PONDS, PONDS.values, DISTANCES], ids=["table", "xy", "distances"])
def test_patches_come_as_places_or_distances(data):
    case = first_case(habitat={"kind": "points", "file": data, "range": 3.5})
    assert list(case.degree) == [1, 2, 2, 1]


def test_distances_come_beside_the_patches():
    far_apart = 100 * PONDS
    habitat = {"kind": "points", "file": far_apart, "distances": DISTANCES, "range": 3.5}
    assert list(first_case(habitat=habitat).degree) == [1, 2, 2, 1]


def test_a_table_gives_the_cases_of_a_scan():
    cases = pandas.DataFrame({"rates.total_colonization": [10, 20], "habitat.size": [9, 12]})
    regional = metaweb.run(ring(scan={"table": cases})).ode_regional
    numpy.testing.assert_allclose(regional, [ring_occupancy(10), ring_occupancy(20)], atol=1e-8)


def test_a_raster_is_an_array_with_the_north_first():
    marks = numpy.array([[True, True, True], [False, False, True]])
    for cells, keys in [
        (marks, {}),
        (numpy.where(marks, 0.5, numpy.nan), {}),
        (numpy.ma.masked_equal(41 * marks, 0), {}),
        (xarray.DataArray(41 * marks), {"classes": [41]}),
    ]:
        case = first_case(habitat={"kind": "raster", "file": cells, "range": 1, **keys})
        assert list(case.degree) == [1, 2, 2, 1]


def test_an_outline_is_a_geometry_or_its_corners():
    corners = [[0, 0], [8, 0], [8, 2], [0, 2]]
    geometry = {"type": "Polygon", "coordinates": [[*corners, corners[0]]]}
    shape = type("Shape", (), {"__geo_interface__": geometry})()
    for data in [numpy.array(corners), geometry, shape]:
        habitat = {"kind": "polygon", "file": data, "size": 16, "range": 1, "geographic": False}
        assert sorted(first_case(habitat=habitat).degree) == 4 * [2] + 12 * [3]


@pytest.mark.parametrize(
    "web",
    [
        {"file": networkx.path_graph(CHAIN, networkx.DiGraph)},
        {"file": networkx.path_graph(CHAIN[::-1], networkx.DiGraph), "first": "consumer"},
        {"file": pandas.DataFrame({"consumer": CHAIN[1:], "prey": CHAIN[:-1]})},
        {"file": pandas.DataFrame(numpy.eye(3, k=1) > 0, CHAIN, CHAIN), "first": "prey"},
        {"species": pandas.DataFrame({"name": CHAIN, "eats": [None, ["grass"], ["hare"]]})},
    ],
    ids=["graph", "reversed graph", "list", "matrix", "species"],
)
def test_a_web_knows_who_eats_whom(web):
    regional = first_case(web=web).ode_regional.sel(species=CHAIN)
    numpy.testing.assert_allclose(regional, ring_occupancy(), atol=1e-8)


def test_a_web_keeps_its_body_masses():
    graph = networkx.path_graph(CHAIN, networkx.DiGraph)
    masses = dict(zip(CHAIN, [1, 30, 700], strict=True))
    networkx.set_node_attributes(graph, masses, "body_mass")
    listed = [
        {"name": name, "eats": list(graph.pred[name]), "body_mass": mass}
        for name, mass in masses.items()
    ]
    biomass = {"time": 2, "replicates": 1}
    means = [
        first_case(web=web, ode=None, rates=None, biomass=biomass).biomass_mean
        for web in [{"file": graph}, {"species": listed}]
    ]
    numpy.testing.assert_allclose(*means, rtol=1e-9)


def test_a_scan_runs_over_arrays_and_over_data():
    scan = {
        "destruction.file": [numpy.arange(12) < 2, pandas.Series([0, 5, 7])],
        "rates.extinction": numpy.geomspace(1e-3, 1 / 3, 3),
    }
    results = metaweb.run(ring(scan=scan))
    destroyed = [list(numpy.flatnonzero(row)) for row in results.destroyed]
    assert destroyed == 3 * [[0, 1]] + 3 * [[0, 5, 7]]
    assert list(results.rates_extinction) == 2 * list(scan["rates.extinction"])


@pytest.mark.parametrize(
    "changes, error, words",
    [
        ({"seed": {1, 2}}, TypeError, "seed: a study cannot hold a set"),
        ({"web": {"file": object()}}, TypeError, "web.file takes a path"),
        ({"web": {"file": networkx.path_graph(3)}}, TypeError, "needs a DiGraph"),
        ({"habitat": {"kind": "edges", "file": numpy.ones((5, 4))}}, ValueError, r"\(5, 4\)"),
        ({"habitat": {"kind": "raster", "file": numpy.ones(4)}}, ValueError, "rows and columns"),
        ({"habitat": {"kind": "points", "file": scipy.sparse.eye(4)}}, TypeError, "no link"),
        (
            {"habitat": {"kind": "edges", "file": scipy.sparse.csr_array(random_weights(2, True))}},
            ValueError,
            "not symmetric",
        ),
    ],
)
def test_data_that_cannot_be_meant_are_refused(changes, error, words):
    with pytest.raises(error, match=words):
        metaweb.run(ring(**changes))


def test_a_saved_study_takes_its_data_and_files_with_it(tmp_path):
    Path("data").mkdir()
    Path("data/lost.csv").write_text("patch\nb\n")
    Path("web.csv").write_text("prey,consumer\ngrass,hare\n")
    study = ring(
        habitat={"kind": "points", "file": PONDS / 3, "range": 3},
        web={"file": tmp_path / "web.csv"},
        destruction={"file": "data/lost.csv"},
        gillespie={"time": 5},
    )
    here = metaweb.run(study)
    metaweb.save(study, "campaign/study.toml")
    shutil.move("campaign", "moved")
    shutil.rmtree("data")
    Path("web.csv").unlink()
    there = metaweb.run("moved/study.toml")
    xarray.testing.assert_identical(there.gillespie_occupancy, here.gillespie_occupancy)
    assert list(there.destroyed[0]) == [0, 1, 0, 0]


def test_saving_replaces_no_other_file():
    Path("campaign").mkdir()
    Path("campaign/lost.csv").write_text("patch\n1\n")
    Path("lost.csv").write_text("patch\n2\n")
    saved = metaweb.save(ring(destruction={"file": "lost.csv"}), "campaign/study.toml")
    assert Path("campaign/lost.csv").read_text() == "patch\n1\n"
    assert list(numpy.flatnonzero(metaweb.run(saved).destroyed)) == [2]
