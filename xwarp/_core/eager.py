"""Run the stages on curves that are in memory."""

import numpy as np

from xwarp._core import stages, summary
from xwarp._core.curves import TILE_VALUES, Block
from xwarp._core.request import Request
from xwarp._core.summary import Results
from xwarp._core.survey import survey
from xwarp._core.threads import run_all
from xwarp._methods import nearest

_FEWEST_GROUPS = 16


def estimate(block: Block, request: Request, reference: Block | None = None) -> Results:
    """Threads share the batch slices if those are small, or else each slice's curves."""
    if block.slices == 1:
        return _estimate_group(block, request, reference)
    results = summary.blank(request, block.values.shape, request.wanted)
    size = int(np.clip(TILE_VALUES // block.values[0].size, 1, -(-block.slices // _FEWEST_GROUPS)))

    def estimate_group(group: slice) -> None:
        against = reference.part(group) if reference else None
        summary.fill(results, group, _estimate_group(block.part(group), request, against))

    run_all(estimate_group, [slice(start, start + size) for start in range(0, block.slices, size)])
    return results


def _estimate_group(block: Block, request: Request, reference: Block | None) -> Results:
    if request.method == "nearest":
        return nearest.estimate(block, request, reference)
    if len(block.tiles()) == 1:
        block = block.in_float64()  # once, instead of in every pass
    facts = survey(reference or block)
    plans = stages.learn(facts, request, survey(block) if reference else None)
    matches = stages.match(reference or block, plans)
    timings = stages.set_clocks(facts, plans, stages.tally_nodes(matches, request), request)
    if reference:
        matches = stages.match(block, plans)
    results, tally = stages.align(block, matches, timings, request)
    results |= stages.warp(block, matches, timings, request)
    return results | stages.finish(facts, timings, tally, request)
