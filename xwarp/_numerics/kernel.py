"""The one place that says how hot loops are compiled."""

import gc
import re
import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.extending import intrinsic

from xwarp._processes import meanwhile
from xwarp._progress import someone_is_watching
from xwarp._threads import cores_to_use
from xwarp._typing import Ints
from xwarp._version import __version__

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which lets loops vectorise; NaN and infinity keep their meaning.
_FLAGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,  # kernels allocate nothing, so they need not count references
}


class _WhileCompiling(event.Listener):
    """Tell whoever is watching, and hold off the garbage collector, whose full passes are slow.

    Numba reports only what it really compiles, not what it loads, and one function at a time.
    """

    said = began = False
    paused_for: Any = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if not dispatcher.py_func.__module__.startswith("xwarp."):
            return
        self.began = True
        if not self.said and someone_is_watching():
            self.said = True
            print("xwarp: compiling on first use, for up to half a minute.", file=sys.stderr)
        if gc.isenabled():
            self.paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self.paused_for:
            self.paused_for = None
            gc.enable()


_compiling = _WhileCompiling()
event.register("numba:compile", _compiling)


def compiled_meanwhile(
    large: Any, rehearse: Callable[..., Any], *arguments: Any
) -> AbstractContextManager[None]:
    """While the block compiles other kernels, have a helper process cache a large one.

    `rehearse` must call it. That others had to be compiled tells that the cache is still empty.
    """
    if _compiling.began and cores_to_use() > 1 and not large.signatures and large.stats.cache_path:
        return meanwhile(rehearse, *arguments)
    return nullcontext()


@cache
def _fingerprint() -> str:
    """Of the release and all helpers: Numba itself watches only the file that a kernel is in."""
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    helpers = b"".join(filter(re.compile(rb"\n@(helper|inlined|pasted)").search, sources))
    return f"{zlib.crc32(f'{__version__}{sorted(_FLAGS)}'.encode() + helpers):08x}"


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk if there is a place for it."""
    function.__qualname__ += f"_{_fingerprint()}"  # Numba names its cache files after this
    try:
        return cast(Function, numba.njit(cache=True, **_FLAGS)(function))
    except RuntimeError:  # neither the package nor the user's cache folder is writable
        return cast(Function, numba.njit(**_FLAGS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call: without a Python wrapper it compiles faster."""
    flags: dict[str, Any] = _FLAGS | {"no_cpython_wrapper": True}
    return cast(Function, numba.njit(**flags)(function))


def inlined(function: Function) -> Function:
    """A small helper of an inner loop, whose call would cost more than its work."""
    flags: dict[str, Any] = _FLAGS | {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**flags)(function))


def pasted(function: Function) -> Function:
    """A helper that calls large helpers, and is compiled as part of its caller.

    Numba optimises all that a function calls once more, so this spares them a round.
    """
    return cast(Function, numba.njit(inline="always", **_FLAGS)(function))


def _atomic_increment(_: Any, counter: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", first, context.get_constant(types.intp, 1), "monotonic")

    return types.intp(counter), emit


# For kernels: gives an array's first number and raises it, so that no two threads get the same.
take_ticket: Callable[[Ints], int] = cast(Any, intrinsic(_atomic_increment))
