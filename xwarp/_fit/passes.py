"""The second and third pass over a block of curves, and the steps after each.

A pass works tile by tile and returns what can be merged with other blocks' results. Lists of
matches, moments and timings all run parallel to the list of plans.
"""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from xwarp._fit import checksums, estimates, inverse, means, stored
from xwarp._fit.aligned import Aligned
from xwarp._fit.blocks import Block
from xwarp._fit.by_subject import BySubject
from xwarp._fit.clock import Clock, InverseWarps
from xwarp._fit.estimates import Timing
from xwarp._fit.means import Results, Widening
from xwarp._fit.plans import Plan
from xwarp._methods import METHODS
from xwarp._methods.request import ENDS, Request
from xwarp._methods.survey import PILOT_CURVES, Survey
from xwarp._numerics.curves import Curves
from xwarp._numerics.missing import missing_like
from xwarp._tasks.threads import run_all
from xwarp._typing import Floats

# `Moments` or `BySubject`, by what was measured and the plan's position.
MomentTable = dict[tuple[str, int], Any]
Matches = list[list[InverseWarps]]  # by tile and plan


def match(block: Block, plans: list[Plan]) -> Matches:
    def match_tile(tile: slice) -> list[InverseWarps]:
        part = block.part(curves=tile)
        curves = part.pack()
        found = [_match(curves.of_slices(plan.slices, block.slices), plan) for plan in plans]
        return [replace(inverses, subjects=part.subjects) for inverses in found]

    return run_all(match_tile, block.tiles(), stage="matching")


def recall(block: Block, plans: list[Plan], kept: Matches | None) -> Matches:
    return kept or match(block, plans)


def node_moments(matches: Matches, request: Request) -> MomentTable:
    spread = request.wants_spread("warps")

    def of_tile(tile: list[InverseWarps]) -> MomentTable:
        table = {}
        for k, found in enumerate(tile):
            table["nodes", k] = found.moments(
                found.nodes, spread=spread, weights=found.clock_weights
            )
            if found.uncertainty:
                variance = found.uncertainty.variance.reshape(found.nodes.shape)
                table["posterior", k] = found.moments(
                    variance, spread=False, weights=found.clock_weights
                )
        return table

    return merge(*run_all(of_tile, matches))


def merge(*tables: MomentTable) -> MomentTable:
    return {
        key: reduce(type(tables[0][key]).merge, (table[key] for table in tables))
        for key in tables[0]
    }


def set_clocks(
    survey: Survey, plans: list[Plan], moments: MomentTable, request: Request
) -> list[Timing]:
    subjects = {k: found.count for (_, k), found in moments.items() if isinstance(found, BySubject)}
    timings = []
    moments = _over_subjects(moments)
    for k, plan in enumerate(plans):
        starts, ends, first, last = survey.edges[:, plan.slices]
        if not request.rescale and plan.model.inverts_exactly:
            first, last = survey.shared_range(plan.slices)
        clock = Clock.of(moments["nodes", k], starts, ends, request)
        if ("posterior", k) in moments and request.kind != "asymptotic":
            clock = replace(clock, posterior=np.nan_to_num(moments["posterior", k].mean()))
        scale = inverse.Scale(first[:, None], last[:, None])
        count = survey.weight[plan.slices, None, None]
        count = subjects[k][:, None, None] if k in subjects else count
        widening = _widening(survey, plan, clock, count, request)
        timings.append(Timing(plan, clock, count, widening, scale))
    return timings


def restore(models: stored.Stored, new: Survey, request: Request) -> list[Timing]:
    """From a fit, for the slices in which there are new curves."""
    timings = []
    for slices, method, model, times in stored.take(
        models, new.usable_slices(1), request, new.names
    ):
        unknown = np.full((len(slices), 1, 1), np.nan)
        plan = Plan(slices, method, model)
        scale = inverse.Scale(unknown, unknown)
        clock = Clock(request.grid, times, None, model.max_shift)
        timings.append(Timing(plan, clock, unknown, Widening.none(len(slices)), scale))
    return timings


def plans_of(timings: list[Timing]) -> list[Plan]:
    return [timing.plan for timing in timings]


def warp(block: Block, matches: Matches, timings: list[Timing], request: Request) -> Results:
    """The warps, with their variances and bands."""
    names = "warps", "warps_variance", "warps_band", "own_error_variance"
    results = means.blank(request, block.shape, names)

    def warp_tile(job: tuple[slice, list[InverseWarps]]) -> None:
        tile, found = job
        of_tile = block.part(curves=tile).times
        for timing, inverses in zip(timings, found, strict=True):
            times = of_tile[timing.plan.slices] if of_tile.ndim > 2 else of_tile
            part = estimates.of_warps(timing, inverses, times, request)
            if "own_error_variance" in results and inverses.uncertainty:
                part["own_error_variance"] = timing.clock.own_variance(inverses, times)
            means.fill(results, (timing.plan.slices, tile), part)

    if results:
        run_all(warp_tile, list(zip(block.tiles(), matches, strict=True)), stage="warping")
    return results


def align(
    block: Block, matches: Matches, timings: list[Timing], request: Request
) -> tuple[Results, MomentTable]:
    """The aligned curves, if wanted, and the moments from which the means follow."""
    results = means.blank(request, block.shape, ["aligned"])

    def align_tile(job: tuple[slice, list[InverseWarps]]) -> MomentTable:
        tile, found = job
        packed = block.part(curves=tile).pack()
        table: MomentTable = {}
        for k, (timing, inverses) in enumerate(zip(timings, found, strict=True)):
            model = timing.plan.model
            curves = packed.of_slices(timing.plan.slices, block.slices)
            aligned = Aligned(model, curves, inverses, timing.clock)
            if results:
                results["aligned"][timing.plan.slices, tile] = aligned.shown()
            if request.wants("structural_mean", "inverse_mean"):
                table |= {(name, k): moments for name, moments in aligned.moments(request).items()}
            if model.inverts_exactly and request.wants("inverse_mean"):
                own = inverse.curve_inverses(curves, timing.scale, request.rescale, request)
                weights = None if inverses.weights is None else inverses.weights[..., None]
                table["inverse", k] = inverses.moments(*own, weights=weights)
        return table

    if not request.wants("aligned", "structural_mean", "inverse_mean"):
        return results, {}
    jobs = list(zip(block.tiles(), matches, strict=True))
    return results, merge(*run_all(align_tile, jobs, stage="aligning"))


def judge(block: Block, matches: Matches, timings: list[Timing], request: Request) -> Results:
    """Each curve's trust and score, and its belonging for the warnings."""
    # A poor match is what a score reports, and the fit itself has warned of its own curves.
    warns = any(found.verdict for found in matches[0]) and not request.wants("score")
    names = ["trust", "belonging"] if warns or request.wants("trust") else []
    names += ["score"] if request.wants("score") else []
    results = {name: np.full(block.shape[:2], np.nan) for name in names}
    for tile, found in zip(block.tiles(), matches, strict=True) if names else ():
        for timing, inverses in zip(timings, found, strict=True):
            belonging = clarity = missing_like(1.0, inverses.starts[..., 0])
            score = np.full(clarity.shape, np.nan)
            if inverses.verdict:
                _, belongs, clear, score = (
                    field.reshape(score.shape) for field in inverses.verdict
                )
                belonging = belonging * np.nan_to_num(belongs)
                clarity = np.nan_to_num(clear)
            part = {"trust": belonging * clarity, "score": score, "belonging": belonging}
            means.fill(results, (timing.plan.slices, tile), part)
    return results


def finish(
    survey: Survey, timings: list[Timing], moments: MomentTable, request: Request
) -> Results:
    """Results for whole slices."""
    shape = (len(survey.count), survey.curves, *survey.pilot.values.shape[1:])
    names = (name for name in request.wanted if "curve" not in request.axes(name))
    results = means.blank(request, shape, names)
    moments = _over_subjects(moments)
    for k, timing in enumerate(timings if results else []):
        plan = timing.plan
        model = timing.plan.model
        choices = {
            "method": list(METHODS).index(plan.method),
            "bandwidth": model.bandwidth,
            "stiffness": model.stiffness,
            "ends": ENDS.index(model.ends),
            "warped": model.stiffness != np.inf,
            "reliability": plan.reliability,
            "converged": plan.converged,
        }
        means.fill(
            results, plan.slices, {name: np.array(choice) for name, choice in choices.items()}
        )
        if request.shelf:
            stored.put(results, plan.slices, plan.method, model, timing.clock.times, request.shelf)
        if not request.wants("structural_mean", "inverse_mean"):
            continue
        own = {name: found for (name, position), found in moments.items() if position == k}
        found = estimates.of_means(timing, own, request)
        means.fill(results, plan.slices, found)
    if request.shelf:
        checksums.seal(results, request.shelf)
    return results


def _over_subjects(table: MomentTable) -> MomentTable:
    return {
        key: found.collapsed() if isinstance(found, BySubject) else found
        for key, found in table.items()
    }


def _match(curves: Curves, plan: Plan) -> InverseWarps:
    found = plan.model.match(curves)
    found.nodes[curves.counts == 0] = np.nan
    shape = (len(plan.slices), len(curves) // len(plan.slices), -1)
    starts = curves.starts.reshape(shape)
    ends = curves.ends.reshape(shape)
    weights = None if curves.weights is None else curves.weights.reshape(shape)
    nodes = found.nodes.reshape(shape)
    fixed_ends = plan.model.ends == "fixed"
    return InverseWarps(nodes, starts, ends, weights, fixed_ends, *found[1:])


def _widening(
    survey: Survey, plan: Plan, clock: Clock, count: Floats, request: Request
) -> Widening:
    widening = Widening.none(len(plan.slices))
    if request.kind != "simultaneous":
        return widening
    pilot = survey.pilot.of_slices(plan.slices, len(survey.count))
    size = survey.centroids.shape[1]
    inverses = _match(pilot, plan)
    moved = Aligned(plan.model, pilot, inverses, clock)
    times = moved.times
    aligned = moved.denoised
    counts = pilot.counts > 0
    if pilot.weights is not None:
        counts &= pilot.weights > 0
    for k, index in enumerate(plan.slices):
        # The bootstrap must not depend on the input's order.
        keys = np.nansum(times, axis=1) if inverses.own else survey.centroids[index]
        rows = k * size + np.argsort(keys, kind="stable")
        rows = rows[counts[rows]]
        rows = rows[:: math.ceil(len(rows) / PILOT_CURVES)]
        if len(rows) > 1:
            both = means.widening_of(aligned[rows], times[rows], count[k].item(), request)
            widening.timing[k], widening.mean[k] = both
    return widening
