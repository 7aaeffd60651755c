"""The one place that says how hot loops are compiled."""

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from xwarp._numerics import compiling
from xwarp._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


class Kernel:
    """A function that is compiled on its first call, and kept on disk if that is possible."""

    def __init__(self, function: Callable[..., Any]) -> None:
        function.__qualname__ += f"_{_fingerprint()}"  # Numba names its cache files after this
        compiling.expect(function)
        self._has_run = False
        self._uncached: Any = numba.njit(**_FLAGS)(function)
        try:
            self.compiled: Any = numba.njit(cache=True, **_FLAGS)(function)
        except RuntimeError:  # neither the package nor the user's cache folder is writable
            self.compiled = self._uncached

    def __call__(self, *arguments: Any) -> Any:
        if self._has_run:
            return self.compiled(*arguments)
        with compiling.shown():
            result = self._first_call(arguments)
        self._has_run = True
        return result

    def _first_call(self, arguments: tuple[Any, ...]) -> Any:
        compiled = self.compiled
        try:
            return compiled(*arguments)
        except Exception:  # a damaged cache can raise anything; a fault of our own comes again
            if not compiled.signatures:  # otherwise only saving failed
                with suppress(OSError):
                    compiled.recompile()  # empties the cache, for the next process to fill
                self.compiled = self._uncached
        return self.compiled(*arguments)


def kernel(function: Function) -> Function:
    is_disabled = numba.njit(function) is function  # by NUMBA_DISABLE_JIT
    return function if is_disabled else cast(Function, Kernel(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Python itself cannot call it.

    It is inlined, which spares counting references to its arrays; docs/architecture.md says when.
    """
    compiling.expect(function)
    flags: dict[str, Any] = _FLAGS | {"forceinline": True, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**flags)(function))


@cache
def _fingerprint() -> str:
    """Of the release, helpers and constants: Numba watches only the file that a kernel is in."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    helpers = b"".join(filter(re.compile(rb"\n@helper|\n[A-Z][A-Z_]* = \d").search, sources))
    return f"{zlib.crc32(f'{__version__}{sorted(_FLAGS)}'.encode() + helpers):08x}"
