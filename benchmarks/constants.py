"""How much halving or doubling each constant of the elastic method changes its errors."""

import ast
import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks import samples, tail
from benchmarks.tools import header, row
from xwarp._methods.elastic import constants

SEEDS = range(2000, 2040)
UNSEEN = 0.001  # of the range: an error that no figure would show
# These are changed by halving and doubling their distance from 1.
FROM_ONE = ("MOST_CORRELATION", "BEYOND_DOUBT", "USUAL_INFLATION", "END_DOUBT", "PAUSE")


def compiled_names():
    """The constants that kernels hold. Patching would not reach them."""
    for path in Path(constants.__file__).parent.glob("*.py"):
        for function in ast.parse(path.read_text(encoding="utf-8")).body:
            decorators = map(ast.unparse, getattr(function, "decorator_list", ()))
            if {"kernel", "helper", "inlined"}.intersection(decorators):
                yield from (
                    one.attr for one in ast.walk(function) if isinstance(one, ast.Attribute)
                )


def errors():
    with warnings.catch_warnings(action="ignore"):
        drawn = map(samples.draw, SEEDS)
        return [tail.error(one.curves.warp.structural_mean().values, one.mean) for one in drawn]


def errors_with(name, factor):
    value = getattr(constants, name)
    changed = type(value)(1 + (value - 1) * factor if name in FROM_ONE else value * factor)
    with patch.object(constants, name, changed):
        return errors()


def main():
    os.environ["XWARP_NUM_THREADS"] = "1"
    numbers = {name for name, value in vars(constants).items() if type(value) in (int, float)}
    usual, names = np.array(errors()), sorted(numbers - set(compiled_names()))
    jobs = [(name, factor) for name in names for factor in (0.5, 2)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        found = pool.map(errors_with, *zip(*jobs, strict=True))
        ratios = (np.array(list(found)) + UNSEEN) / (usual + UNSEEN)
    changes = np.expm1(np.log(ratios).mean(axis=1)).reshape(-1, 2)
    print(f"\n{len(changes)} constants; median change {np.median(np.abs(changes)):.1%}")
    header("constant", "halved", "doubled")
    for k in np.argsort(-np.abs(changes).max(axis=1))[:8]:
        row(f"`{names[k]}`", *(f"{one:+.0%}" for one in changes[k]))
