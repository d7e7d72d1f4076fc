"""Starts the program in ways that may fail, and compares archives."""

import os
import subprocess

import numpy
import xarray
from conftest import PROGRAM

LOCAL_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_oob_tcp_if_include": "lo",
}


def command(arguments, ranks=0, wrapper=()):
    launcher = [os.environ.get("METAWEB_MPIRUN", "mpirun"), "-n", str(ranks)] if ranks else []
    return [*launcher, *wrapper, PROGRAM, *arguments.split()]


def launch(folder, arguments, status=0, ranks=0, wrapper=(), **variables):
    """Checks the exit status, and returns all that was printed."""
    ended = subprocess.run(
        command(arguments, ranks, wrapper),
        cwd=folder,
        env=os.environ | LOCAL_MPI | variables,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert ended.returncode == status, ended.stderr
    return ended.stdout + ended.stderr


def load(path):
    return xarray.load_dataset(path)


def assert_same_bits(found, wanted, names=None):
    if names is None:
        names = set(wanted.variables)
        assert set(found.variables) == names
    for name in names:
        numpy.testing.assert_array_equal(found[name].values, wanted[name].values, err_msg=name)
