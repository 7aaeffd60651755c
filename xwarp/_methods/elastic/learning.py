"""Learn an elastic model from a pilot sample, and check that it is better than no warps."""

from dataclasses import replace

import numpy as np

from xwarp._methods.elastic.matching import Elastic, Units, closed_form, sketch, with_nodes
from xwarp._methods.elastic.model import Model, first_model, improve
from xwarp._methods.elastic.search import search
from xwarp._methods.model import Unwarped
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import interpolate
from xwarp._threads import stop_if_cancelled
from xwarp._typing import Floats

_FIRST_STIFFNESS = 2.0
_SEARCH_ROUNDS, _TRIAL_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 2, 2, 3, 14
_SETTLED = 0.5  # gain in deviance per curve
_STRONG_EVIDENCE = 10  # in deviance: Kass and Raftery's "very strong"
_STEPS = 2
_CONVINCING = 8  # times less unexplained variance than without warps


def learn(given, request):
    if len(given.curves) < 2:
        return Unwarped()
    pilot, bandwidth, noise, stiffness = (
        given.curves,
        given.bandwidth,
        given.noise,
        request.stiffness,
    )
    units = Units.of(pilot)
    curves = units.remove(pilot)
    bandwidth /= float(np.mean(pilot.ends - pilot.starts))
    samples = int(curves.counts.max())
    nodes, points = int(np.clip(samples / 2.5, 16, 96)), int(np.clip(samples / 1.5, 48, 256))
    sketches = sketch(curves, bandwidth, points)

    searched = with_nodes(_searched_warps(sketches), nodes)
    model = _best_model(curves, searched, noise / units.scale[:, 0], stiffness)
    variance = model.noise.variance * model.noise.memory * units.scale**2
    seen = _aligned(sketches, with_nodes(model.nodes, points)).mean(axis=0)
    return Elastic(
        units,
        model.template,
        model.prior,
        model.usual_cost,
        stiffness is None,
        nodes,
        bandwidth,
        seen,
        variance,
        bandwidth=given.bandwidth,
    )


def _best_model(curves: Curves, searched: Floats, noise: Floats, stiffness: float | None) -> Model:
    """The model with the most evidence; it is infinitely stiff if timing explains nothing."""

    def iterate(model: Model, rounds: int, steps: int = _STEPS) -> Model:
        for _ in range(rounds):
            stop_if_cancelled()
            model = improve(model, curves, steps, learn_stiffness=stiffness is None)
        return model

    start, samples = stiffness or _FIRST_STIFFNESS, int(curves.counts.sum())
    straight = np.tile(np.linspace(0, 1, searched.shape[1]), (len(curves), 1))
    unwarped = iterate(first_model(curves, straight, start, noise), 1, steps=0)
    model = iterate(first_model(curves, searched, start, noise), _TRIAL_ROUNDS)
    # Where warps leave much unexplained, the search may have followed noise.
    doubtful = (unwarped.noise.log_variance - model.noise.log_variance).max() < np.log(_CONVINCING)
    if doubtful:
        cautious = iterate(unwarped, _TRIAL_ROUNDS)
        model = cautious if cautious.gain_over(model, samples) > 0 else model
    for done in range(1, _MOST_ROUNDS + 1):
        before, model = model, iterate(model, 1)
        if done >= _FEWEST_ROUNDS and model.gain_over(before, samples) < _SETTLED * len(curves):
            break
    if doubtful and stiffness is None:
        unwarped = iterate(unwarped, _TRIAL_ROUNDS + done, steps=0)
        if model.gain_over(unwarped, samples) < _STRONG_EVIDENCE:
            return replace(unwarped, stiffness=np.inf)
    return model


def _searched_warps(sketches: Floats) -> Floats:
    """Start from the closed form, then search each curve against the mean, in rounds."""
    even, nodes = np.linspace(0, 1, sketches.shape[2]), closed_form(sketches)
    for _ in range(_SEARCH_ROUNDS):
        centred = interpolate(even, nodes.mean(axis=0), nodes)
        nodes = search(sketches, _aligned(sketches, centred).mean(axis=0))
    return nodes


def _aligned(sketches: Floats, nodes: Floats) -> Floats:
    points = sketches.shape[2]
    rows = interpolate(nodes, np.linspace(0, 1, points), sketches.reshape(-1, points))
    return rows.reshape(sketches.shape)
