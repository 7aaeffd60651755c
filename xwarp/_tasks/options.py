"""Settings that change how xwarp runs, never what it computes."""

import os
from typing import Any, Self

# Of OpenMP, Numba, Slurm, PBS, LSF and Grid Engine.
_SHARED_LIMITS = (
    "OMP_NUM_THREADS",
    "NUMBA_NUM_THREADS",
    "SLURM_CPUS_PER_TASK",
    "NCPUS",
    "LSB_DJOB_NUMPROC",
    "NSLOTS",
)

_current: dict[str, Any] = {"threads": None, "progress": True}


class set_options:
    """Limit threads or hide the progress bar, for good or inside a ``with`` block.

    Parameters
    ----------
    threads : int, optional
        The most cores to use on in-memory data, BLAS included. Until it is set, the environment
        variable ``XWARP_NUM_THREADS`` decides, or else the least of ``OMP_NUM_THREADS``,
        ``NUMBA_NUM_THREADS``, ``SLURM_CPUS_PER_TASK`` and the cores that the process may use.
        A Dask task uses one.
    progress : bool, optional
        Whether long work shows a progress bar in terminals and notebooks.

    Examples
    --------
    >>> import xwarp
    >>> with xwarp.set_options(threads=1):
    ...     mean = xwarp.simulate().observed.warp.structural_mean()
    """

    def __init__(self, *, threads: int | None = None, progress: bool | None = None) -> None:
        if threads is not None and not (hasattr(threads, "__index__") and threads >= 1):
            raise ValueError(f"threads must be a whole number of at least 1, not {threads!r}.")
        given = {"threads": threads, "progress": progress}
        self._previous = dict(_current)
        _current.update({name: value for name, value in given.items() if value is not None})

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        _current.update(self._previous)


def thread_limit() -> int:
    if _current["threads"]:
        return int(_current["threads"])
    if text := os.environ.get("XWARP_NUM_THREADS", "").strip():
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"XWARP_NUM_THREADS is {text!r}: set it to a whole number from 1 up.")
        return int(text)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # OpenMP takes a list, whose first number is for the outermost loop.
    limits = (os.environ.get(name, "").partition(",")[0].strip() for name in _SHARED_LIMITS)
    return min([cores or 1, *(int(text) for text in limits if text.isdecimal() and int(text))])


def progress_wanted() -> bool:
    return bool(_current["progress"])
