"""Landmark registration: hᵢ runs straight between curve i's start, its landmarks and its end.

Kneip and Gasser, Statistical tools to analyze data representing a sample of curves (1992).
"""

from dataclasses import dataclass

import numpy as np

from xwarp._methods.model import Match, Model, Size
from xwarp._methods.pilot import Pilot
from xwarp._methods.request import Request
from xwarp._numerics.curves import Curves
from xwarp._typing import Floats

_ROUNDS = 30


@dataclass(frozen=True)
class Landmark(Model):
    stages: Floats  # the mean times of the nodes, as shares of the mean span

    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return {"node": size.landmarks + 2}

    def is_sound(self, nodes: int) -> bool:
        return len(self.stages) == nodes

    def match(self, curves: Curves) -> Match:
        """A warp runs straight past a landmark that its curve lacks."""
        nodes = np.column_stack([curves.starts, curves.landmarks, curves.ends])
        for row in np.flatnonzero(np.isnan(nodes).any(axis=1) & (curves.counts > 0)):
            known = ~np.isnan(nodes[row])
            nodes[row] = np.interp(self.stages, self.stages[known], nodes[row, known])
        return Match(nodes)


def learn(pilot: Pilot, request: Request) -> Model:
    curves = pilot.all_curves
    lacking = np.isnan(curves.landmarks)
    for landmark in np.flatnonzero(lacking.all(axis=0))[:1]:
        raise ValueError(f"Landmark number {landmark + 1} is missing in every curve. Drop it.")
    # The mean of the landmarks that are there can be out of order, so it is approached in rounds.
    model = Landmark(np.linspace(0, 1, lacking.shape[1] + 2))
    for _ in range(_ROUNDS if lacking.any() else 1):
        mean = model.match(curves).nodes.mean(axis=0)
        model = Landmark((mean - mean[0]) / (mean[-1] - mean[0]))
    return model
