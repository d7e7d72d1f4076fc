"""The program's figures, as objects that a notebook shows."""

import base64
import html
import os
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import xarray

from . import _core, _dataset
from ._study import FilePath, write

MEDIA_TYPES = {"png": "image/png", "svg": "image/svg+xml", "gif": "image/gif"}


@dataclass(frozen=True)
class Figure:
    """One figure. `content` is a file of its `format`."""

    name: str
    title: str
    format: str
    content: bytes = field(repr=False)

    def save(self, path: FilePath) -> Path:
        """Writes the figure to a file, which is replaced if it exists."""
        path = Path(path)
        if path.suffix.lower() != f".{self.format}":
            raise ValueError(f"{path}: the figure is a .{self.format}; `plot` takes other formats")
        write(path, self.content)
        return path

    def _repr_png_(self) -> bytes | None:
        return self.content if self.format == "png" else None

    def _repr_html_(self) -> str:
        title = html.escape(self.title)
        if self.format not in MEDIA_TYPES:
            return f"<p>{title} ({self.format})</p>"
        source = f"data:{MEDIA_TYPES[self.format]};base64,{base64.b64encode(self.content).decode()}"
        return f'<img src="{source}" alt="{title}" style="max-width: 100%">'


class Figures(dict[str, Figure]):
    """Figures by name."""

    def save(self, folder: FilePath) -> list[Path]:
        """Writes each figure into a folder, under its name, and returns the paths."""
        return [each.save(Path(folder, f"{each.name}.{each.format}")) for each in self.values()]

    def _repr_html_(self) -> str:
        return "\n".join(
            f"<figure>{figure._repr_html_()}<figcaption>{html.escape(name)}</figcaption></figure>"
            for name, figure in self.items()
        )


def plot(
    results: xarray.Dataset | FilePath,
    figures: str | Iterable[str] = (),
    *,
    cases: int | Iterable[int] = (),
    species: str | Iterable[str] = (),
    format: Literal["png", "svg", "pdf", "gif"] = "png",
    width: float | None = None,
    height: float | None = None,
    dpi: float | None = None,
    bare: bool = False,
) -> Figures:
    """Draws the figures of `metaweb plot`. A notebook shows what is returned.

    Args:
        results: What `run` returned, or the path of an archive.
        figures: The names of the figures to draw; by default all.
        cases: The cases that get figures of their own; by default the first, middle and last.
        species: The species to show; by default the most common.
        format: "gif" draws only the animations.
        width: In millimetres. The letters keep their size.
        height: In millimetres.
        dpi: Pixels per inch.
        bare: Leaves out the titles, for a journal.
    """
    request: _core.Request = {
        "figures": [figures] if isinstance(figures, str) else list(figures),
        "cases": list(cases) if isinstance(cases, Iterable) else [cases],
        "species": [species] if isinstance(species, str) else list(species),
        "format": format,
        "width": width,
        "height": height,
        "dpi": dpi,
        "bare": bare,
    }
    if isinstance(results, xarray.Dataset):
        with tempfile.TemporaryDirectory() as folder:
            archive = os.path.join(folder, "results.h5")
            _dataset.write_archive(results, archive)
            images = _core.draw(archive, request)
    else:
        images = _core.draw(results, request)
    return Figures({image["name"]: Figure(**image) for image in images})
