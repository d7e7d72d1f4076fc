"""Results as the Dataset that xarray makes of their archive, and back."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy
import xarray

from . import _core


def from_fields(fields: list[_core.Field], attributes: Mapping[str, Any]) -> xarray.Dataset:
    results = {field["name"]: variable(field) for field in fields if not field["is_coordinate"]}
    labels = {field["name"]: variable(field) for field in fields if field["is_coordinate"]}
    return xarray.Dataset(results, labels, attributes)


def variable(field: _core.Field) -> xarray.Variable:
    if field["dtype"] == "str":
        values = numpy.array(field["values"], str)
    else:
        values = numpy.frombuffer(field["values"], field["dtype"]).reshape(field["shape"])
    attributes = {"long_name": field["meaning"]}
    if field["dimensions"] != [field["name"]]:
        attributes["dimension_names"] = " ".join(field["dimensions"])
    return xarray.Variable(field["dimensions"], values, attributes, fastpath=True)


def write_archive(results: xarray.Dataset, path: str) -> None:
    require_whole(results)
    # The caller may have added variables, which no figure knows.
    own = [name for name, values in results.variables.items() if is_archived(name, values)]
    attributes = {
        name: value if isinstance(value, str) else numpy.asarray(value).item()
        for name, value in results.attrs.items()
        if isinstance(value, str | numbers.Real)
    }
    _core.write_archive(([field(results, name) for name in own], attributes), path)


def is_archived(name: Hashable, values: xarray.Variable) -> bool:
    return values.dims == (name,) or values.attrs.get("dimension_names") == " ".join(
        map(str, values.dims)
    )


def require_whole(results: xarray.Dataset) -> None:
    """In a selection, a case or a patch would be drawn as another."""
    is_whole = results.attrs.get("program") == "metaweb" and all(
        numpy.array_equal(labels, numpy.arange(labels.size))
        for name, labels in results.coords.items()
        if name == "case" or (labels.dtype.kind == "i" and "dimension_names" not in labels.attrs)
    )
    if not is_whole or "case" not in results.dims:
        raise _core.InputError(
            "figures need the results as `run` returned them; choose with `cases` and `species`"
        )


def field(results: xarray.Dataset, name: Hashable) -> _core.Field:
    values = results.variables[name]
    is_text = values.dtype.kind in "OUT"
    return {
        "name": str(name),
        "dimensions": [str(dimension) for dimension in values.dims],
        "shape": list(values.shape),
        "meaning": values.attrs.get("long_name", ""),
        "is_coordinate": name in results.coords,
        "dtype": "str" if is_text else values.dtype.name,
        "values": values.values.tolist() if is_text else values.values.tobytes(),
    }
