"""Reading and saving a study."""

import errno
import hashlib
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import Any

from . import _core, _toml
from ._inputs import Inputs

FilePath = str | os.PathLike[str]
Study = Mapping[str, Any] | FilePath
Settings = Mapping[str, Any]


def examples() -> dict[str, str]:
    """The name and the title of each built-in study."""
    return {name: text.splitlines()[0].removeprefix("# ") for name, text in _core.examples()}


def example(name: str) -> dict[str, Any]:
    """A built-in study, as a dict to change or to run."""
    texts = dict(_core.examples())
    if name not in texts:
        raise _core.InputError(f"there is no example {name!r}; choose from {', '.join(texts)}")
    return tomllib.loads(texts[name])


def read(study: Study, settings: Settings | None) -> _core.Study:
    words = [f"{key}={_toml.inline(value, (key,))}" for key, value in (settings or {}).items()]
    if isinstance(study, Mapping):
        inputs = Inputs(study)
        return _core.Study.parse(_toml.document(inputs.named(study)), inputs.files, words)
    if not os.path.exists(os.fspath(study)):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(study))
    return _core.Study.open(study, words)


def save(study: Study, path: FilePath, *, set: Settings | None = None) -> Path:
    """Writes a study as TOML, with all its data and files beside it, and returns the path.

    The folder can be copied to a cluster, where it gives the same results. A study at `path` is
    replaced, but no other file is.

    Args:
        study: As for `run`. An archive gives back the study and the files that it was made from.
        path: The study file to write. Its folder is made if need be.
        set: As for `run`.
    """
    path = Path(path)
    parsed = read(study, set)
    files = parsed.files()
    places = places_for(files, path.parent)
    for name, content in files.items():
        write(path.parent / places.get(name, name), content)
    if places:
        parsed = read_moved(parsed, files, places)
    write(path, parsed.text().encode())
    return path


def places_for(files: Mapping[str, bytes], folder: Path) -> dict[str, str]:
    """New names for the files that lie outside the study's folder, or would replace another.

    The files of one folder move together, since a shapefile is several.
    """

    def is_misplaced(name: str) -> bool:
        if PurePath(name).is_absolute() or ".." in PurePath(name).parts:
            return True
        return (folder / name).exists() and (folder / name).read_bytes() != files[name]

    places: dict[str, str] = {}
    for origin in {PurePath(name).parent for name in files if is_misplaced(name)}:
        names = [name for name in files if PurePath(name).parent == origin]
        digest = hashlib.sha256(b"".join(files[name] for name in names)).hexdigest()[:12]
        places |= {name: f"inputs-{digest}/{PurePath(name).name}" for name in names}
    return places


def read_moved(
    study: _core.Study, files: Mapping[str, bytes], places: Mapping[str, str]
) -> _core.Study:
    def renamed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: renamed(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return [renamed(item) for item in value]
        return places.get(value, value)

    text = _toml.document(renamed(tomllib.loads(study.text())))
    moved = _core.Study.parse(text, {renamed(name): files[name] for name in files}, [])
    if stranded := [name for name in moved.files() if name in places]:
        raise _core.InputError(
            f"cannot move {stranded[0]}, since another file names it; put it below the working "
            "directory, and save into a new folder"
        )
    return moved


def write(path: Path, content: bytes) -> None:
    """A failed write leaves the file as it was, which may be the user's only copy."""
    if path.is_file() and path.read_bytes() == content:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}.draft")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
