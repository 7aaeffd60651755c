"""Run the passes on curves that are in memory."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from xwarp import _methods
from xwarp._fit import means
from xwarp._fit.blocks import TILE_VALUES, Block
from xwarp._fit.doubts import warn_of_doubts
from xwarp._fit.means import Results
from xwarp._fit.order import run_passes
from xwarp._fit.stored import Stored
from xwarp._methods.request import Request
from xwarp._tasks.threads import cores_to_use, run_all

_FEWEST_GROUPS = 16  # of slices that are quick, so that the progress bar moves
_LEARNED_TOGETHER = 2**17  # values, for slices that need the elastic method
_SCAN = 16  # curves, whose memory a slice takes at least while it is matched elastically


class AtOnce:
    """The `Runner` for one block."""

    def read(self, source: Any, *after: Any) -> Any:
        return source

    def map(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(*arguments)

    def reduce(self, merge: Callable[..., Any], parts: Any) -> Any:
        return parts

    def keep(self, matches: Any, plans: Any) -> Any:
        return matches


def estimate(block: Block, request: Request, reference: Block | Stored | None = None) -> Results:
    results = _estimate(block, request, reference)
    return warn_of_doubts(results, block.names)


def _estimate(block: Block, request: Request, reference: Block | Stored | None) -> Results:
    """Threads share the batch slices if those are small, or else each slice's curves."""
    if block.slices == 1:
        return _estimate_group(block, request, reference)
    results = means.blank(request, block.shape, request.wanted)
    results |= {name: np.full(block.values.shape[:2], np.nan) for name in ("trust", "belonging")}
    if _is_costly(block, request):
        most = _LEARNED_TOGETHER // (max(block.shape[1], _SCAN) * block.values[0, 0].size)
        count = cores_to_use() * -(-block.slices // (max(most, 1) * cores_to_use()))
    else:
        count = max(-(-block.slices // max(TILE_VALUES // block.values[0].size, 1)), _FEWEST_GROUPS)
    edges = np.linspace(0, block.slices, min(count, block.slices) + 1).round().astype(int)
    groups = [slice(*ends) for ends in pairwise(edges)]

    def estimate_group(group: slice) -> None:
        job = block.part(group), request, reference.part(group) if reference else None
        means.fill(results, group, _estimate_group(*job))

    run_all(estimate_group, groups, stage="fitting slices")
    return results


def _is_costly(block: Block, request: Request) -> bool:
    """Whether slices need more than the closed form. A few of them tell."""
    if not hasattr(_methods.load(request.method), "learn_monotone"):
        return True
    some = np.linspace(0, block.slices - 1, min(block.slices, _FEWEST_GROUPS)).astype(int)
    values = block.values[some, :2, :1]
    rises = values[..., 1:] > values[..., :-1]
    falls = values[..., 1:] < values[..., :-1]
    return block.shape[2] > 1 or bool((rises.any(axis=3) & falls.any(axis=3)).any())


def _estimate_group(block: Block, request: Request, reference: Block | Stored | None) -> Results:
    if len(block.tiles()) == 1:
        block = block.in_float64()  # once, instead of in every pass
    warps, aligned, verdicts, slices = run_passes(AtOnce(), block, request, reference)
    return warps | aligned | verdicts | slices
