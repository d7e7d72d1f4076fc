"""Maturin's build backend, without the variable that would link the wheel to the machine's HDF5."""

import os

from maturin import *  # noqa: F403

os.environ.pop("HDF5_DIR", None)
os.environ["MATURIN_NO_MISSING_BUILD_BACKEND_WARNING"] = "1"
