"""No stop, fault or failing case costs a result or passes a damaged archive off as whole."""

import os
import signal
import subprocess
import time

import numpy
import pytest
from launching import assert_same_bits, command, launch, load

SCAN = """
habitat = { kind = "lattice", size = 300, range = 5 }
web.chain = 3
ode = {}
gillespie = { time = 2, replicates = 200 }
scan."rates.total_colonization" = { from = 4, to = 12, steps = 20 }
"""
# The second case finds no equilibrium to start from, which only running it shows.
FAILING = """
habitat = { kind = "lattice", size = 30, range = 2 }
web.chain = 2
rates.total_colonization = 5
start.from = "mean_field"
gillespie = { time = 5, replicates = 2 }
scan."ode.max_iterations" = [10000, 1, 20000]
"""
SMALL = SCAN.replace("200", "2")


def start(folder, study):
    (folder / "study.toml").write_text(study)
    launch(folder, "run study.toml -o whole.h5")
    return load(folder / "whole.h5")


def tampering(folder, calls, fault):
    """A wrapper under which the calls go wrong on the archive's draft, on all ranks but 0."""
    draft = folder.resolve() / "out.h5.checkpoint" / "1.draft"
    strace = f"strace -f -o calls.log -P {draft} -e trace={calls} -e inject={calls}:{fault}"
    script = f'[ "${{OMPI_COMM_WORLD_RANK:-$PMI_RANK}}" = 0 ] && exec "$@"; exec {strace} "$@"'
    return ["sh", "-c", script, "sh"]


def test_an_interrupted_force_keeps_the_finished_archive(tmp_path):
    start(tmp_path, SMALL)
    before = (tmp_path / "whole.h5").read_bytes()
    for seed in (1, 2):
        again = f"run study.toml -o whole.h5 --set seed={seed}"
        launch(tmp_path, f"{again} --force --walltime 0", status=3)
        launch(tmp_path, f"{again} --resume --walltime 0", status=3)
        assert (tmp_path / "whole.h5").read_bytes() == before
    assert "wrote 20 cases" in launch(tmp_path, f"{again} --resume")
    assert load(tmp_path / "whole.h5").attrs["seed"] == 2


@pytest.mark.parametrize("ranks", [3, 5])
@pytest.mark.parametrize("fault", ["retval=7:when=2", "error=ENOSPC:when=2+"])
def test_a_short_write_or_a_full_disk_ends_in_an_error_and_resumes(tmp_path, ranks, fault):
    whole = start(tmp_path, SMALL.replace("300", "9000").replace("steps = 20", "steps = 6"))
    wrapper = tampering(tmp_path, "pwrite64,pwritev", fault)
    output = launch(tmp_path, "run study.toml -o out.h5", 1, ranks, wrapper)
    assert "error: cannot write" in output
    assert not (tmp_path / "out.h5").exists()
    assert "0 under way" in launch(tmp_path, "run study.toml -o out.h5 --resume", ranks=ranks)
    assert_same_bits(load(tmp_path / "out.h5"), whole)


def test_a_disk_that_is_full_only_for_the_last_write_ends_the_job(tmp_path):
    """That write is of HDF5's own structures."""
    (tmp_path / "study.toml").write_text(SMALL)
    calls = "pwrite64,pwritev"
    run = "run study.toml -o out.h5 --force"
    launch(tmp_path, run, 0, 2, tampering(tmp_path, calls, "error=ENOSPC:when=65535"))
    writes = (tmp_path / "calls.log").read_text().count(" pwrite")
    wrapper = tampering(tmp_path, calls, f"error=ENOSPC:when={writes}")
    assert "error: cannot write" in launch(tmp_path, run, 1, 2, wrapper)


def test_a_run_succeeds_where_files_cannot_be_locked(tmp_path):
    whole = start(tmp_path, SMALL)
    wrapper = ["strace", "-f", "-o", "/dev/null", "-e", "inject=flock:error=ENOLCK"]
    launch(tmp_path, "run study.toml -o out.h5", wrapper=wrapper)
    assert "20 of 20" in launch(tmp_path, "show out.h5", wrapper=wrapper)
    assert_same_bits(load(tmp_path / "out.h5"), whole)


def test_a_long_run_keeps_parts_and_prunes_its_journals(tmp_path):
    whole = start(tmp_path, SCAN.replace("300", "30"))
    checkpoint = tmp_path / "out.h5.checkpoint"
    resume = "run study.toml -o out.h5 --resume"
    running = subprocess.Popen(
        command(resume), cwd=tmp_path, env=os.environ | {"METAWEB_PART_BYTES": "1"}
    )
    while not (checkpoint / "3-0.journal").exists():
        assert running.poll() is None
        time.sleep(0.001)
    running.send_signal(signal.SIGUSR1)
    assert running.wait() == 3
    assert len(list(checkpoint.glob("*.journal"))) == 1
    parts = sorted(checkpoint.glob("*.part"))
    assert len(parts) >= 2
    assert not (tmp_path / "out.h5").exists()
    parts[0].write_bytes(parts[0].read_bytes()[:-5000])
    assert "computed again" in launch(tmp_path, resume, ranks=2, METAWEB_PART_BYTES="1")
    assert_same_bits(load(tmp_path / "out.h5"), whole)
    assert not checkpoint.exists()


@pytest.mark.parametrize("split", ["cases", "habitat"])
def test_threads_and_ranks_without_a_second_thread_give_the_bits_of_one_rank(tmp_path, split):
    study = SCAN.replace("200", "7").replace("ode = {}", f"parallel.split = '{split}'")
    whole = start(tmp_path, study)
    assert "ranks: 3" in launch(tmp_path, "run study.toml -o threads.h5 --threads 3")
    launch(tmp_path, "run study.toml -o ranks.h5", ranks=3, METAWEB_MPI_THREADS="off")
    for name in ("threads.h5", "ranks.h5"):
        assert "is intact" in launch(tmp_path, f"verify {name}")
        assert_same_bits(load(tmp_path / name), whole)


def test_large_cases_of_a_shard_have_chunks_of_their_own_and_merge_to_the_whole(tmp_path):
    whole = start(tmp_path, SMALL.replace("300", "900").replace("steps = 20", "steps = 8"))
    for shard, ranks in enumerate([0, 2, 0]):
        launch(tmp_path, f"run study.toml -o {shard}.h5 --shard {shard}/3", ranks=ranks)
        assert load(tmp_path / f"{shard}.h5").ode_occupancy.encoding["chunksizes"][0] == 1
    launch(tmp_path, "merge -o out.h5 0.h5 1.h5 2.h5")
    merged = load(tmp_path / "out.h5")
    assert merged.ode_occupancy.encoding["chunksizes"][0] == 8
    assert_same_bits(merged, whole)


def test_ranks_write_their_bands_of_a_split_plane(tmp_path):
    study = """
    habitat = { kind = "lattice", size = [450, 450], range = 1 }
    web.chain = 2
    rates.total_colonization = 9
    gillespie = { burn_in = 0, time = 0.2 }
    parallel.split = "habitat"
    """
    whole = start(tmp_path, study)
    launch(tmp_path, "run study.toml -o out.h5", ranks=3)
    assert_same_bits(load(tmp_path / "out.h5"), whole)
    places = numpy.sort(numpy.indices((450, 450)).reshape(2, -1).T)
    numpy.testing.assert_array_equal(numpy.sort(whole.position.values[0]), places)


def test_a_case_that_fails_is_marked_and_the_others_finish(tmp_path):
    (tmp_path / "study.toml").write_text(FAILING)
    for name, ranks in (("alone.h5", 0), ("ranks.h5", 3)):
        output = launch(tmp_path, f"run study.toml -o {name}", status=4, ranks=ranks)
        assert "case 1 (" in output
        assert "1 cases failed" in output
        archive = load(tmp_path / name)
        assert list(archive.case_complete.values) == [1, 0, 1]
        assert [bool(reason) for reason in archive.case_failure.values] == [False, True, False]
        assert "the case failed" in launch(tmp_path, f"show {name}")
    launch(tmp_path, "run study.toml -o alone.h5 --resume", status=4)


def test_copies_that_mpi_did_not_connect_are_refused_but_may_check(tmp_path):
    (tmp_path / "study.toml").write_text(SMALL)
    for variable in ("SLURM_STEP_NUM_TASKS", "MV2_COMM_WORLD_SIZE"):
        copies = {variable: "4", "OMPI_MCA_ess_singleton_isolated": "1"}
        assert "did not connect" in launch(tmp_path, "run study.toml -o out.h5", 2, **copies)
        assert "sbatch" in launch(tmp_path, "check study.toml", **copies)


def test_a_study_chooses_the_variables_over_patches_that_it_keeps(tmp_path):
    whole = start(tmp_path, SMALL)
    launch(tmp_path, 'run study.toml -o out.h5 --set output.keep=["gillespie_chain_length"]')
    kept = load(tmp_path / "out.h5")
    by_patch = {name for name in kept.data_vars if "patch" in kept[name].dims}
    assert by_patch == {"gillespie_chain_length", "gillespie_chain_length_se", "position"}
    assert_same_bits(kept, whole, set(kept.data_vars))
    misspelt = 'check study.toml --set output.keep=["ode_ocupancy"]'
    assert "ode_occupancy" in launch(tmp_path, misspelt, status=2)
