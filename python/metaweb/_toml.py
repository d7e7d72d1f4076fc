"""Python's values as TOML, on one line each."""

import json
import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy
import pandas

Key = tuple[str, ...]


def document(study: Mapping[str, object]) -> str:
    return "\n".join(pairs(study, ()))


def pairs(table: Mapping[Any, object], key: Key) -> list[str]:
    """An entry that is `None` is left out."""
    return [
        f"{string(str(name))} = {inline(value, (*key, str(name)))}"
        for name, value in table.items()
        if value is not None
    ]


def inline(value: object, key: Key) -> str:
    """`key` holds the names that lead to the value, for a message."""
    if isinstance(value, str):
        return string(value)
    if isinstance(value, bool | numpy.bool_):
        return "true" if value else "false"
    if isinstance(value, int | numpy.integer):
        return str(int(value))
    if isinstance(value, float | numpy.floating):
        return repr(float(value))
    if isinstance(value, Mapping):
        return "{" + ", ".join(pairs(value, key)) + "}"
    if isinstance(value, os.PathLike):
        return string(os.fsdecode(value))
    if isinstance(value, pandas.DataFrame):
        return inline([filled_cells(row) for row in value.to_dict("records")], key)
    if hasattr(value, "__array__"):
        return inline(numpy.asarray(value).tolist(), key)
    # The order of a set, and with it that of the cases, could change from run to run.
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return "[" + ", ".join(inline(item, key) for item in value) + "]"
    raise TypeError(f"{'.'.join(key)}: a study cannot hold a {type(value).__name__}")


def string(text: str) -> str:
    # TOML escapes what JSON does, and DEL besides.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def filled_cells(row: Mapping[Hashable, Any]) -> dict[Hashable, Any]:
    return {name: cell for name, cell in row.items() if pandas.isna(cell) is not True}
