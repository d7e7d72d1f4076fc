"""An archive opens in the tools that its users have."""

import hashlib
import shutil
import subprocess
import tomllib

import h5py
import numpy
import pytest
import xarray

STUDY = """
habitat = { kind = "lattice", size = 12, range = 2 }
web.species = [{ name = "plant" }, { name = "Größe", eats = ["plant"] }]
rates.total_colonization = 9
start.file = "start.csv"
ode = {}
gillespie = { time = 5, replicates = 2 }
[scan]
"habitat.boundary" = ["hard", "periodic"]
"habitat.size" = [12, 20]
"""
START = "patch,species\n0,plant\n"


@pytest.fixture
def path(run, tmp_path):
    (tmp_path / "start.csv").write_text(START)
    run(STUDY)
    return tmp_path / "out.h5"


@pytest.mark.parametrize("engine", [None, "h5netcdf", "netcdf4"])
def test_xarray_shows_named_dimensions_and_coordinates(path, engine):
    archive = xarray.load_dataset(path, engine=engine)
    assert archive.gillespie_occupancy.dims == ("case", "species", "patch")
    assert list(archive.species.values) == ["plant", "Größe"]
    assert list(archive.coords["habitat_size"].values) == [12, 20, 12, 20]
    assert list(archive.coords["habitat_boundary"].values) == 2 * ["hard"] + 2 * ["periodic"]
    ring = archive.ode_occupancy.sel(case=2, species="Größe")
    numpy.testing.assert_allclose(ring[:12], 1 - 3 / 9, atol=1e-9)
    assert ring[12:].isnull().all()
    assert all("long_name" in variable.attrs for variable in archive.variables.values())


def test_h5py_finds_scales_filters_and_provenance(path):
    with h5py.File(path) as file:
        occupancy = file["ode_occupancy"]
        assert [axis[0].name for axis in occupancy.dims] == ["/case", "/species", "/patch"]
        assert occupancy.compression == "gzip" and occupancy.fletcher32
        assert tomllib.loads(file.attrs["study"])["seed"] == 1
        assert hashlib.sha256(START.encode()).hexdigest() in file.attrs["input_files"]
        assert file["input_bytes"][:].tobytes() == START.encode()
        assert file.attrs["format_version"] >= 1 and file.attrs["ranks"] == 1


@pytest.mark.skipif(not shutil.which("h5dump"), reason="h5dump is not installed")
def test_h5dump_reads_all_of_it(path):
    dump = subprocess.run(["h5dump", path], capture_output=True, check=True)
    assert b"DIMENSION_SCALE" in dump.stdout and b'"plant"' in dump.stdout and not dump.stderr
