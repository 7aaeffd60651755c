"""The deviance of `model.py`, laid out for the kernels.

The prior on sizes and ends is a table of *terms*, each the square of a mix of up to three unknowns.
Channels with fewer anchors than others are padded with unknowns that nothing depends on.
"""

from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Parameters
from xwarp._numerics.kernel import helper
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
        leading = array.shape[:-1]
        anchors = (array.shape[-1] - nodes) // channels - 3
        heights = array[..., nodes : nodes + channels * anchors].reshape(
            *leading, channels, anchors
        )
        rest = array[..., -3 * channels :].reshape(*leading, 3, channels)
        return cls(array[..., :nodes], heights, rest[..., 0, :], rest[..., 1, :], rest[..., 2, :])

    @classmethod
    def of_terms(cls, array: Floats, channels: int) -> "Unknowns":
        """Terms have the same order, with the two ends in place of the nodes."""
        return cls.of(array, 2, channels)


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
        knots = np.zeros(real.shape, np.intp)
        levels = np.zeros(real.shape)
        knots[real] = np.nonzero(marked)[2]
        levels[real] = model.levels[marked]
        return cls(knots, real, levels)


class Shape(NamedTuple):
    """The template. A *leg* runs between two anchors, and is stretched to a curve's heights."""

    coefficients: Floats  # (channel, cell + 3)
    noise: Floats  # (channel, cell + 1)
    legs: Ints  # (channel, cell) the anchor at which each cell's leg starts
    mid_levels: Floats  # (channel, anchor) the level halfway along the leg that starts there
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
        return cls(
            _shape(model, anchors), _terms(model, anchors, index), _system(model, anchors, index)
        )


@helper
def of_slice(objective: Objective, k: int) -> Objective:
    coefficients, noise, legs, mid_levels, per_rise, stages = objective.shape
    columns, mixes, precisions = objective.terms
    slots, envelope = objective.system
    return Objective(
        Shape(coefficients[k], noise[k], legs[k], mid_levels[k], per_rise[k], stages[k]),
        Terms(columns[k], mixes[k], precisions[k]),
        System(slots[k], Envelope(envelope.first[k], envelope.base[k])),
    )


def _shape(model: Parameters, anchors: Anchors) -> Shape:
    last_anchor_passed = np.cumsum(model.sizes.heights[..., :-1] > 0, axis=2) - 1
    last_leg = anchors.real.sum(axis=2, keepdims=True) - 2
    rises = np.zeros(anchors.levels.shape)
    rises[..., :-1] = np.diff(anchors.levels)
    stages = np.empty((len(model), 4))
    stages[:, :2] = model.knots[0], model.knots[-1]
    stages[:, 2:] = model.template.known
    return Shape(
        coefficients=np.ascontiguousarray(model.template.coefficients),
        noise=np.ascontiguousarray(model.noise.variance),
        legs=np.ascontiguousarray(np.minimum(np.maximum(last_anchor_passed, 0), last_leg)),
        mid_levels=anchors.levels + rises / 2,
        per_rise=rises / np.maximum(rises**2, constants.FLAT_LEG**2),
        stages=stages,
    )


def _terms(model: Parameters, anchors: Anchors, index: Unknowns) -> Terms:
    """Each term is one unknown of its own, plus a multiple of a second and of a third."""
    sizes = model.sizes
    channels = anchors.knots.shape[1]
    count = 2 + anchors.knots[0].size + 3 * channels
    columns = np.empty((len(model), count, 3), np.intp)
    columns[:] = np.r_[0, model.nodes - 1 : model.nodes + count - 2][:, None]
    mixes = np.zeros(columns.shape)
    mixes[..., 0] = 1
    second = Unknowns.of_terms(columns[..., 1], channels)
    third = Unknowns.of_terms(columns[..., 2], channels)
    times_second = Unknowns.of_terms(mixes[..., 1], channels)
    times_third = Unknowns.of_terms(mixes[..., 2], channels)

    if model.period:  # the end, less the start
        second.nodes[:, 1] = 0
        times_second.nodes[:, 1] = -1
    # A height, less the offset, and less the gain times its level.
    second.heights[:] = index.offsets[:, None]
    times_second.heights[:] = -1.0 * anchors.real
    third.heights[:] = index.gains[:, None]
    times_third.heights[:] = -anchors.levels
    # The offset, as it shows at the pivot.
    second.offsets[:] = index.gains
    times_second.offsets[:] = sizes.pivot_level
    third.offsets[:] = index.tilts
    times_third.offsets[:] = sizes.pivot_time - 0.5

    variances = np.ones((len(model), count))
    variance = Unknowns.of_terms(variances, channels)
    variance.heights[anchors.real] = sizes.heights[sizes.heights > 0]
    variance.tilts[:] = sizes.tilt
    variance.offsets[:] = sizes.offset
    variance.gains[:] = sizes.gain
    return Terms(columns, mixes, 1 / variances)


def _system(model: Parameters, anchors: Anchors, index: Unknowns) -> System:
    """Order the unknowns so that the cost is linear in time, or else in the channels.

    Each gets a key to sort by, and the earliest unknown that it meets. Padding comes first.
    """
    slices, channels, most = anchors.knots.shape
    size = model.nodes + channels * (most + 3)
    keys = np.full((slices, size), np.inf)
    earliest = np.zeros((slices, size), np.intp)
    key = Unknowns.of(keys, model.nodes, channels)
    meets = Unknowns.of(earliest, model.nodes, channels)
    if 6 * channels < model.nodes:
        _order_by_time(model, anchors, index, key, meets)
    else:
        _order_by_channel(index, key, meets)
    key.heights[~anchors.real] = -1
    meets.heights[:] = np.where(anchors.real, meets.heights, index.heights)

    rows = np.arange(slices)[:, None]
    slots = np.empty((slices, size), np.intp)
    slots[rows, np.argsort(keys, axis=1, kind="stable")] = np.arange(size)
    first_columns = np.empty((slices, size), np.intp)
    first_columns[rows, slots] = slots[rows, earliest]
    return System(slots, Envelope.of(first_columns))


def _order_by_time(
    model: Parameters, anchors: Anchors, index: Unknowns, key: Unknowns, meets: Unknowns
) -> None:
    """Each anchor follows the nodes of its two legs, and what concerns all of time comes last."""
    nodes = model.nodes
    numbers = np.arange(anchors.knots.shape[2])
    previous = np.maximum(numbers - 1, 0)
    following = np.minimum(numbers + 1, numbers[-1])
    places = np.minimum(np.maximum(model.knots[anchors.knots] * (nodes - 1), 0), nodes - 2)
    is_on_last_leg = anchors.real.sum(axis=2, keepdims=True) - numbers <= 2
    key.nodes[:] = index.nodes
    key.heights[:] = np.where(is_on_last_leg, nodes, places[..., following] + 1e-6) // 1 + 1.5
    meets.nodes[:] = np.maximum(index.nodes - 3, 0)
    meets.heights[:] = np.where(previous == 0, 0, places[..., previous] - 1e-6)
    meets.offsets[:] = meets.gains[:] = index.heights[:, 0]
    if model.period:
        meets.nodes[:, -1] = 0


def _order_by_channel(index: Unknowns, key: Unknowns, meets: Unknowns) -> None:
    """One channel after another, and then the nodes."""
    channels, anchors = index.heights.shape
    previous = np.maximum(np.arange(anchors) - 1, 0)
    key.heights[:] = np.arange(channels)[:, None]
    key.tilts[:] = key.offsets[:] = key.gains[:] = np.arange(channels)
    meets.heights[:] = index.heights[:, previous]
    meets.tilts[:] = meets.offsets[:] = meets.gains[:] = index.heights[:, 0]
    meets.nodes[:] = index.heights[0, 0]
