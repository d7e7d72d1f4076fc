"""Files written by other libraries give what the plain table gives."""

import os
import signal
import subprocess
import time

import fiona
import networkx
import numpy as np
import openpyxl
import pandas
import pytest
import rasterio
import shapefile
import xarray
import xlwt
from conftest import PROGRAM
from rasterio.crs import CRS
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import pdist, squareform

RATES = "rates.total_colonization = 12\node = {}\n"
CHAIN = "web.chain = 2\n" + RATES
KERNEL = 'range = 400\nkernel = "exponential"\n'
RANDOM = np.random.default_rng(4)
WOODS = pandas.DataFrame(
    {
        "name": ["Høj", "Étang", "Moor", "Lea", "Holt", "Fen"],
        "x": 500_000 + 1500 * RANDOM.random(6),
        "y": 6_100_000 + 1500 * RANDOM.random(6),
        "area": 0.5 + RANDOM.random(6),
    }
)
WEB = [("sea grass", "snail"), ("sea grass", "goose"), ("snail", "crab"), ("crab", "gull")]


def points(file, keys=""):
    return f'{CHAIN}[habitat]\nkind = "points"\nfile = "{file}"\n{KERNEL}{keys}'


def rings(wood):
    """A square with a hole, of the wood's area in hectares."""
    half = 100 * np.sqrt(wood.area / 3)
    corners = np.array([(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)])
    return [(c + (wood.x, wood.y)).tolist() for c in (half * corners, half / 2 * corners[::-1])]


def write_layer(path, shape, layer=None):
    driver = {".shp": "ESRI Shapefile", ".gpkg": "GPKG", ".geojson": "GeoJSON"}[path.suffix]
    columns = {"name": "str"} | ({"area": "float"} if shape == "Point" else {})
    schema = {"geometry": shape, "properties": columns}
    with fiona.open(path, "w", driver, schema, crs="EPSG:32633", layer=layer) as output:
        for wood in WOODS.itertuples():
            coordinates = (wood.x, wood.y) if shape == "Point" else rings(wood)
            geometry = {"type": shape, "coordinates": coordinates}
            output.write(
                {"geometry": geometry, "properties": {c: getattr(wood, c) for c in columns}}
            )


def write_raster(path, values, crs, corner, side):
    rows, columns = values.shape
    transform = rasterio.Affine(side, 0, corner[0], 0, -side, corner[1])
    with rasterio.open(
        path, "w", "GTiff", columns, rows, 1, crs, transform, values.dtype
    ) as output:
        output.write(values, 1)


@pytest.fixture
def plain(run, tmp_path):
    WOODS.to_csv(tmp_path / "woods.csv", index=False)
    return run(points("woods.csv"))


def assert_same_patches(found, plain):
    assert list(found.patch_id.values) == list(WOODS.name)
    np.testing.assert_allclose(found.ode_occupancy, plain.ode_occupancy, rtol=1e-7)


@pytest.mark.parametrize("shape", ["Point", "Polygon"])
@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson"])
def test_layers_match_the_table_and_rerun_from_the_archive(
    run, metaweb, tmp_path, plain, suffix, shape
):
    write_layer(tmp_path / f"layer.{suffix}", shape)
    assert_same_patches(run(points(f"layer.{suffix}")), plain)
    for part in tmp_path.glob("layer.*"):
        part.unlink()
    metaweb("run", "out.h5", "-o", "again.h5")
    assert_same_patches(xarray.load_dataset(tmp_path / "again.h5"), plain)


def test_a_shapefile_keeps_its_doubles_and_its_code_page(run, tmp_path, plain):
    with shapefile.Writer(tmp_path / "woods", encoding="cp1252") as output:
        output.field("name", "C")
        output.field("area", "F", 19, 15)
        for wood in WOODS.itertuples():
            output.pointz(wood.x, wood.y, 12)
            output.record(wood.name, wood.area)
    assert_same_patches(run(points("woods.shp")), plain)


def test_an_outline_comes_from_any_layer(run, tmp_path):
    write_layer(tmp_path / "a.geojson", "Polygon")
    write_layer(tmp_path / "a.shp", "Polygon")
    write_layer(tmp_path / "a.gpkg", "Point", "centres")
    write_layer(tmp_path / "a.gpkg", "Polygon", "woods")
    study = CHAIN + '[habitat]\nkind = "polygon"\nsize = 200\nrange = 2\npart = "all"\n'
    first = run(study + 'file = "a.geojson"')
    for keys in ['file = "a.shp"', 'file = "a.gpkg"\nlayer = "woods"']:
        np.testing.assert_allclose(run(study + keys).position, first.position, rtol=1e-12)


def test_workbooks_match_the_table(run, tmp_path, plain):
    rows = [["Woods of the parish"], [], list(WOODS), *WOODS.values.tolist()]
    new = openpyxl.Workbook()
    new.active.append(["Surveyed in May"])
    sheet = new.create_sheet("Woods")
    old = xlwt.Workbook()
    old_sheet = old.add_sheet("Woods")
    for number, row in enumerate(rows):
        sheet.append(row)
        for column, cell in enumerate(row):
            old_sheet.write(number + 1, column + 2, cell)
    new.save(tmp_path / "woods.xlsx")
    old.save(tmp_path / "woods.xls")
    assert_same_patches(run(points("woods.xlsx", 'sheet = "Woods"')), plain)
    assert_same_patches(run(points("woods.xls")), plain)

    whole = np.frombuffer((tmp_path / "woods.xls").read_bytes(), np.uint8)
    random = np.random.default_rng(0)
    for _ in range(40):
        damaged = whole.copy()
        damaged[random.choice(np.flatnonzero(whole), 3)] = random.integers(0, 256, 3)
        (tmp_path / "woods.xls").write_bytes(damaged.tobytes())
        ended = subprocess.run(
            [PROGRAM, "check", "study.toml"], cwd=tmp_path, capture_output=True, check=False
        )
        assert ended.returncode in (0, 2), ended.stderr


def test_conefor_files_match_the_table(run, tmp_path, plain):
    distances = squareform(pdist(WOODS[["x", "y"]]))
    first, second = np.triu_indices(len(WOODS), 1)
    pairs = np.column_stack([first + 1, second + 1, distances[first, second]])
    np.savetxt(tmp_path / "distances.txt", pairs, ["%d", "%d", "%.12f"], "\t")
    np.savetxt(
        tmp_path / "nodes.txt",
        np.column_stack([WOODS.index + 1, WOODS.area]),
        ["%d", "%.15f"],
        "\t",
    )
    found = run(points("nodes.txt", 'distances = "distances.txt"'))
    np.testing.assert_allclose(found.ode_occupancy, plain.ode_occupancy, rtol=1e-7)


def test_pajek_cheddar_and_an_exported_diet_match_the_list(run, metaweb, tmp_path):
    study = RATES + 'habitat = { kind = "mixed", size = 9 }\n[web]\n'
    links = pandas.DataFrame(WEB, columns=["resource", "consumer"])
    links.to_csv(tmp_path / "web.csv", index=False)
    listed = run(study + 'file = "web.csv"')
    (tmp_path / "diet.csv").write_bytes(metaweb("export", "out.h5", "diet"))
    networkx.write_pajek(networkx.DiGraph(WEB), tmp_path / "web.net")
    (tmp_path / "bay").mkdir()
    links.to_csv(tmp_path / "bay" / "trophic.links.csv", index=False, quoting=2)
    nodes = pandas.DataFrame({"node": listed.species.values, "M": 1.5, "N": 10})
    nodes.to_csv(tmp_path / "bay" / "nodes.csv", index=False, quoting=2)
    for keys in ['file = "diet.csv"', 'file = "web.net"\nfirst = "prey"', 'file = "bay"']:
        xarray.testing.assert_equal(run(study + keys).ode_occupancy, listed.ode_occupancy)
    (tmp_path / "bay").rename(tmp_path / "gone")
    metaweb("run", "out.h5", "-o", "again.h5")


def test_an_exported_snapshot_is_a_start(run, metaweb, tmp_path):
    write_raster(tmp_path / "land.tif", np.ones((6, 7), np.uint8), "EPSG:32633", (5e5, 6e6), 30)
    WOODS.to_csv(tmp_path / "woods.csv", index=False)
    for habitat in ['"raster", file = "land.tif"', '"points", file = "woods.csv"']:
        study = "web.chain = 2\nrates.colonization = 1\n"
        study += f"habitat = {{ kind = {habitat}, range = 900 }}\n"
        study += "gillespie = { burn_in = 0, time = 0.001, snapshots = [0.0] }\n"
        first = run(study).gillespie_snapshot
        assert 0 < first.mean() < 1
        export = ["export", "out.h5", "gillespie_snapshot"]
        if "raster" in habitat:
            metaweb(*export, "--raster", "state")
        else:
            (tmp_path / "state").write_bytes(metaweb(*export))
        xarray.testing.assert_equal(
            run('seed = 77\nstart.file = "state"\n' + study).gillespie_snapshot, first
        )


def test_a_range_in_kilometres_is_true_on_a_map_in_degrees(run, tmp_path):
    write_raster(
        tmp_path / "land.tif", np.ones((9, 15), np.uint8), CRS.from_epsg(9755), (20, 65), 0.1
    )
    found = run(
        CHAIN + '[habitat]\nkind = "raster"\nfile = "land.tif"\nrange = 15\nrange_unit = "km"'
    )
    longitude, latitude = np.radians(found.position.values[0].T)
    cosine = np.outer(np.sin(latitude), np.sin(latitude))
    cosine += np.outer(np.cos(latitude), np.cos(latitude)) * np.cos(longitude[:, None] - longitude)
    near = 6371.0088 * np.arccos(cosine.clip(max=1)) <= 15
    np.testing.assert_array_equal(found.degree[0], near.sum(axis=1) - 1)


def least_costs(resistance, labels, side, limit):
    """Between the nearest cells of each two patches, by SciPy's Dijkstra."""
    number = np.arange(resistance.size).reshape(resistance.shape)
    steps = [
        (number[:, :-1], number[:, 1:], 1),
        (number[:-1], number[1:], 1),
        (number[:-1, :-1], number[1:, 1:], np.sqrt(2)),
        (number[:-1, 1:], number[1:, :-1], np.sqrt(2)),
    ]
    a, b, length = (
        np.concatenate([np.broadcast_to(s[k], s[0].shape).ravel() for s in steps]) for k in range(3)
    )
    cost = side * length * (resistance.ravel()[a] + resistance.ravel()[b]) / 2
    is_open = np.isfinite(cost)
    graph = sparse.csr_array((cost[is_open], (a[is_open], b[is_open])), shape=(number.size,) * 2)
    graph = graph + graph.T
    covered = np.flatnonzero(labels)
    patch = labels.ravel()[covered] - 1
    costs = np.full((labels.max(),) * 2, np.inf)
    for source, row in enumerate(costs):
        reached = dijkstra(graph, indices=covered[patch == source], min_only=True, limit=limit)
        np.minimum.at(row, patch, reached[covered])
    np.fill_diagonal(costs, np.inf)
    return costs


def test_least_costs_agree_with_scipy(run, public_data):
    path = public_data / "rasters" / "circuitscape_resistance_TestArea1.asc"
    with rasterio.open(path) as source:
        resistance = source.read(1, masked=True).astype(float).filled(np.inf)
    groups, _ = ndimage.label(resistance <= 1, np.ones((3, 3)))
    is_large = np.bincount(groups.ravel())[groups] >= 10
    labels, count = ndimage.label((groups > 0) & is_large, np.ones((3, 3)))
    weights = np.exp(-least_costs(resistance, labels, 30, 12_345) / 3000)
    found = run(
        f"{CHAIN}[habitat]\nkind = 'raster'\nfile = '{path}'\nresistance = '{path}'\nmax = 1\n"
        "patches = 'connected'\nmin_cells = 10\nrange_unit = 'map'\nkernel = 'exponential'\n"
        "range = 3000\ncutoff = 12345\narea_unit = 'median'\nemigration_exponent = 0"
    )
    assert count > 20 and np.count_nonzero(weights) > 4 * count
    np.testing.assert_allclose(found.degree[0], weights.sum(axis=1), rtol=1e-10)


def test_check_says_what_it_understood(metaweb, tmp_path):
    (tmp_path / "tarns.csv").write_text(
        "name,lat,lon,area_ha\na,60,10,1\nb,60,10.01,2\nc,60.1,10,9\n"
    )
    (tmp_path / "web.csv").write_text("prey,consumer\nalga,snail\nalga,mayfly\n")
    habitat = 'habitat = { kind = "points", file = "tarns.csv", range = 1 }\n'
    (tmp_path / "study.toml").write_text(f'{RATES}{habitat}web.file = "web.csv"')
    report = metaweb("check", "study.toml").decode()
    for part in [
        "0.555 by 11.1 km",
        "median 2 (1 to 9) ha",
        "median 1 (0 to 1)",
        "on alga, snail > mayfly",
    ]:
        assert part in report


def test_a_stop_while_the_habitat_is_cut_is_no_failure(tmp_path):
    (tmp_path / "study.toml").write_text(
        'habitat = { kind = "erdos_renyi", size = 40000, mean_degree = 8 }\nweb.chain = 1\n'
        "rates.total_colonization = 3\ngillespie.time = 1e6\n"
        'parallel = { split = "habitat", blocks = 64 }'
    )
    with subprocess.Popen([PROGRAM, "run", "study.toml", "-o", "out.h5"], cwd=tmp_path) as process:
        while not (tmp_path / "out.h5.checkpoint").exists():
            assert process.poll() is None
            time.sleep(0.01)
        # One signal after another, so that some must arrive while METIS runs.
        while process.poll() is None:
            os.kill(process.pid, signal.SIGTERM)
            time.sleep(0.02)
    assert process.returncode == 3
