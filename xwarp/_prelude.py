"""What a helper process runs first, so that it loads only what its tasks need.

It is sent as text, since importing it would load the whole package. Should the internals of Numba
or SciPy that it uses change, the helper fails its trial and threads do the work.
"""

import gc
import importlib.util
import signal
import sys
from types import ModuleType
from typing import Any


def _bare(name: str) -> ModuleType:
    """A package whose `__init__` runs only once a name is asked for that it lacks."""
    spec = importlib.util.find_spec(name)
    assert spec
    package = importlib.util.module_from_spec(spec)

    def complete(wanted: str) -> Any:
        if wanted.startswith("_"):  # the import system probes for submodules so
            raise AttributeError(wanted)
        del vars(package)["__getattr__"]
        assert spec.loader
        spec.loader.exec_module(package)
        return getattr(package, wanted)

    vars(package)["__getattr__"] = complete
    return sys.modules.setdefault(name, package)


def _spare_the_array_api() -> None:
    """SciPy's wrappers for other kinds of array take ten times as long to load as its ufuncs."""
    special, ufuncs = _bare("scipy.special"), importlib.import_module("scipy.special._ufuncs")
    vars(special).update({name: getattr(ufuncs, name) for name in ufuncs.__all__})


def _spare_the_compiler() -> None:
    """Numba sets all of it up before it reads its cache, which our kernels do not need."""
    caching: Any = importlib.import_module("numba.core.caching")

    def load_overload(cache: Any, *key: Any) -> Any:
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(*key)

    caching.Cache.load_overload = load_overload


if __name__ == "__main__":
    gc.disable()  # for the first task, or it would sift all that is imported, again and again
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the caller's to answer
    _bare("xwarp")  # tasks see plain arrays, and need no xarray
    _spare_the_array_api()
    _spare_the_compiler()
