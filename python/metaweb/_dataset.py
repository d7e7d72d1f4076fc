"""Results as the Dataset that xarray makes of their archive, and back."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy
import xarray
from numpy.typing import NDArray

from . import _core
from ._study import FilePath

# Results with more labels than this took long enough for a new frame not to matter.
MOST_KEPT_LABELS = 10_000
MOST_READ_BYTES = 1 << 28


class Outline(NamedTuple):
    """A field without its results, in a form that can be hashed."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    meaning: str
    dtype: str
    # The values of a coordinate.
    labels: bytes | tuple[str, ...] | None


def from_fields(fields: list[_core.Field], attributes: Mapping[str, Any]) -> xarray.Dataset:
    """Aligning a Dataset takes longer than a small case, so those of one shape share a frame."""
    labels = sum(field["shape"][0] for field in fields if field["is_coordinate"])
    frame_of = kept_frame if labels <= MOST_KEPT_LABELS else frame
    values = {
        field["name"]: array(field["values"], field["dtype"]).reshape(field["shape"])
        for field in fields
        if not field["is_coordinate"]
    }
    results = frame_of(tuple(map(outline, fields))).copy(data=values)
    # Unlike an index, a scanned key could be changed in place, and the frame with it.
    for name in results.coords.keys() - results.sizes.keys():
        results.variables[name].data = results.variables[name].data.copy()
    results.attrs = attributes
    return results


def array(values: Any, dtype: str) -> NDArray[Any]:
    return numpy.array(values, str) if dtype == "str" else numpy.frombuffer(values, dtype)


def outline(field: _core.Field) -> Outline:
    labels: bytes | tuple[str, ...] | None = None
    if field["is_coordinate"]:
        labels = tuple(field["values"]) if field["dtype"] == "str" else bytes(field["values"])
    dimensions = tuple(field["dimensions"])
    shape = tuple(field["shape"])
    return Outline(field["name"], dimensions, shape, field["meaning"], field["dtype"], labels)


def frame(outlines: tuple[Outline, ...]) -> xarray.Dataset:
    """A Dataset whose results are placeholders that take no memory."""
    results = {each.name: variable(each) for each in outlines if each.labels is None}
    coordinates = {each.name: variable(each) for each in outlines if each.labels is not None}
    return xarray.Dataset(results, coordinates)


kept_frame = lru_cache(maxsize=16)(frame)


def variable(outline: Outline) -> xarray.Variable:
    attributes = {"long_name": outline.meaning}
    if outline.dimensions != (outline.name,):
        attributes["dimension_names"] = " ".join(outline.dimensions)
    if outline.labels is None:
        values = numpy.broadcast_to(numpy.nan, outline.shape)
    else:
        values = array(outline.labels, outline.dtype)
    return xarray.Variable(outline.dimensions, values, attributes)


def open_archive(path: FilePath) -> xarray.Dataset:
    """A small archive is read at once, so that its file is free to be replaced or removed."""
    import h5py

    with h5py.File(path, locking=False) as file:
        is_small = sum(values.nbytes for values in file.values()) < MOST_READ_BYTES
    if is_small:
        return from_fields(*_core.read_archive(path))
    return xarray.open_dataset(path, engine="h5netcdf")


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
    dimensions = " ".join(map(str, values.dims))
    return dimensions in (name, values.attrs.get("dimension_names"))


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
