"""Whether a curve belongs with the others, and how much say it has in the clock.

A curve is a stray if its noise is unusually large beside the features that it shares with the
template, or if its own heights make it unlike the template. A curve that was seen only in part
may have missed its features, and gets the benefit of the doubt for those. So does one that lacks a
feature, if what it has is the template's.
"""

from typing import Any, NamedTuple

import numpy as np

from xwarp._methods.elastic.parameters import Parameters
from xwarp._methods.elastic.refine import Solution
from xwarp._methods.elastic.samples import NOISE, PLACE, RESIDUAL, SHAPE
from xwarp._numerics.curves import Curves
from xwarp._numerics.kernel import kernel
from xwarp._numerics.spline import knot_values
from xwarp._typing import Floats, Ints

_HARMLESS = 0.15  # noise, as a share of a curve's own features
_STRAY = 2.2  # times the usual share, or else three robust deviations of its logarithm
_UNLIKE = 0.5  # foreignness, from which a curve is doubted
# The level of the test for a far curve, times the number of curves: 5% for five. Among many, one
# moves the clock little, and real delays have heavier tails than the test assumes.
_FAR_BY_CHANCE = 0.25
_ODD = 6.0  # times the usual unlikeness, or the usual roughness of a warp
_BEYOND_DOUBT = 1.4  # times any of these limits
_LEAST_SAY = 1e-9  # so that there is a clock even if no curve is trusted


class _Departures(NamedTuple):
    """Of each curve."""

    noise: Floats  # as a share of its own features
    unlikeness: Floats  # one less the correlation of its fitted curve with the template
    foreignness: Floats  # the same, but less if it only lacks some of the template's features
    delay: Floats  # RMS


def learn_usual(
    model: Parameters, curves: Curves, found: Solution
) -> tuple[dict[str, Any], Floats, Floats]:
    """The limits beyond which a curve is a stray or far off; and each one's say and belonging."""
    departures, nodes = _departures(model, curves, found), found.unknowns[:, : model.nodes]
    # The farthest curve drags the clock after it, and would so hide among a few others.
    others = (nodes.sum(axis=0) - nodes[departures.delay.argmax()]) / (len(nodes) - 1)
    departures = departures._replace(delay=_delays(nodes, others))
    logs, ordered = np.sort(np.log(departures.noise)), np.sort(departures.delay)
    middle = len(curves) // 2
    spread = 1.48 * np.sort(np.abs(logs - logs[middle]))[middle]
    few = 1 + 4 / len(curves)  # a few curves show the usual range poorly
    # However widely the others' noise ranges, that excuses none as large as a curve's features.
    excused = min(logs[middle] + few * 3 * spread, 0)
    stray = max(np.exp(max(logs[middle] + few * np.log(_STRAY), excused)), _HARMLESS)
    cell = (model.end - model.start) / model.cells
    far = max(_far_beyond(ordered), cell)
    learned = {"stray_noise": stray, "usual_delay": max(ordered[middle], cell), "far_delay": far}
    learned["odd_unlikeness"] = max(_ODD * np.sort(departures.unlikeness)[middle], _UNLIKE / _ODD)
    learned["odd_looseness"] = np.sort(found.looseness)[middle] / _ODD
    say, belonging, _ = _verdict(model.changed(**learned), departures, found.looseness)
    return learned, say, belonging


def judge(model: Parameters, curves: Curves, found: Solution) -> tuple[Floats, Floats, Floats]:
    """Each curve's say, belonging and plausibility, from 0 to 1."""
    return _verdict(model, _departures(model, curves, found), found.looseness)


def _far_beyond(ordered: Floats) -> float:
    """By Grubbs's test. Delays are capped in the spread, so that a few far ones cannot hide."""
    from scipy.special import stdtrit

    if (count := len(ordered)) < 3:
        return np.inf
    others = np.minimum(ordered[:-1], 2 * ordered[3 * count // 4])
    spread = np.sqrt(others @ others / (count - 2) * count / (count - 1))
    return float(-stdtrit(count - 2, _FAR_BY_CHANCE / 2 / count**2) * spread)


def _verdict(
    model: Parameters, departures: _Departures, looseness: Floats
) -> tuple[Floats, Floats, Floats]:
    """An unusual warp is plausible if it leaves an ordinary curve.

    If it also takes unusual heights, features have probably been confused.
    """
    shares, unlikeness, foreignness, delays = departures
    belonging = _within(np.maximum(shares / model.stray_noise, foreignness / _UNLIKE))
    cells = delays * model.cells / (model.end - model.start)  # less than one confuses nothing
    odd = np.maximum(delays / model.far_delay, np.minimum(model.odd_looseness / looseness, cells))
    plausible = _within(np.minimum(odd, unlikeness / model.odd_unlikeness))
    say = belonging * plausible * _within(delays / model.far_delay)
    return say + _LEAST_SAY, belonging, plausible


def _departures(model: Parameters, curves: Curves, found: Solution) -> _Departures:
    channels, sums = len(model.template), np.zeros((4, len(curves)))
    tilts = found.unknowns[:, -3 * channels : -2 * channels] / (model.nodes - 1)
    _covariances(found.samples, curves.values, curves.counts, tilts, found.sizes, sums)
    whole = knot_values(model.template)[:, model.margin : model.margin + model.cells].var(1).sum()
    unseen = np.maximum(whole - sums[0], 0) + 1e-12
    (of_template, of_curve, shared), noise = sums[:3] + unseen, sums[3]
    likeness = shared / np.sqrt(of_template * of_curve)
    explained = np.maximum(likeness, shared / of_curve)
    clock = model.start + (model.end - model.start) * model.stages
    delays = _delays(found.unknowns[:, : model.nodes], clock)
    return _Departures(np.sqrt(noise / of_curve), 1 - likeness, 1 - explained, delays)


@kernel
def _covariances(
    samples: Floats, values: Floats, counts: Ints, tilts: Floats, sizes: Floats, out: Floats
) -> None:
    """Over a curve's samples: of template, fitted curve less its tilt, the two together, noise."""
    for curve in range(len(samples)):
        for channel in range(samples.shape[1]):
            known, share = samples[curve, channel], 1 / counts[curve]
            a = b = aa = bb = ab = scale = 0.0
            for j in range(counts[curve]):
                shape, own = known[SHAPE, j], values[curve, channel, j] - known[RESIDUAL, j]
                own -= tilts[curve, channel] * known[PLACE, j]
                a, b = a + share * shape, b + share * own
                aa, bb, ab = aa + shape * shape, bb + own * own, ab + shape * own
                scale += share * np.sqrt(known[NOISE, j])
            out[0, curve] += max(share * aa - a * a, 0.0)
            out[1, curve] += max(share * bb - b * b, 0.0)
            out[2, curve] += share * ab - a * b
            out[3, curve] += sizes[curve, channel] * scale * scale


def _delays(nodes: Floats, clock: Floats) -> Floats:
    return np.sqrt(((nodes - clock) ** 2).sum(axis=1) / len(clock))


def _within(ratios: Floats) -> Floats:
    """1 up to a limit, and 0 from a little beyond it."""
    return np.minimum(np.maximum((_BEYOND_DOUBT - ratios) / (_BEYOND_DOUBT - 1), 0), 1)
