"""Settings that change how xwarp runs, never what it computes."""

import os
from typing import Any, Self

_current: dict[str, Any] = {"threads": None, "progress": True}


class set_options:
    """Limit threads or hide the progress bar, for good or inside a ``with`` block.

    Parameters
    ----------
    threads : int, optional
        The most cores to use on in-memory data, BLAS included. Until it is set, the environment
        variable ``XWARP_NUM_THREADS`` decides, or else all are used. A Dask task uses one.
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
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def progress_wanted() -> bool:
    return bool(_current["progress"])
