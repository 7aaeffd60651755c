"""Keep BLAS to one core. Our products are small: its threads would only spin, past any limit."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

_lock = threading.Lock()


@contextmanager
def one_core_blas() -> Iterator[None]:
    """Threads may share the setting, so only one that finds it unlimited changes and restores it.

    Otherwise the last to finish would put back another's limit for good.
    """
    limit = ExitStack()
    try:
        with _lock:
            if any(library.num_threads != 1 for library in _libraries().lib_controllers):
                limit.enter_context(_libraries().limit(limits=1))
        yield
    finally:
        with _lock:
            limit.close()


@cache
def _libraries() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")
