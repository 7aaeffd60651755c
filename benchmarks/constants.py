"""How much halving or doubling each constant of the elastic method changes its errors."""

import importlib
import json
import os
import pkgutil
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np

from benchmarks import samples, tail
from benchmarks.tools import header, row

SEEDS = range(2000, 2040)
UNSEEN = 0.001  # of the range: an error that no figure would show
# Guards against rounding, sizes of tasks and tables, and row numbers are no choices about curves.
NOT_TUNED = (
    "_PINNED",
    "_FROZEN",
    "_LEAST_SAY",
    "_VALUES_PER_TASK",
    "_BINS",
    "_LOWEST",
    "_PER_UNIT",
    "_STEEPNESS",
    "_FASTEST",  # just below the most that samples can show
)
# These are changed by halving and doubling their distance from 1.
FROM_ONE = ("_MOST_CARRIED", "_BEYOND_DOUBT", "_STEADIED", "_UPSET", "_PHASED")


def modules():
    package = importlib.import_module("xwarp._methods.elastic")
    names = [f"{package.__name__}.{one.name}" for one in pkgutil.iter_modules(package.__path__)]
    return [*names, "xwarp._statistics.denoise", "xwarp._numerics.grain", "xwarp._numerics.spline"]


def constants():
    """Each one's module and name, and whether it is compiled into a kernel."""
    for module in map(importlib.import_module, modules()):
        functions = (getattr(one, "py_func", None) for one in vars(module).values())
        compiled = {name for one in filter(None, functions) for name in one.__code__.co_names}
        for name, value in vars(module).items():
            is_own = name.startswith("_") and name.isupper() and type(value) in (int, float)
            if is_own and name not in NOT_TUNED:
                yield module.__name__, name, name in compiled


def errors():
    with warnings.catch_warnings(action="ignore"):
        drawn = map(samples.draw, SEEDS)
        return np.array(
            [tail.error(one.curves.warp.structural_mean().values, one.mean) for one in drawn]
        )


def errors_with(module, name, compiled, factor):
    if compiled:  # a new process compiles it anew, into a cache of its own
        call = f"errors_with{module, name, False, factor}.tolist()"
        code = f"from benchmarks.constants import errors_with; print({call})"
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            return json.loads(
                subprocess.check_output([sys.executable, "-c", code], env=environment)
            )
    module = importlib.import_module(module)
    value = getattr(module, name)
    from_one = name in FROM_ONE and value < 2
    changed = type(value)(1 + (value - 1) * factor if from_one else value * factor)
    for other in map(importlib.import_module, modules()):
        for cached in (one for one in vars(other).values() if hasattr(one, "cache_clear")):
            cached.cache_clear()
    with patch.object(module, name, changed):
        return errors()


def main():
    os.environ["XWARP_NUM_THREADS"] = "1"
    usual, jobs = errors(), [(*one, factor) for one in constants() for factor in (0.5, 2)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = pool.map(errors_with, *zip(*jobs, strict=True))
        ratios = (np.array(list(found)) + UNSEEN) / (usual + UNSEEN)
    changes = np.expm1(np.log(ratios).mean(axis=1)).reshape(-1, 2)
    print(f"\n{len(changes)} constants; median change {np.median(np.abs(changes)):.1%}")
    header("constant", "halved", "doubled")
    for k in np.argsort(-np.abs(changes).max(axis=1))[:8]:
        module, name, *_ = jobs[2 * k]
        row(f"`{module.rpartition('.')[2]}.{name}`", *(f"{one:+.0%}" for one in changes[k]))
