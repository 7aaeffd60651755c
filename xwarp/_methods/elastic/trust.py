"""Whether a curve belongs with the others, and what weight it has in the clock.

A curve is a *stray* if its noise is unusually large beside the features that it shares with the
template, or if its own heights make it unlike the template. A curve that was seen only in part
may have missed its features, and gets the benefit of the doubt for those. So does one that lacks a
feature, if what it has is the template's.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Limits, Parameters
from xwarp._methods.elastic.objective import Unknowns
from xwarp._methods.elastic.refine import Solution
from xwarp._methods.elastic.samples import Fit
from xwarp._numerics.batches import mapped, take
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import kernel
from xwarp._typing import Floats, Ints

_LEAST_WEIGHT = 1e-9  # so that there is a clock even if no curve is trusted


class Judgement(NamedTuple):
    """Of each curve, from 0 to 1."""

    weight: Floats
    belonging: Floats
    plausibility: Floats


class _Departures(NamedTuple):
    """Of each curve."""

    noise: Floats  # as a share of its own features
    unlikeness: Floats  # one less the correlation of its fitted curve with the template
    foreignness: Floats  # the same, but less if it only lacks some of the template's features
    delay: Floats  # RMS
    penalty_scale: Floats


def judge(model: Parameters, curves: Curves, owners: Ints, found: Solution) -> Judgement:
    departures = _departures(model, curves, owners, found)
    return _judge(departures, take(model.limits, owners), (model.span / model.cells)[owners])


def learn_limits(
    model: Parameters, curves: Curves, owners: Ints, found: Solution
) -> tuple[Limits, Judgement]:
    """The judgement is given as (slice, curve)."""
    slices, count = len(model), len(curves) // len(model)
    departures = mapped(
        lambda one: one.reshape(slices, -1), _departures(model, curves, owners, found)
    )
    # The farthest curve drags the clock after it, and would so hide among a few others.
    nodes = found.unknowns[:, : model.nodes].reshape(slices, count, -1)
    others = nodes.sum(axis=1) - nodes[np.arange(slices), departures.delay.argmax(axis=1)]
    departures = departures._replace(delay=_delays(nodes, others[:, None] / (count - 1)))
    usual, cell = mapped(middle, departures), model.span / model.cells
    spread = 1.48 * middle(np.abs(np.log(departures.noise / usual.noise[:, None])))
    few = 1 + 4 / count  # a few curves show the usual range poorly
    # However widely the others' noise ranges, that excuses none as large as a curve's features.
    excused = np.exp(np.minimum(np.log(usual.noise) + few * 3 * spread, 0))
    stray = np.maximum(usual.noise * constants.STRAY_NOISE**few, excused)
    limits = Limits(
        np.maximum(stray, constants.HARMLESS_NOISE),
        np.maximum(constants.ODD * usual.unlikeness, constants.FOREIGN / constants.ODD),
        usual.penalty_scale / constants.ODD,
        np.maximum(usual.delay, cell),
        np.maximum(_far_beyond(np.sort(departures.delay)), cell),
    )
    return limits, _judge(departures, mapped(lambda one: one[:, None], limits), cell[:, None])


def middle(values: Floats) -> Floats:
    """The upper median over the curves of (slice, curve, ...)."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]


def _far_beyond(ordered: Floats) -> Floats:
    """By Grubbs's test. Delays are capped in the spread, so that a few far ones cannot hide."""
    if (count := ordered.shape[1]) < 3:
        return np.full(len(ordered), np.inf)
    others = np.minimum(ordered[:, :-1], 2 * ordered[:, 3 * count // 4, None])
    spread = np.sqrt((others**2).sum(axis=1) / (count - 2) * count / (count - 1))
    return np.asarray(-stdtrit(count - 2, constants.FAR_BY_CHANCE / 2 / count**2) * spread)


def _judge(departures: _Departures, limits: Limits, cell: Floats) -> Judgement:
    """An unusual warp is plausible if it leaves an ordinary curve.

    If it also takes unusual heights, features have probably been confused.
    """
    noise, unlikeness, foreignness, delay, penalty_scale = departures
    belonging = _within(np.maximum(noise / limits.stray_noise, foreignness / constants.FOREIGN))
    far = delay / limits.far_delay
    rough = np.minimum(
        limits.odd_penalty_scale / penalty_scale, delay / cell
    )  # under a cell, no harm
    plausibility = _within(np.minimum(np.maximum(far, rough), unlikeness / limits.odd_unlikeness))
    return Judgement(
        belonging * plausibility * _within(far) + _LEAST_WEIGHT, belonging, plausibility
    )


def _departures(model: Parameters, curves: Curves, owners: Ints, found: Solution) -> _Departures:
    own, sums = (
        Unknowns.of(found.unknowns, model.nodes, curves.values.shape[1]),
        np.zeros((4, len(curves))),
    )
    tilts = own.tilts / (model.nodes - 1)
    _covariances(found.fit, curves.values, curves.counts, tilts, found.noise_scales, sums)
    whole = model.levels[..., model.margin : model.margin + model.cells].var(axis=2).sum(axis=1)
    unseen = np.maximum(whole[owners] - sums[0], 0) + 1e-12
    (of_template, of_curve, shared), noise = sums[:3] + unseen, sums[3]
    likeness = shared / np.sqrt(of_template * of_curve)
    explained, delays = (
        np.maximum(likeness, shared / of_curve),
        _delays(own.nodes, model.clock[owners]),
    )
    return _Departures(
        np.sqrt(noise / of_curve), 1 - likeness, 1 - explained, delays, found.penalty_scale
    )


@kernel
def _covariances(
    fit: Fit, values: Floats, counts: Ints, tilts: Floats, scales: Floats, out: Floats
) -> None:
    """Over a curve's samples: of template, fitted curve less its tilt, the two together, noise."""
    for row in range(len(values)):
        for c in range(values.shape[1]):
            share, a, b, aa, bb, ab, noise = 1 / counts[row], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            for j in range(counts[row]):
                level, own = fit.level[row, c, j], values[row, c, j] - fit.residual[row, c, j]
                own -= tilts[row, c] * fit.place[row, 0, j]
                a, b = a + share * level, b + share * own
                aa, bb, ab = aa + level * level, bb + own * own, ab + level * own
                noise += share * np.sqrt(fit.noise[row, c, j])
            out[0, row] += max(share * aa - a * a, 0.0)
            out[1, row] += max(share * bb - b * b, 0.0)
            out[2, row] += share * ab - a * b
            out[3, row] += scales[row, c] * noise * noise


def _delays(nodes: Floats, clock: Floats) -> Floats:
    return np.asarray(np.sqrt(((nodes - clock) ** 2).mean(axis=-1)))


def _within(ratios: Floats) -> Floats:
    """1 up to a limit, and 0 from a little beyond it."""
    shares = (constants.BEYOND_DOUBT - ratios) / (constants.BEYOND_DOUBT - 1)
    return np.minimum(np.maximum(shares, 0), 1)
