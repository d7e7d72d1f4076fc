"""A run from Python is the program's run, and behaves as Python does."""

import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import metaweb
import numpy
import pytest
import xarray
from conftest import PROGRAM, ROOT, command, ring, ring_occupancy

pytestmark = pytest.mark.filterwarnings("ignore::metaweb.StudyWarning")

ENDLESS = ring(ode=None, gillespie={"time": 1e12, "replicates": 2})
EVERY_ENGINE = {
    "habitat": {"kind": "geometric", "size": 30, "mean_degree": 8},
    "web": {"chain": 3},
    "rates": {"total_colonization": 20},
    "destruction": {"file": [3, 4]},
    "ode": {},
    "gillespie": {"burn_in": 2, "time": 5, "replicates": 3},
    "thresholds": {},
    "centrality": {},
    "biomass": {"time": 2, "replicates": 2},
    "stability": {},
    "scan": {"habitat.size": [20, 30], "habitat.boundary": ["hard", "periodic"]},
}
# The attributes that say how the results were made, and not what they are.
CIRCUMSTANCES = ("seconds", "command", "ranks", "threads", "hdf5_", "mpi_", "collective", "indep")


def without_circumstances(results):
    kept = {key: value for key, value in results.attrs.items() if not key.startswith(CIRCUMSTANCES)}
    results.attrs = kept
    return results


def test_threads_the_commands_and_mpirun_give_the_same_dataset():
    study = metaweb.save(EVERY_ENGINE, "study.toml")
    command(PROGRAM, "run", study, "-o", "plain.h5")
    command(sys.executable, "-m", "metaweb", "run", study, "-o", "wheel.h5")
    mpirun = os.environ.get("METAWEB_MPIRUN", "mpirun")
    command(mpirun, "-n", "3", PROGRAM, "run", study, "-o", "ranks.h5")
    expected = without_circumstances(xarray.load_dataset("plain.h5"))
    assert expected.metaweb_version == metaweb.__version__
    assert {"ode_threshold", "biomass_mean", "stability_stable"} <= set(expected)
    for results in [
        metaweb.run(EVERY_ENGINE, threads=1),
        metaweb.run(EVERY_ENGINE, threads=3),
        metaweb.run(EVERY_ENGINE, "python.h5"),
        metaweb.run("plain.h5"),
        xarray.load_dataset("wheel.h5"),
        xarray.load_dataset("ranks.h5"),
    ]:
        xarray.testing.assert_identical(without_circumstances(results), expected)
        assert results.dtypes == expected.dtypes
        assert results.coords.dtypes == expected.coords.dtypes


def test_keys_are_set_in_a_file_and_in_a_dict():
    settings = {"rates.total_colonization": numpy.int64(10), "habitat.kind": "lattice"}
    for study in [ring(), metaweb.save(ring(), "ring.toml")]:
        results = metaweb.run(study, set=settings)
        numpy.testing.assert_allclose(results.ode_regional[0], ring_occupancy(10), atol=1e-8)


def test_results_are_the_callers_own():
    study = ring(scan={"seed": [1]})
    expected = metaweb.run(study).copy(deep=True)
    changed = metaweb.run(study)
    changed.ode_regional[:] = 0
    changed["seed"].values[:] = 7
    changed.species.attrs["long_name"] = changed.degree.attrs["long_name"] = "changed"
    changed["added"] = changed.degree
    again = metaweb.run(study)
    xarray.testing.assert_identical(without_circumstances(again), without_circumstances(expected))


def test_a_large_archive_stays_on_disk(monkeypatch):
    monkeypatch.setattr("metaweb._dataset.MOST_READ_BYTES", 0)
    with metaweb.run(ring(), "out.h5") as results:
        assert Path(results.encoding["source"]).name == "out.h5"
        xarray.testing.assert_equal(results, metaweb.run(ring()))


def test_an_archive_is_replaced_only_when_that_is_asked():
    before = metaweb.run(ring(), "out.h5")
    with pytest.raises(metaweb.InputError, match="exists"):
        metaweb.run(ring(), "out.h5")
    after = metaweb.run(ring(), "out.h5", set={"habitat.size": 20}, force=True)
    assert (before.degree.values.shape, after.degree.values.shape) == ((1, 12), (1, 20))


def test_errors_are_ordinary_exceptions():
    with pytest.raises(ValueError, match="total_colonization"):
        metaweb.run(ring(rates={"total_colonisation": 20}))
    with pytest.raises(FileNotFoundError):
        metaweb.run("absent.toml")
    with pytest.raises(ValueError, match="threads"):
        metaweb.run(ring(), threads=0)


@pytest.mark.parametrize("study", sorted(ROOT.glob("tests/bad/*.toml")), ids=lambda path: path.stem)
def test_bad_input_raises(study):
    with pytest.raises(metaweb.InputError):
        metaweb.run(study)


def test_a_case_that_fails_is_a_warning():
    course = {"time": 1, "equilibrium": False}
    with pytest.warns(metaweb.StudyWarning, match="the case failed"):
        results = metaweb.run(ring(ode=course, scan={"ode.step_tolerance": [1e-6, 1e-300]}))
    assert list(results.case_complete) == [1, 0]


def test_a_wider_scan_extends_an_archive():
    metaweb.run(ring(scan={"rates.total_colonization": [10]}), "narrow.h5")
    wider = ring(scan={"rates.total_colonization": [10, 20]})
    regional = metaweb.run(wider, "wide.h5", extend="narrow.h5").ode_regional
    numpy.testing.assert_allclose(regional, [ring_occupancy(10), ring_occupancy(20)], atol=1e-8)


def test_warnings_point_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        metaweb.run(ring())
        assert not caught
        results = metaweb.run(ring(gillespie={"burn_in": 0, "time": 1e-4}))
    assert [str(warning.message) for warning in caught] == results.warnings.splitlines()
    assert {(warning.category, warning.filename) for warning in caught} == {
        (metaweb.StudyWarning, __file__)
    }


@pytest.mark.parametrize("output", [None, "out.h5"])
def test_ctrl_c_stops_a_run_while_other_threads_go_on(output):
    # The timer is a Python thread, so it gets its turn only if the run has released the GIL.
    threading.Timer(0.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        metaweb.run(ENDLESS, output)
    assert Path("out.h5.checkpoint").exists() == bool(output)
    assert metaweb.run(ring()).complete == 1


def test_a_run_that_its_listener_stopped_resumes_to_the_same_bits():
    def give_up(share):
        raise TimeoutError

    study = ring(gillespie={"time": 2e4, "replicates": 4}, habitat=ring()["habitat"] | {"size": 40})
    with pytest.raises(TimeoutError):
        metaweb.run(study, "out.h5", progress=give_up, threads=1)
    assert Path("out.h5.checkpoint").exists()
    shares = []
    resumed = metaweb.run(study, "out.h5", resume=True, progress=shares.append)
    assert shares == sorted(shares) and shares[0] >= 0 and shares[-1] == 1
    xarray.testing.assert_equal(resumed, metaweb.run(study))


def test_a_bar_shows_a_long_run_and_is_cleared(capsys):
    threading.Timer(1.5, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        metaweb.run(ENDLESS, progress=True)
    *_, last_shown, _, cleared, _ = capsys.readouterr().err.split("\r")
    assert "0%" in last_shown and cleared.isspace()


def test_python_threads_run_studies_side_by_side():
    def regional(rate):
        return metaweb.run(ring(rates={"total_colonization": rate}), f"{rate}.h5").ode_regional[0]

    rates = range(10, 18)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(regional, rates))
    numpy.testing.assert_allclose(found, [ring_occupancy(rate) for rate in rates], atol=1e-8)


def test_the_command_stops_at_ctrl_c_with_a_checkpoint():
    study = metaweb.save(ENDLESS, "endless.toml")
    words = [sys.executable, "-m", "metaweb", "run", study, "-o", "out.h5"]
    with subprocess.Popen(words) as process:
        while not Path("out.h5.checkpoint/study.json").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 3


def test_figures_need_no_archive_and_are_those_of_the_command():
    study = metaweb.save(ring(scan={"habitat.size": [12, 20]}), "ring.toml")
    command(PROGRAM, "run", study, "-o", "out.h5")
    command(PROGRAM, "plot", "out.h5", "-o", "expected", "--format", "svg")
    expected = {path.name: path.read_bytes() for path in Path("expected").iterdir()}
    for at, results in enumerate([metaweb.run(study), xarray.open_dataset("out.h5"), "out.h5"]):
        saved = metaweb.plot(results, format="svg").save(f"drawn_{at}")
        assert {path.name: path.read_bytes() for path in saved} == expected


def test_a_selection_is_not_drawn_as_the_whole():
    results = metaweb.run(ring(scan={"habitat.size": [12, 20]}))
    for selection in [results.isel(case=[1]), results.isel(case=0), results.isel(patch=[3, 4])]:
        with pytest.raises(metaweb.InputError, match="as `run` returned them"):
            metaweb.plot(selection)


def test_figures_show_themselves_in_a_notebook():
    figures = metaweb.plot(metaweb.run(ring()))
    assert figures._repr_html_().count("<img ") == len(figures) > 1
    assert figures["chain_length"]._repr_png_().startswith(b"\x89PNG")
