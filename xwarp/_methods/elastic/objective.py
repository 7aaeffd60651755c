"""The deviance of `model.py`, laid out for the kernels.

The prior on sizes and ends is a table of *terms*, each the square of a mix of up to three unknowns.
Channels with fewer anchors than others are padded with unknowns that nothing depends on.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Parameters
from xwarp._numerics.kernel import inlined
from xwarp._numerics.skyline import Envelope
from xwarp._typing import Flags, Floats, Ints


class Unknowns(NamedTuple):
    """Views of one array, which holds a curve's unknowns in this order."""

    nodes: Floats  # (..., node)
    heights: Floats  # (..., channel, anchor)
    tilts: Floats  # (..., channel)
    offsets: Floats
    gains: Floats

    @classmethod
    def of(cls, array: Floats, nodes: int, channels: int) -> "Unknowns":
        """Terms have the same order, with the two ends in place of the nodes."""
        lead, anchors = array.shape[:-1], (array.shape[-1] - nodes) // channels - 3
        heights = array[..., nodes : nodes + channels * anchors].reshape(*lead, channels, anchors)
        rest = array[..., -3 * channels :].reshape(*lead, 3, channels)
        return cls(array[..., :nodes], heights, rest[..., 0, :], rest[..., 1, :], rest[..., 2, :])


class Anchors(NamedTuple):
    """As (slice, channel, anchor)."""

    knots: Ints
    real: Flags  # false for padding
    levels: Floats

    @classmethod
    def of(cls, model: Parameters) -> "Anchors":
        marked = model.sizes.heights > 0
        counts = marked.sum(axis=2, keepdims=True)
        real = np.arange(counts.max()) < counts
        knots, levels = np.zeros(real.shape, np.intp), np.zeros(real.shape)
        knots[real], levels[real] = np.nonzero(marked)[2], model.levels[marked]
        return cls(knots, real, levels)


class Shape(NamedTuple):
    """The template. A *leg* runs between two anchors, and is stretched to a curve's heights."""

    coefficients: Floats  # (channel, cell + 3)
    noise: Floats  # (channel, cell + 1)
    legs: Ints  # (channel, cell) the anchor at which each cell's leg starts
    middles: Floats  # (channel, anchor) the level halfway along the leg that starts there
    per_rise: Floats  # (channel, anchor)
    stages: Floats  # template times: of the first and last knot, and of what is known


class Terms(NamedTuple):
    columns: Ints  # (term, 3) unknowns
    mixes: Floats  # (term, 3); 0 for a column that does not count
    precisions: Floats  # (term,); those of the ends are given for each curve


class System(NamedTuple):
    slots: Ints  # (unknown,) the row of each in the normal equations
    envelope: Envelope


class Objective(NamedTuple):
    """Each array has a leading axis over slices, which `of_slice` takes off."""

    shape: Shape
    terms: Terms
    system: System

    @classmethod
    def of(cls, model: Parameters, anchors: Anchors) -> "Objective":
        channels, most = anchors.knots.shape[1:]
        index = Unknowns.of(np.arange(model.nodes + channels * (most + 3)), model.nodes, channels)
        return cls(_shape(model, anchors), _terms(model, anchors, index), _system(model, anchors))


@inlined
def of_slice(objective: Objective, k: int) -> Objective:
    (coefficients, noise, legs, middles, per_rise, stages), terms, (slots, envelope) = objective
    return Objective(
        Shape(coefficients[k], noise[k], legs[k], middles[k], per_rise[k], stages[k]),
        Terms(terms.columns[k], terms.mixes[k], terms.precisions[k]),
        System(slots[k], Envelope(envelope.first[k], envelope.base[k])),
    )


def _shape(model: Parameters, anchors: Anchors) -> Shape:
    passed = np.cumsum(model.sizes.heights[..., :-1] > 0, axis=2) - 1
    legs = np.minimum(np.maximum(passed, 0), anchors.real.sum(axis=2, keepdims=True) - 2)
    rises, stages = np.zeros(anchors.levels.shape), np.empty((len(model), 4))
    rises[..., :-1] = anchors.levels[..., 1:] - anchors.levels[..., :-1]
    stages[:, :2], stages[:, 2:] = (model.knots[0], model.knots[-1]), model.template.known
    return Shape(
        np.ascontiguousarray(model.template.coefficients),
        np.ascontiguousarray(model.noise.variance),
        np.ascontiguousarray(legs),
        anchors.levels + rises / 2,
        rises / np.maximum(rises**2, constants.FLAT_LEG**2),
        stages,
    )


def _terms(model: Parameters, anchors: Anchors, index: Unknowns) -> Terms:
    sizes, channels = model.sizes, anchors.knots.shape[1]
    shape = len(model), 2 + anchors.knots[0].size + 3 * channels
    columns, mixes, variances = (
        np.empty((*shape, 3), np.intp),
        np.zeros((*shape, 3)),
        np.ones(shape),
    )
    own = np.r_[0, model.nodes - 1 : model.nodes + shape[1] - 2]
    columns[:], mixes[..., 0] = own[:, None], 1
    second, third, by_second, by_third, variance = (
        Unknowns.of(one, 2, channels)
        for one in (columns[..., 1], columns[..., 2], mixes[..., 1], mixes[..., 2], variances)
    )
    if model.period:  # the end follows the start
        second.nodes[:, 1], by_second.nodes[:, 1] = 0, -1
    # A height less the offset, and less the gain times its level.
    second.heights[:], by_second.heights[:] = index.offsets[:, None], -1.0 * anchors.real
    third.heights[:], by_third.heights[:] = index.gains[:, None], -anchors.levels
    # The offset, as it shows at the pivot.
    second.offsets[:], by_second.offsets[:] = index.gains, sizes.pivot_level
    third.offsets[:], by_third.offsets[:] = index.tilts, sizes.pivot_time - 0.5
    variance.heights[anchors.real] = sizes.heights[sizes.heights > 0]
    variance.tilts[:], variance.offsets[:], variance.gains[:] = sizes.tilt, sizes.offset, sizes.gain
    return Terms(columns, mixes, 1 / variances)


def _system(model: Parameters, anchors: Anchors) -> System:
    """Order the unknowns so that the cost is linear in time, or else in the channels.

    Each gets a key to sort by, and the earliest unknown that it meets. Padding comes first.
    """
    nodes, (slices, channels, most) = model.nodes, anchors.knots.shape
    size, each = nodes + channels * (most + 3), np.arange(slices)[:, None]
    index = Unknowns.of(np.arange(size), nodes, channels)
    keys, earliest = np.full((slices, size), np.inf), np.zeros((slices, size), np.intp)
    key, meets = Unknowns.of(keys, nodes, channels), Unknowns.of(earliest, nodes, channels)
    previous = np.maximum(np.arange(most) - 1, 0)
    if 6 * channels < nodes:
        # Each anchor follows the nodes of its two legs, and what concerns all of time comes last.
        cell = np.minimum(np.maximum(model.knots[anchors.knots] * (nodes - 1), 0), nodes - 2)
        left = anchors.real.sum(axis=2, keepdims=True) - np.arange(most)
        following = cell[..., np.minimum(np.arange(most) + 1, most - 1)]
        key.nodes[:], meets.nodes[:] = index.nodes, np.maximum(index.nodes - 3, 0)
        key.heights[:] = np.where(left <= 2, nodes, following + 1e-6) // 1 + 1.5
        meets.heights[:] = np.where(previous == 0, 0, cell[..., previous] - 1e-6)
        if model.period:
            meets.nodes[:, -1] = 0
    else:  # one channel after another, and then the nodes
        key.heights[:], meets.heights[:] = np.arange(channels)[:, None], index.heights[:, previous]
        key.tilts[:] = key.offsets[:] = key.gains[:] = np.arange(channels)
        meets.tilts[:] = meets.offsets[:] = meets.gains[:] = index.heights[:, 0]
        meets.nodes[:] = index.heights[0, 0]
    key.heights[~anchors.real] = -1
    meets.heights[:] = np.where(anchors.real, meets.heights, index.heights)
    slots, first = np.empty((2, slices, size), np.intp)
    slots[each, np.argsort(keys, axis=1, kind="stable")] = np.arange(size)
    first[each, slots] = slots[each, earliest]
    return System(slots, Envelope.of(first))
