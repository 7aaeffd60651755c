"""The first pass."""

import sys
from dataclasses import replace

import numpy as np

from xwarp._fit.blocks import Block
from xwarp._methods import METHODS
from xwarp._methods.request import Request
from xwarp._methods.survey import NEGLIGIBLE_STEPS, PILOT_CURVES, Survey, describe, draw
from xwarp._tasks.threads import run_all
from xwarp._typing import Floats


def survey(block: Block, request: Request) -> Survey:
    regular = block.times.shape[:-1] == (1,) and block.times.size > 1 and not block.landmarks.size
    regular = regular and block.value_weights is None and bool((np.diff(block.times) > 0).all())

    def describe_tile(tile: slice) -> tuple[Floats, bool]:
        part = block.part(curves=tile).in_float64()
        if regular:  # gaps would show in the rises, which spares a search for them
            facts = describe(replace(part, complete=True).pack())
            if not np.isnan(facts[0]).any():
                return facts, True
        return describe(part.pack()), False

    tiles, complete = zip(*run_all(describe_tile, block.tiles()), strict=True)
    facts = np.concatenate([tile.reshape(7, block.slices, -1) for tile in tiles], axis=2)
    rise, fall, centroids = facts[:3]
    edges = facts[3:]
    usable = ~np.isnan(edges[0])
    first, last = np.where(np.isnan(centroids), np.nan, edges[2:])
    weights = usable * (1.0 if block.weights is None else block.weights)
    centroids = np.where(weights > 0, centroids, np.nan)  # nothing is learned from the others
    size = sys.maxsize if METHODS[request.method].learns_from_all else PILOT_CURVES
    drawn = draw(centroids, size)
    return Survey(
        block.names,
        block.values.shape[1],
        np.count_nonzero(weights, axis=1),
        weights.sum(axis=1),
        (rise > NEGLIGIBLE_STEPS * fall).any(axis=1),
        (fall > NEGLIGIBLE_STEPS * rise).any(axis=1),
        np.where(usable, weights * edges, 0).sum(axis=2),
        np.fmax.reduce(np.minimum(first, last), axis=1),
        np.fmin.reduce(np.maximum(first, last), axis=1),
        np.fmin.reduce(edges[1] - edges[0], axis=1),
        block.pack() if drawn.shape == usable.shape else block.pick(drawn),
        size,
        np.take_along_axis(centroids, drawn, axis=1),
        tuple((block.names.curves[i], ~usable[:, i]) for i in np.flatnonzero(~usable.all(axis=0))),
        all(complete),
    )


def vouch(block: Block, survey: Survey) -> Block:
    """Spare later passes the search for gaps, if the survey found none."""
    return replace(block, complete=survey.complete)
