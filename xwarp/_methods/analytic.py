"""Continuous registration with smooth monotone warps, which the paper compares against.

log h′ is a cubic spline, chosen to minimise ∫ (Yᵢ∘hᵢ − mean)² + λ ∫ (h″/h′)², and the mean is
then renewed. Monotone curves are registered by their first derivatives. Ramsay and Silverman,
Functional Data Analysis (2005), section 7.6.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from xwarp._methods.model import Match, Model, Size, Unwarped
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._methods.survey import varying_rows
from xwarp._numerics.cubic import evaluate
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._numerics.smoothing import smooth
from xwarp._tasks.threads import stop_if_cancelled
from xwarp._typing import Floats

_COEFFICIENTS = 12
_ROUNDS = 5
_STEPS = 8
# λ, for a mean of unit variance. It is eased off in turn, which keeps out of local minima.
_PENALTIES = (1e-2, 1e-3, 1e-4)


@dataclass(frozen=True)
class Analytic(Model):
    template: Floats  # on an even grid
    monotone: bool = False

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return dict.fromkeys(("node", "point"), _point_count(size.samples))

    def is_sound(self, nodes: int) -> bool:
        return self.template.shape[1] == nodes >= _point_count(0) and bool(
            np.isfinite(self.template).all()
        )

    def match(self, curves: Curves) -> Match:
        features = _features(curves, self.bandwidth, self.monotone)
        nodes = np.full((len(curves), self.template.shape[1]), np.nan)
        usable = varying_rows(curves)
        if usable.size:
            nodes[usable] = _register(features.take(usable), self.template)
        return Match(curves.to_observed_time(nodes))


def learn(pilot: Pilot, request: Request) -> Model:
    if len(pilot.curves) < 2:
        return Unwarped()
    features = _features(pilot.curves, pilot.bandwidth, pilot.monotone)
    even = np.linspace(0, 1, _point_count(int(features.counts.max())))
    template = evaluate(features, even).mean(axis=0)
    for _ in range(_ROUNDS):
        nodes = _register(features, template)
        template = evaluate(features, interpolate(even, nodes.mean(axis=0), nodes)).mean(axis=0)
    return Analytic(template, pilot.monotone, bandwidth=pilot.bandwidth)


def _point_count(samples: int) -> int:
    return int(np.clip(samples, 64, 256))


def _features(curves: Curves, bandwidth: float, monotone: bool) -> Curves:
    curves = smooth(curves, bandwidth).on_own_spans()
    if not monotone:
        return curves
    return curves.with_values(_slopes(curves, curves.times))


def _slopes(curves: Curves, at: Floats) -> Floats:
    before = (at - 1e-5).clip(0, 1)
    after = (at + 1e-5).clip(0, 1)
    return (evaluate(curves, after) - evaluate(curves, before)) / (after - before)[:, None]


def _register(curves: Curves, template: Floats) -> Floats:
    """Levenberg–Marquardt on all curves at once; each has its own coefficients and damping."""
    points = template.shape[1]
    knots = np.r_[0, 0, 0, np.linspace(0, 1, _COEFFICIENTS - 2), 1, 1, 1]
    splines = BSpline.design_matrix(
        (np.arange(points - 1) + 0.5) / (points - 1), knots, 3
    ).toarray()
    bending = (points - 1) * np.diff(splines, axis=0).T @ np.diff(splines, axis=0)
    spread = template.std(axis=1, keepdims=True)
    flat = spread <= 1e-9 * np.abs(template).max(axis=1, keepdims=True)
    weight = 1 / np.where(flat, np.inf, spread * np.sqrt(points))

    def state(coefficients: Floats, penalty: float) -> tuple[Floats, Floats, Floats]:
        widths = np.exp((coefficients @ splines.T).clip(-20, 20))
        nodes = np.pad(np.cumsum(widths, axis=1), ((0, 0), (1, 0)))
        nodes /= nodes[:, -1:]
        errors = weight * (evaluate(curves, nodes) - template)
        bend = np.einsum("ra,ab,rb->r", coefficients, bending, coefficients)
        return nodes, errors, (errors**2).sum(axis=(1, 2)) + penalty * bend

    coefficients = np.zeros((len(curves), _COEFFICIENTS))
    for penalty in _PENALTIES:
        damping = np.full((len(curves), 1, 1), 1e-3)
        for _ in range(_STEPS):
            stop_if_cancelled()
            nodes, errors, cost = state(coefficients, penalty)
            moves = np.cumsum(np.diff(nodes)[..., None] * splines, axis=1)
            moves = np.pad(moves - nodes[:, 1:, None] * moves[:, -1:], ((0, 0), (1, 0), (0, 0)))
            slopes = weight * _slopes(curves, nodes)
            hessian = moves.mT @ ((slopes**2).sum(axis=1)[..., None] * moves) + penalty * bending
            gradient = np.einsum("rp,rpa->ra", (slopes * errors).sum(axis=1), moves)
            gradient += penalty * coefficients @ bending
            step = np.linalg.solve(hessian + damping * np.eye(_COEFFICIENTS), gradient[..., None])
            trial = coefficients - step[..., 0]
            helps = state(trial, penalty)[2] < cost
            coefficients[helps] = trial[helps]
            damping *= np.where(helps, 0.3, 10)[:, None, None]
    return state(coefficients, _PENALTIES[-1])[0]
