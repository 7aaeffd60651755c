"""The ways in which learning may begin, and the one criterion that chooses among them."""

from itertools import product
from typing import NamedTuple

import numpy as np

from xwarp._methods.elastic import constants, resolution, rhythm, starts, units
from xwarp._methods.elastic.blank import blank_model
from xwarp._methods.elastic.update import Estimate, Report, first_estimate
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.batches import joined, take
from xwarp._numerics.curves import Curves
from xwarp._numerics.smoothing import smooth
from xwarp._typing import Flags, Floats, Ints


class Candidates(NamedTuple):
    """A row for each candidate of each slice: every combination of three choices.

    | choice | is open if | is charged for |
    | --- | --- | --- |
    | search for the first warps, or grow them from none | always | lining up noise |
    | stretch each curve between its own ends | those differ | ends that gaps may have taken |
    | take a rhythm off | the spectrum has a line | what it takes along |
    """

    slices: Ints
    searched: Flags
    tied: Flags  # (row, end)
    rhythm: Floats  # its period, or 0
    charge: Floats  # deviance for each curve

    @classmethod
    def of(cls, pilot: Pilot, request: Request) -> "Candidates":
        curves = pilot.curves
        slices = len(pilot.slices)
        asked = np.array(request.ends)
        is_open = (asked == "auto") & (not request.period)
        ragged = resolution.ragged(curves, slices) & is_open
        # Loose ends would evade a stiffness that the user has set.
        tied = (asked == "fixed") | (is_open & ~ragged & (request.stiffness is not None))
        periods = rhythm.suggest_periods(curves, slices)
        with_gaps = resolution.share_with_gaps(curves, slices)
        rows = []
        for searched, stretched, rhythmic in product((False, True), repeat=3):
            row = cls(
                np.arange(slices),
                np.full(slices, searched),
                tied | (stretched & is_open),
                rhythmic * periods,
                constants.CLEAR_EVIDENCE * (searched + stretched * with_gaps),
            )
            suits_ends = ragged.any(axis=1) | (not stretched)
            suits_spectrum = (periods > 0) | (not rhythmic)
            rows.append(take(row, suits_ends & suits_spectrum))
        return joined(rows)

    def begin(self, pilot: Pilot, cells: int, request: Request) -> tuple[Estimate, Curves]:
        """Each candidate's first estimate, and its curves in standard units."""
        own_units = take(units.units_for(pilot.curves, len(pilot.slices)), self.slices)
        own_units = own_units._replace(rhythm=self.rhythm)
        pilot = pilot.part(self.slices)
        owners = np.arange(len(self.slices)).repeat(pilot.count)
        curves = units.standard(pilot.curves, take(own_units, owners))
        smoothed = smooth(curves, pilot.bandwidths)
        blank = blank_model(
            pilot, curves, smoothed, own_units, self.tied, self.searched, cells, request
        )

        tied = self.tied[owners]
        rows = self.searched[owners]
        nodes = starts.within(starts.frames(blank, curves, owners, tied), blank.stages)
        nodes[rows] = starts.searched(take(blank, self.searched), smoothed.take(rows), tied[rows])
        shape = len(blank), pilot.count, -1
        return first_estimate(blank, curves, nodes.reshape(shape), tied.reshape(shape)), curves

    def costs(self, pilot: Pilot, estimate: Estimate, report: Report) -> Floats:
        """Each candidate's deviance and charge, for a curve."""
        misfit = report.found.misfit
        if self.rhythm.any():
            misfit = misfit + self._price_of_rhythms(pilot, estimate, report)

        # A slice's candidates share the geometric mean of their inflations.
        sums_of_logs = np.bincount(self.slices, np.log(estimate.model.noise.inflation))
        inflation = np.exp(sums_of_logs[self.slices] / self._field_sizes)
        deviances = misfit / inflation[:, None] + report.complexity

        # A curve that is a stray in all of them has no vote.
        votes = np.zeros((len(pilot.slices), pilot.count))
        np.maximum.at(votes, self.slices, report.judgement.belonging)
        return np.asarray((votes[self.slices] * deviances).mean(axis=1) + self.charge)

    def winners(self, costs: Floats) -> Ints:
        """For each slice, the row with the least cost."""
        counts = np.bincount(self.slices)
        by_slice_and_cost = np.lexsort([costs, self.slices])
        return np.asarray(by_slice_and_cost[counts.cumsum() - counts])

    def are_undecided(self, costs: Floats, estimate: Estimate) -> Flags:
        """Whether a loser in a row's slice could still win, after the warps have had one round.

        A search, stretching and a rhythm all pay late. So the choice is made only between searched
        and grown warps alone: if they match the same features, or if the searched ones lead by far.
        """
        winners = self.winners(costs)[self.slices]
        gaps = estimate.nodes - estimate.nodes[winners]
        squared_changes = (gaps**2 * estimate.model.steepness[:, None]).sum(axis=2)
        is_the_same_match = squared_changes.mean(axis=1) < constants.SAME_MATCH**2
        has_lost = self.searched[winners] & (costs - costs[winners] > constants.CLEAR_EVIDENCE)
        rivals = np.bincount(self.slices, ~(is_the_same_match | has_lost))
        return np.asarray((rivals[self.slices] > 0) | (self._field_sizes > 2))

    @property
    def _field_sizes(self) -> Ints:
        """For each row, the number of candidates in its slice."""
        return np.asarray(np.bincount(self.slices)[self.slices])

    def _price_of_rhythms(self, pilot: Pilot, estimate: Estimate, report: Report) -> Floats:
        own = take(estimate.model.units, np.arange(len(self.slices)).repeat(pilot.count))
        curves = units.with_rhythm(pilot.part(self.slices).curves, own)
        residuals = report.found.fit.residual.reshape(curves.values.shape)
        correlation = report.found.correlation.reshape(curves.values.shape)
        price = rhythm.complexity(curves, own.rhythm, residuals, correlation)
        return price.reshape(report.complexity.shape)
