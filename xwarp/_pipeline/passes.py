"""The second and third pass over a block of curves, and the steps after each.

A pass works tile by tile and returns what can be merged with other blocks' results. Lists of
matches, moments and timings all run parallel to the list of plans.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from xwarp._methods import METHODS
from xwarp._numerics.curves import Curves
from xwarp._numerics.interpolate import ROUNDING, evaluate
from xwarp._pipeline.blocks import Block
from xwarp._pipeline.plans import Plan
from xwarp._statistics import inverse, summary
from xwarp._statistics.clock import Clock, InverseWarps
from xwarp._statistics.moments import Moments
from xwarp._statistics.request import AXES, Request
from xwarp._statistics.summary import Results, Widening
from xwarp._statistics.survey import PILOT_CURVES, Survey
from xwarp._threads import run_all
from xwarp._typing import Floats

MomentTable = dict[tuple[str, int], Moments]  # by what was measured, and the plan's position
Matches = list[list[InverseWarps]]  # by tile and plan


@dataclass(frozen=True)
class Timing:
    """All that the last pass needs to know about the slices of one plan."""

    plan: Plan
    clock: Clock
    count: Floats  # (slice, 1, 1) curves behind the clock
    widening: Widening
    scale: inverse.Scale  # of the levels, if the model inverts exactly


def match(block: Block, plans: list[Plan]) -> Matches:
    def match_tile(tile: slice) -> list[InverseWarps]:
        curves = block.part(curves=tile).pack()
        return [_match(curves.of_slices(plan.slices, block.slices), plan) for plan in plans]

    return run_all(match_tile, block.tiles())


def recall(block: Block, plans: list[Plan], kept: Matches | None) -> Matches:
    return kept or match(block, plans)


def node_moments(matches: Matches, request: Request) -> MomentTable:
    spread = request.wants_spread("warps")

    def of_tile(tile: list[InverseWarps]) -> MomentTable:
        return {
            ("nodes", k): Moments.of(found.nodes, spread=spread) for k, found in enumerate(tile)
        }

    return merge(*run_all(of_tile, matches))


def merge(*tables: MomentTable) -> MomentTable:
    return {key: reduce(Moments.merge, (table[key] for table in tables)) for key in tables[0]}


def set_clocks(
    survey: Survey, plans: list[Plan], moments: MomentTable, request: Request
) -> list[Timing]:
    timings = []
    for k, plan in enumerate(plans):
        starts, ends, first, last = survey.edges[:, plan.slices]
        if not request.rescale and plan.model.inverts_exactly:
            first, last = survey.shared_range(plan.slices)
        clock = Clock.of(moments["nodes", k], starts, ends)
        scale = inverse.Scale(first[:, None], last[:, None])
        count = survey.count[plan.slices, None, None].astype(float)
        timings.append(Timing(plan, clock, count, _widening(survey, plan, clock, request), scale))
    return timings


def warp(block: Block, matches: Matches, timings: list[Timing], request: Request) -> Results:
    """The warps, with their variances and bands."""
    results = summary.blank(request, block.values.shape, ("warps", "warps_variance", "warps_band"))

    def warp_tile(job: tuple[slice, list[InverseWarps]]) -> None:
        tile, found = job
        times = block.part(curves=tile).times
        for timing, inverses in zip(timings, found, strict=True):
            warps, variance = timing.clock.warps(inverses, times), None
            if request.wants_spread("warps"):
                variance = timing.clock.warp_variance(inverses, times, warps)
            part = summary.time_results(
                "warps", warps, variance, timing.count, timing.widening.timing, request
            )
            summary.fill(results, (timing.plan.slices, tile), part)

    if results:
        run_all(warp_tile, list(zip(block.tiles(), matches, strict=True)))
    return results


def align(
    block: Block, matches: Matches, timings: list[Timing], request: Request
) -> tuple[Results, MomentTable]:
    """The aligned curves, if wanted, and the moments from which the means follow."""
    results = summary.blank(request, block.values.shape, ["aligned"])
    spread = request.wants_spread("structural_mean") or request.wants_spread("inverse_mean")

    def align_tile(job: tuple[slice, list[InverseWarps]]) -> MomentTable:
        tile, found = job
        packed, table = block.part(curves=tile).pack(), {}
        for k, (timing, inverses) in enumerate(zip(timings, found, strict=True)):
            curves = packed.of_slices(timing.plan.slices, block.slices)
            times = timing.clock.observed_times(inverses, request.grid)
            shape = (*inverses.nodes.shape[:2], -1, len(request.grid))
            aligned = evaluate(curves, times).reshape(shape)
            if results:
                shown = (
                    _hold_over_dropouts(curves, times).reshape(shape)
                    if curves.dropouts.any()
                    else aligned
                )
                results["aligned"][timing.plan.slices, tile] = shown
            if inverses.own:
                times = times * inverses.own.delay_scale
            quantities = (aligned, times.reshape(shape)) if spread else (aligned,)
            table["aligned", k] = Moments.of(*quantities, spread=spread)
            if timing.plan.model.inverts_exactly and request.wants("inverse_mean"):
                table["inverse", k] = inverse.curve_inverses(
                    curves, timing.scale, request.rescale, request
                )
        return table

    if not request.wants("aligned", "structural_mean", "inverse_mean"):
        return results, {}
    return results, merge(*run_all(align_tile, list(zip(block.tiles(), matches, strict=True))))


def finish(
    survey: Survey, timings: list[Timing], moments: MomentTable, request: Request
) -> Results:
    """Results for whole slices."""
    shape = (len(survey.count), survey.curves, *survey.pilot.values.shape[1:])
    results = summary.blank(request, shape, (name for name in AXES if "curve" not in AXES[name]))
    for k, timing in enumerate(timings if results else []):
        plan, model, aligned = timing.plan, timing.plan.model, moments["aligned", k]
        mean = model.own_mean(timing.clock.support(request.grid))
        if mean is None:
            mean = summary.average(aligned, plan.noise, request.grid)
        found = summary.mean_results(mean, aligned, timing.widening.mean, request)
        if request.wants("inverse_mean"):
            own = (moments["inverse", k], timing.scale) if model.inverts_exactly else None
            levels, times, variance = model.own_inverse(request) or summary.invert(
                mean, aligned, own, request
            )
            found |= {"level": levels} | summary.time_results(
                "inverse_mean", times, variance, timing.count, timing.widening.timing, request
            )
        choices = {
            "method": list(METHODS).index(plan.method),
            "bandwidth": model.bandwidth,
            "stiffness": model.stiffness,
        }
        found |= {name: np.array(choice) for name, choice in choices.items()}
        summary.fill(results, plan.slices, found)
    return results


def _match(curves: Curves, plan: Plan) -> InverseWarps:
    found = plan.model.match(curves)
    found.nodes[curves.counts == 0] = np.nan
    shape = (len(plan.slices), len(curves) // len(plan.slices), -1)
    starts, ends = curves.starts.reshape(shape), curves.ends.reshape(shape)
    return InverseWarps(found.nodes.reshape(shape), starts, ends, found.own_warps)


def _hold_over_dropouts(curves: Curves, times: Floats) -> Floats:
    """Aligned curves are bridged to their ends, though the means use measured values only."""
    starts, ends = curves.spans(with_dropouts=True)
    bridged = (times >= starts - ROUNDING) & (times <= ends + ROUNDING)
    return evaluate(curves, np.where(bridged, times.clip(*curves.spans()), times))


def _widening(survey: Survey, plan: Plan, clock: Clock, request: Request) -> Widening:
    widening = Widening.none(len(plan.slices))
    if request.kind != "simultaneous":
        return widening
    pilot, size = survey.pilot.of_slices(plan.slices, len(survey.count)), survey.centroids.shape[1]
    inverses = _match(pilot, plan)
    times = clock.observed_times(inverses, request.grid)
    aligned = evaluate(pilot, times)
    for k, index in enumerate(plan.slices):
        # The bootstrap must not depend on the input's order.
        keys = np.nansum(times, axis=1) if inverses.own else survey.centroids[index]
        rows = k * size + np.argsort(keys, kind="stable")
        rows = rows[pilot.counts[rows] > 0]
        rows = rows[:: -(-len(rows) // PILOT_CURVES)]
        if len(rows) > 1:
            both = summary.widening_of(aligned[rows], times[rows], survey.count[index], request)
            widening.timing[k], widening.mean[k] = both
    return widening
