"""LSODA and CVODE on the biomass model of an archive. They need SUNDIALS 6 (libsundials-dev)."""

import importlib.util
import subprocess
import sysconfig
import warnings
from pathlib import Path
from types import ModuleType

import numpy as np
import xarray
from numpy.typing import NDArray
from scipy.integrate import ODEintWarning, odeint

Array = NDArray[np.float64]

LSODA = "LSODA"
CVODE = ["CVODE (Adams)", "CVODE (BDF, dense)", "CVODE (BDF, GMRES preconditioned by patch)"]

# LSODA only warns where it gives up.
warnings.simplefilter("error", ODEintWarning)


def compile_peer(directory: Path) -> ModuleType:
    library = directory / "biomass_peer.so"
    includes = [f"-I{sysconfig.get_paths()['include']}", f"-I{np.get_include()}"]
    source = str(Path(__file__).with_name("biomass_peer.c"))
    code = str(directory / "biomass_peer.o")
    # Fast math gives the peers vector exponentials. It must stay out of the link, where it would
    # change the arithmetic of the whole process.
    options = ["-O3", "-march=native", "-ffast-math", "-fPIC", *includes]
    subprocess.run(["cc", *options, "-c", source, "-o", code], check=True)
    libraries = ["-lsundials_cvode", "-lsundials_nvecserial", "-lm"]
    subprocess.run(["cc", "-shared", code, "-o", str(library), *libraries], check=True)
    spec = importlib.util.spec_from_file_location("biomass_peer", library)
    assert spec is not None
    return importlib.util.module_from_spec(spec)


def listed(is_present: NDArray[np.bool_], *values: Array) -> Array:
    """A row for each present entry: its indices, and then its values."""
    columns = [*np.nonzero(is_present), *(value[is_present] for value in values)]
    return np.ascontiguousarray(np.column_stack(columns), dtype=float)


def table(*columns: Array | float) -> Array:
    return np.ascontiguousarray(np.column_stack(np.broadcast_arrays(*columns)), dtype=float)


def define_allometric(peer: ModuleType, case: xarray.Dataset, adjacency: Array) -> None:
    """With the paper's parameters, on a regular habitat."""
    eats = case.diet.values > 0
    is_basal = ~eats.any(axis=1)
    pace = case.biomass_body_mass.values**-0.25
    effort = eats / np.maximum(eats.sum(axis=1, keepdims=True), 1)
    intake = 4 * 0.88 * pace[:, None] * effort
    intrinsic = np.where(is_basal, pace, -0.88 * pace)
    components = table(intrinsic, pace * is_basal, 0.5, 1, 0.001, adjacency[0].sum())
    routes = np.broadcast_to(adjacency, (len(eats), *adjacency.shape))
    links = listed(eats, effort, intake, intake / 0.65)
    peer.define(components, links, listed(routes > 0, routes), np.zeros(len(adjacency)), False)


def define_nutrients(
    peer: ModuleType, case: xarray.Dataset, supply: Array, emigration: float, reach: float
) -> None:
    """With the authors' parameters. The animals emigrate."""
    eats = case.diet.values > 0
    is_plant = ~eats.any(axis=1)
    mass = case.biomass_body_mass.values
    own = mass[:, None]
    ratio = own / (100 * mass)
    search = np.where(is_plant, 3500 * own**0.19, 15 * (own * mass) ** 0.42)
    effort = eats / np.maximum(eats.sum(axis=1, keepdims=True), 1)
    attack = 0.05 * effort * (ratio * np.exp(1 - ratio)) ** 2 * search
    gain = attack * np.where(is_plant, 0.545, 0.906) / own
    feeding = listed(eats, attack * 0.4 * own**-0.48 * mass**-0.66, gain, attack / own)
    growth = mass[is_plant] ** -0.25
    uptake = table(np.flatnonzero(is_plant).astype(float), len(mass), 1, growth, growth)
    metabolism = np.where(is_plant, 0.138 * mass**-0.25, 0.141 * mass**-0.305)
    species = table(-metabolism, 0, np.where(is_plant, 0.1, 1), 1.1, emigration * ~is_plant, 1)
    distances = np.linalg.norm(case.position.values[:, None] - case.position.values, axis=2)
    ranges = reach * mass[:, None, None] ** 0.05
    nearness = np.maximum(1 - distances / ranges, 0) * (distances > 0) * ~is_plant[:, None, None]
    routes = nearness**2 / np.maximum(nearness.sum(axis=1, keepdims=True), 1e-300)
    components = np.vstack([species, [-0.25, 0, 1, 1, 0, 0]])
    links = np.vstack([feeding, uptake])
    peer.define(components, links, listed(routes > 0, routes), 0.25 * supply, True)


def advance(peer: ModuleType, method: str, logs: Array, duration: float, tolerance: float) -> Array:
    """The logarithms of biomass some time later."""
    state = logs.flatten()
    if method == LSODA:
        room = (np.zeros(state.size), np.zeros((state.size, state.size)))
        options = {"atol": tolerance, "rtol": 1e-15, "mxstep": 10**9, "col_deriv": True}
        state = odeint(peer.rates, state, [0, duration], room, peer.jacobian, **options)[-1]
    else:
        peer.cvode(state, duration, tolerance, CVODE.index(method))
    return state.reshape(logs.shape)
