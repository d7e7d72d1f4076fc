from collections.abc import Callable
from os import PathLike
from typing import Any, TypeAlias, TypedDict, final, type_check_only

VERSION: str

_Path: TypeAlias = str | PathLike[str]
_Listener: TypeAlias = Callable[[float], object]
_Results: TypeAlias = tuple[list[Field], dict[str, str | int | float]]

@type_check_only
class Field(TypedDict):
    name: str
    dimensions: list[str]
    shape: list[int]
    meaning: str
    is_coordinate: bool
    dtype: str
    # A list of texts where the dtype is "str", and else bytes.
    values: Any

@type_check_only
class Request(TypedDict):
    figures: list[str]
    cases: list[int]
    species: list[str]
    format: str
    width: float | None
    height: float | None
    dpi: float | None
    bare: bool

@type_check_only
class Image(TypedDict):
    name: str
    title: str
    format: str
    content: bytes

class InputError(ValueError): ...
class RunError(RuntimeError): ...

@final
class Study:
    @staticmethod
    def open(path: _Path, settings: list[str]) -> Study: ...
    @staticmethod
    def parse(text: str, files: dict[str, bytes], settings: list[str]) -> Study: ...
    def text(self) -> str: ...
    def files(self) -> dict[str, bytes]: ...
    def run(self, *, threads: int | None, listener: _Listener | None) -> _Results: ...
    def write(
        self,
        archive: _Path,
        *,
        force: bool,
        resume: bool,
        extend: _Path | None,
        threads: int | None,
        listener: _Listener | None,
    ) -> None: ...

def draw(archive: _Path, request: Request) -> list[Image]: ...
def examples() -> list[tuple[str, str]]: ...
def main(arguments: list[str]) -> int: ...
def read_archive(path: _Path) -> _Results: ...
def write_archive(results: _Results, path: _Path) -> None: ...
