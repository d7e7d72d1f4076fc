"""Centralities against NetworkX, and the lines that are fitted to them."""

import networkx
import numpy
import pytest
from numpy.testing import assert_allclose
from scipy.stats import linregress


def measure(run, tmp_path, graph, more=""):
    rows = [f"{a},{b},{weight}\n" for a, b, weight in graph.edges(data="weight", default=1)]
    (tmp_path / "edges.csv").write_text("source,target,weight\n" + "".join(rows))
    directed = str(graph.is_directed()).lower()
    habitat = f"habitat = {{ kind = 'edges', file = 'edges.csv', directed = {directed} }}\n"
    return run(habitat + (more or "centrality = {}")).isel(case=0)


def in_order(values):
    return numpy.array([values[node] for node in sorted(values)])


def weighted_digraph():
    graph = networkx.gnp_random_graph(40, 0.2, seed=1, directed=True)
    for a, b in graph.edges:
        graph[a][b]["weight"] = 0.5 + (3 * a + b) % 5
    return graph


@pytest.mark.parametrize(
    "graph", [networkx.powerlaw_cluster_graph(80, 3, 0.5, seed=1), weighted_digraph()]
)
def test_measures_agree_with_networkx(run, tmp_path, graph):
    archive = measure(run, tmp_path, graph)
    matrix = networkx.to_numpy_array(graph, sorted(graph)).T
    alpha = 0.6 / numpy.linalg.eigvals(matrix).real.max()
    katz = networkx.katz_centrality_numpy(graph, alpha, normalized=False, weight="weight")
    eigenvector = networkx.eigenvector_centrality_numpy(graph, weight="weight")
    pagerank = networkx.pagerank(graph, 0.9, tol=1e-14, max_iter=1000)
    assert_allclose(archive.centrality_degree, matrix.sum(axis=1))
    assert_allclose(archive.centrality_eigenvector, in_order(eigenvector), atol=1e-9)
    assert_allclose(archive.centrality_katz, in_order(katz))
    ranks = archive.centrality_pagerank
    assert_allclose(ranks / ranks.sum(), in_order(pagerank))
    shells = networkx.core_number(graph.to_undirected())
    assert_allclose(archive.centrality_k_shell, in_order(shells))
    sis, g = archive.centrality_sis.values, matrix.sum() / len(graph) / 2
    assert sis.min() > 0.05
    assert_allclose(sis, matrix @ sis / (g + matrix @ sis), atol=1e-9)


def test_sis_is_the_eigenvector_above_its_threshold(run, tmp_path):
    archive = measure(run, tmp_path, networkx.wheel_graph(9), "centrality.g = 50")
    assert_allclose(archive.centrality_sis, archive.centrality_eigenvector)


def test_fits_and_predictions_are_least_squares(run, tmp_path):
    (tmp_path / "seen.csv").write_text("patch,value\n0,3\n5,2\n9,1\n")
    study = (
        "web.chain = 3\nrates.total_colonization = 9\node = {}\n"
        "centrality = { observed = [1, 4, 30], file = 'seen.csv' }"
    )
    archive = measure(run, tmp_path, networkx.barabasi_albert_graph(60, 3, seed=1), study)
    katz, length = archive.centrality_katz.values, archive.ode_chain_length.values
    by_katz = archive.sel(measure="katz")
    line = linregress(katz, length)
    found = [by_katz.ode_fit_slope, by_katz.ode_fit_offset, by_katz.ode_fit_r2]
    assert_allclose(found, [line.slope, line.intercept, line.rvalue**2])
    top = linregress(archive.ode_occupancy[0], archive.ode_occupancy[2])
    assert_allclose(archive.ode_species_fit_slope.sel(measure="basal_occupancy")[2], top.slope)
    line = linregress(katz[[1, 4, 30]], length[[1, 4, 30]])
    assert_allclose(by_katz.ode_predicted_chain_length, line.slope * katz + line.intercept)
    line = linregress(katz[[0, 5, 9]], [3, 2, 1])
    assert_allclose(by_katz.predicted, line.slope * katz + line.intercept)
