"""A line that shows how far a run has come, in a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

Listener = Callable[[float], object]

WIDTH = 30
# A shorter run shows nothing.
QUIET_SECONDS = 1.0


class Bar:
    def __init__(self) -> None:
        self.began = time.monotonic()
        self.shown = ""

    def show(self, share: float) -> None:
        elapsed = time.monotonic() - self.began
        if elapsed < QUIET_SECONDS:
            return
        line = f"[{'#' * round(WIDTH * share):{WIDTH}}] {share:4.0%}"
        if share > 1e-6:
            line += f"  {timedelta(seconds=round(elapsed * (1 - share) / share))} remaining"
        self.replace(line)

    def replace(self, line: str) -> None:
        if line != self.shown:
            print(f"\r{line:{len(self.shown)}}", end="\r", file=sys.stderr, flush=True)
            self.shown = line


def is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def listening(progress: bool | Listener | None) -> Iterator[Listener | None]:
    if callable(progress):
        yield progress
    elif progress or (progress is None and is_watched()):
        bar = Bar()
        try:
            yield bar.show
        finally:
            bar.replace("")
    else:
        yield None
