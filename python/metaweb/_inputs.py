"""Finds the data in a study, and puts the names of files in their place."""

import hashlib
import os
from collections.abc import Mapping
from typing import Any

import numpy
import pandas

from ._formats import Purpose, encode
from ._toml import Key

# The keys that take only a file.
RASTER_KEYS = ("map", "maps", "resistance")
FILE_KEYS = ("file", "path", "coupling", "distances", "jacobian", "table", "traits", *RASTER_KEYS)
# Under these a table stands for its rows. Under any other key it can only be a file.
ROW_KEYS = ("species", "links", "interactions", "events")


class Inputs:
    """The files that stand for the data of one study."""

    def __init__(self, study: Mapping[str, Any]) -> None:
        self.study = study
        self.files: dict[str, bytes] = {}

    def named(self, table: Mapping[str, Any], key: Key = ()) -> dict[str, Any]:
        """A copy of a table in which all data are replaced."""
        return {
            name: self.entry(value, (*key, *str(name).split(".")), table)
            for name, value in table.items()
        }

    def entry(self, value: Any, key: Key, table: Mapping[str, Any]) -> Any:
        if is_several_files(value, key):
            return [self.item(item, key, table) for item in value]
        return self.item(value, key, table)

    def item(self, value: Any, key: Key, table: Mapping[str, Any]) -> Any:
        if value is None or isinstance(value, str | int | float | os.PathLike):
            return value
        if is_data(value, key):
            return self.add(value, self.purpose(key, table))
        if isinstance(value, Mapping):
            return self.named(value, key)
        if isinstance(value, list | tuple):
            return [self.item(item, key, table) for item in value]
        return value

    def purpose(self, key: Key, table: Mapping[str, Any]) -> Purpose:
        owner = key[-2] if key[-1] in ("file", "path") and len(key) > 1 else key[-1]
        # A scanned key stands apart from the other keys of its table.
        unscanned = self.study.get(owner)
        options = {**unscanned, **table} if isinstance(unscanned, Mapping) else table
        if owner == "habitat":
            role = str(options.get("kind"))
        elif owner in RASTER_KEYS or takes_patch_values(key):
            role = "raster"
        else:
            role = owner
        return Purpose(".".join(key), role, options)

    def add(self, data: Any, purpose: Purpose) -> str:
        file = encode(data, purpose)
        content = file.text.encode()
        # Studies that are saved side by side then never replace each other's data.
        digest = hashlib.sha256(content).hexdigest()[:12]
        name = f"{purpose.role if purpose.role.isalpha() else 'data'}-{digest}.{file.ending}"
        self.files[name] = content
        return name


def is_several_files(value: object, key: Key) -> bool:
    """Whether this is a list of files, as a scan has, and not the rows of one."""
    is_scanned = key[0] == "scan" and key[-1] in FILE_KEYS and "table" not in key
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 3
    return is_list and (is_scanned or key[-1] == "maps")


def is_data(value: object, key: Key) -> bool:
    if isinstance(value, Mapping):
        # GeoJSON, and not a file's name with the options of its reader.
        return key[-1] in FILE_KEYS and "type" in value
    if isinstance(value, pandas.DataFrame):
        return key[-1] not in ROW_KEYS
    is_grid = isinstance(value, numpy.ndarray) and value.ndim == 2
    return key[-1] in FILE_KEYS or (is_grid and key[0] != "scan" and takes_patch_values(key))


def takes_patch_values(key: Key) -> bool:
    return "environment" in key or "by" in key or ("suitability" in key and "species" in key)
