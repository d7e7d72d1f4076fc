"""Running a study."""

import logging
import warnings

import xarray

from . import _dataset
from ._progress import Listener, listening
from ._study import FilePath, Settings, Study, read

log = logging.getLogger("metaweb")


class StudyWarning(UserWarning):
    """The results may not mean what the study's author thinks."""


def run(
    study: Study,
    output: FilePath | None = None,
    *,
    set: Settings | None = None,
    threads: int | None = None,
    progress: bool | Listener | None = None,
    force: bool = False,
    resume: bool = False,
    extend: FilePath | None = None,
) -> xarray.Dataset:
    """Runs a study, and returns the Dataset that opening its archive would give.

    Args:
        study: A dict shaped like the study file, or the path of a study, or that of an archive
            whose study is to be run again. Where a study names a file, a dict may hold a NumPy
            array, a SciPy sparse matrix, a NetworkX graph or a pandas table.
        output: An archive to write, with checkpoints. Without it, no file is touched.
        set: Keys to change, as in `{"habitat.range": 50, "scan.seed": range(10)}`.
        threads: The most threads to use; by default one for each core. No result depends on it.
        progress: Whether to show a bar, or a function to call with the share that is done. By
            default a run of over a second has a bar in a terminal or a notebook.
        force: Replace `output` if it exists, once the new one is whole.
        resume: Go on from the checkpoint of `output`, as after Ctrl-C.
        extend: An archive of a narrower study, whose results are reused for `output`.

    Raises:
        InputError: The study or one of its files is at fault. It is a `ValueError`.
        RunError: The work failed. It is a `RuntimeError`.

    Warns:
        StudyWarning: For each reason why the results may mislead, and for cases that failed.
    """
    if threads is not None and threads < 1:
        raise ValueError(f"threads = {threads}; it must be at least 1")
    if force and resume:
        raise ValueError("force starts afresh and resume goes on; choose one")
    if output is None and (resume or extend is not None):
        raise ValueError("resume and extend need an output")
    parsed = read(study, set)
    with listening(progress) as listener:
        if output is None:
            results = _dataset.from_fields(*parsed.run(threads=threads, listener=listener))
        else:
            parsed.write(
                output,
                force=force,
                resume=resume,
                extend=extend,
                threads=threads,
                listener=listener,
            )
            results = _dataset.open_archive(output)
        if listener:
            listener(1.0)
    pass_on_remarks(results)
    return results


def pass_on_remarks(results: xarray.Dataset) -> None:
    for note in results.attrs.get("notes", "").splitlines():
        log.info("%s", note)
    for warning in results.attrs.get("warnings", "").splitlines():
        warnings.warn(warning, StudyWarning, stacklevel=3)
