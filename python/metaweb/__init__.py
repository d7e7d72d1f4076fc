"""Food webs across habitat networks, from a notebook to an MPI cluster.

>>> import metaweb
>>> results = metaweb.run(metaweb.example("mid_domain"))
>>> figures = metaweb.plot(results)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._core import VERSION, InputError, RunError

__version__ = VERSION
__all__ = [
    "Figure",
    "Figures",
    "InputError",
    "RunError",
    "StudyWarning",
    "example",
    "examples",
    "plot",
    "run",
    "save",
]

if TYPE_CHECKING:
    from ._figures import Figure, Figures, plot
    from ._running import StudyWarning, run
    from ._study import example, examples, save
else:
    # The `metaweb` command imports this package, and must not wait a second for xarray.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for home in ["._study", "._running", "._figures"]:
                module = vars(import_module(home, __name__))
                globals().update({key: module[key] for key in __all__ if key in module})
            return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
