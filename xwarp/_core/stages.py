"""The passes over a block of curves, and the steps between them.

Each pass works tile by tile and returns what can be merged with other blocks' results. Lists of
moments, clocks and passages all run parallel to the list of plans.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from xwarp._core import inverse, summary
from xwarp._core.clock import Clock, Passages
from xwarp._core.curves import Block, Curves
from xwarp._core.interpolate import ROUNDING, evaluate
from xwarp._core.moments import Moments
from xwarp._core.request import AXES, METHODS, Request
from xwarp._core.summary import Results, Stretches
from xwarp._core.survey import Survey
from xwarp._core.threads import run_all
from xwarp._methods import Plan, linear, make_plans
from xwarp._typing import Floats

Tally = dict[tuple[str, int], Moments]  # by what was measured, and the plan's position
Matches = list[list[Passages]]  # by tile and plan


@dataclass(frozen=True)
class Timing:
    """All that the last pass needs to know about the slices of one plan."""

    plan: Plan
    clock: Clock
    count: Floats  # (slice, 1, 1) curves behind the clock
    stretches: Stretches
    scale: inverse.Scale  # of the levels, if the plan inverts exactly


def learn(survey: Survey, request: Request, new: Survey | None) -> list[Plan]:
    slices = survey.usable_slices(2 if new is None else 1, request.batched)
    if new is not None:
        slices = np.intersect1d(slices, new.usable_slices(1, request.batched))
    return make_plans(survey, slices, request, new)


def match(block: Block, plans: list[Plan]) -> Matches:
    def match_tile(tile: slice) -> list[Passages]:
        curves = block.part(curves=tile).pack()
        return [_passages(curves.of_slices(plan.slices, block.slices), plan) for plan in plans]

    return run_all(match_tile, block.tiles())


def tally_nodes(matches: Matches, request: Request) -> Tally:
    spread = request.wants_spread("warps")

    def tally_tile(tile: list[Passages]) -> Tally:
        return {
            ("nodes", k): Moments.of(found.nodes, spread=spread) for k, found in enumerate(tile)
        }

    return merge(*run_all(tally_tile, matches))


def merge(*tallies: Tally) -> Tally:
    return {key: reduce(Moments.merge, (tally[key] for tally in tallies)) for key in tallies[0]}


def set_clocks(survey: Survey, plans: list[Plan], tally: Tally, request: Request) -> list[Timing]:
    timings = []
    for k, plan in enumerate(plans):
        starts, ends, first, last = survey.edges[:, plan.slices]
        if not request.rescale:
            first, last = linear.shared_range(survey, plan.slices)
        clock = Clock.of(tally["nodes", k], starts, ends)
        scale = inverse.Scale(first[:, None], last[:, None])
        count = survey.count[plan.slices, None, None].astype(float)
        timings.append(Timing(plan, clock, count, _stretches(survey, plan, clock, request), scale))
    return timings


def warp(block: Block, matches: Matches, timings: list[Timing], request: Request) -> Results:
    """The warps, with their variances and bands."""
    results = summary.blank(request, block.values.shape, ("warps", "warps_variance", "warps_band"))

    def warp_tile(job: tuple[slice, list[Passages]]) -> None:
        tile, found = job
        for timing, passages in zip(timings, found, strict=True):
            warps = timing.clock.warps(passages, block.part(curves=tile).times)
            variance = timing.clock.variance(warps) if request.wants_spread("warps") else None
            part = summary.time_results(
                "warps", warps, variance, timing.count, timing.stretches.timing, request
            )
            summary.fill(results, (timing.plan.slices, tile), part)

    if results:
        run_all(warp_tile, list(zip(block.tiles(), matches, strict=True)))
    return results


def align(
    block: Block, matches: Matches, timings: list[Timing], request: Request
) -> tuple[Results, Tally]:
    """The aligned curves, if wanted, and the moments from which the means follow."""
    results = summary.blank(request, block.values.shape, ["aligned"])
    spread = request.wants_spread("structural_mean") or request.wants_spread("inverse_mean")

    def align_tile(job: tuple[slice, list[Passages]]) -> Tally:
        tile, found = job
        packed, tally = block.part(curves=tile).pack(), {}
        for k, (timing, passages) in enumerate(zip(timings, found, strict=True)):
            curves = packed.of_slices(timing.plan.slices, block.slices)
            times = timing.clock.observed_times(passages, request.grid)
            shape = (*passages.nodes.shape[:2], -1, len(request.grid))
            aligned = evaluate(curves, times).reshape(shape)
            if results:
                shown = (
                    _hold_over_dropouts(curves, times).reshape(shape)
                    if curves.dropouts.any()
                    else aligned
                )
                results["aligned"][timing.plan.slices, tile] = shown
            quantities = (aligned, times.reshape(shape)) if spread else (aligned,)
            tally["aligned", k] = Moments.of(*quantities, spread=spread)
            if timing.plan.inverts_exactly and request.wants("inverse_mean"):
                tally["inverse", k] = inverse.curve_inverses(
                    curves, timing.scale, request.rescale, request
                )
        return tally

    if not request.wants("aligned", "structural_mean", "inverse_mean"):
        return results, {}
    return results, merge(*run_all(align_tile, list(zip(block.tiles(), matches, strict=True))))


def finish(survey: Survey, timings: list[Timing], tally: Tally, request: Request) -> Results:
    """Results for whole slices."""
    shape = (len(survey.count), survey.curves, *survey.pilot.values.shape[1:])
    results = summary.blank(request, shape, (name for name in AXES if "curve" not in AXES[name]))
    for k, timing in enumerate(timings if results else []):
        plan, aligned = timing.plan, tally["aligned", k]
        mean = summary.average(aligned, plan.noise, request.grid)
        found = summary.mean_results(mean, aligned, timing.stretches.mean, request)
        if request.wants("inverse_mean"):
            own = (tally["inverse", k], timing.scale) if plan.inverts_exactly else None
            found |= summary.inverse_results(
                mean, aligned, own, timing.count, timing.stretches.timing, request
            )
        choices = {
            "method": METHODS.index(plan.method),
            "bandwidth": plan.bandwidth,
            "stiffness": plan.stiffness,
        }
        found |= {name: np.array(choice) for name, choice in choices.items()}
        summary.fill(results, plan.slices, found)
    return results


def _passages(curves: Curves, plan: Plan) -> Passages:
    nodes = plan.matcher(curves)
    nodes[curves.counts == 0] = np.nan
    shape = (len(plan.slices), len(curves) // len(plan.slices), -1)
    return Passages(nodes.reshape(shape), curves.starts.reshape(shape), curves.ends.reshape(shape))


def _hold_over_dropouts(curves: Curves, times: Floats) -> Floats:
    """Aligned curves are bridged to their ends, though the means use measured values only."""
    starts, ends = curves.spans(with_dropouts=True)
    bridged = (times >= starts - ROUNDING) & (times <= ends + ROUNDING)
    return evaluate(curves, np.where(bridged, times.clip(*curves.spans()), times))


def _stretches(survey: Survey, plan: Plan, clock: Clock, request: Request) -> Stretches:
    stretches = Stretches.none(len(plan.slices))
    if request.kind != "simultaneous":
        return stretches
    pilot = survey.pilot.of_slices(plan.slices, len(survey.count))
    times = clock.observed_times(_passages(pilot, plan), request.grid)
    aligned = evaluate(pilot, times)
    for k, index in enumerate(plan.slices):
        rows = k * survey.lateness.shape[1] + np.argsort(survey.lateness[index], kind="stable")
        rows = rows[pilot.counts[rows] > 0]
        if len(rows) > 1:
            both = summary.stretches_of(aligned[rows], times[rows], survey.count[index], request)
            stretches.timing[k], stretches.mean[k] = both
    return stretches
