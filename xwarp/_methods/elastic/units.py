"""The scale on which curves are matched."""

from dataclasses import replace

import numpy as np

from xwarp._methods.elastic import constants
from xwarp._methods.elastic.model import Units
from xwarp._methods.elastic.rhythm import without_rhythm
from xwarp._numerics.curves import Curves, confirmed_range
from xwarp._numerics.smoothing import root_mean_square
from xwarp._typing import Floats

_LEAST_WEIGHT = 1e-12  # products of variances must not overflow


def units_for(curves: Curves, slices: int) -> Units:
    """In which each slice's values vary about their curve's mean by 1.

    A glitch is capped two ranges beyond all that three samples in a row confirm, since however
    huge it is, it must not set the units.
    """
    values = curves.by_slice(slices)
    low, high = confirmed_range(values)
    lowest = np.where(high > low, low - 2 * (high - low), -np.inf)
    highest = np.where(high > low, high + 2 * (high - low), np.inf)
    values = values.clip(lowest[:, None, :, None], highest[:, None, :, None])
    means = np.nanmean(values, axis=3, keepdims=True)
    unit = root_mean_square(values - means)
    weight: Floats = np.zeros(slices)
    unit[unit <= 1e-12 * np.abs(means).max(axis=(1, 3))] = 1
    if curves.value_weights is not None:
        weight = _usual_weight(curves.value_weights.reshape(slices, -1))
    return Units(
        lowest=lowest,
        highest=highest,
        floor=means.mean(axis=(1, 3)),
        unit=unit,
        knee=np.full(unit.shape, np.inf),
        centre=np.zeros(unit.shape),
        scale=np.ones(unit.shape),
        rhythm=np.zeros(slices),
        glitch=np.full(slices, constants.GLITCH),
        weight=weight,
    )


def with_rhythm(curves: Curves, units: Units) -> Curves:
    """In standard units, but for the rhythm. Here and below, `units` has a row for each curve."""
    values = _scaled(curves, units)
    bent = np.isfinite(units.knee)
    values[bent] = np.arcsinh(values[bent] / units.knee[bent, None])
    values -= units.centre[..., None]
    values /= units.scale[..., None]
    if curves.value_weights is None:
        return curves.with_values(values)
    return replace(curves, values=values, value_weights=precisions(curves, units.weight))


def precisions(curves: Curves, usual: Floats) -> Floats:
    """The value weights over each row's usual one. Where that is 0, the row's own tell."""
    assert curves.value_weights is not None
    own = _usual_weight(curves.value_weights.reshape(len(curves), -1))
    usual = np.where(usual, usual, np.where(own, own, 1))
    return np.fmax(curves.value_weights / usual[:, None, None], _LEAST_WEIGHT)


def standard(curves: Curves, units: Units) -> Curves:
    return without_rhythm(with_rhythm(curves, units), units.rhythm, units.glitch)


def restored(values: Floats, units: Units) -> Floats:
    """From standard units, without the rhythm."""
    values = units.centre[..., None] + units.scale[..., None] * values
    bent = np.isfinite(units.knee)
    values[bent] = units.knee[bent, None] * np.sinh(values[bent].clip(-30, 30))
    return units.floor[..., None] + units.unit[..., None] * values


def change_of_units(curves: Curves, units: Units) -> Floats:
    """What each curve's deviance gains on the way from standard units back to its own."""
    logs = curves.counts[:, None] * np.log(units.unit * units.scale)
    bent = np.isfinite(units.knee)
    if bent.any():
        sizes = np.hypot(_scaled(curves, units)[bent], units.knee[bent, None])
        logs[bent] += np.nansum(np.log(sizes), axis=1)
    return np.asarray(2 * logs.sum(axis=1))


def _scaled(curves: Curves, units: Units) -> Floats:
    capped = curves.values.clip(units.lowest[..., None], units.highest[..., None])
    return np.asarray((capped - units.floor[..., None]) / units.unit[..., None])


def _usual_weight(weights: Floats) -> Floats:
    """Of the values that count, in each row."""
    shares = weights / np.fmax.reduce(weights, axis=1, keepdims=True)
    return np.asarray(np.nansum(shares * weights, axis=1) / np.fmax(np.nansum(shares, axis=1), 1))
