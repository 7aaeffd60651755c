"""Landmark registration: hᵢ runs straight between curve i's start, its landmarks and its end.

Kneip and Gasser, Statistical tools to analyze data representing a sample of curves (1992).
"""

from dataclasses import dataclass

import numpy as np

from xwarp._methods.model import Match, Model, Size
from xwarp._methods.pilot import Pilot
from xwarp._numerics.curves import Curves
from xwarp._statistics.request import Request


@dataclass(frozen=True)
class Landmark(Model):
    @classmethod
    def capacity(cls, size: Size) -> dict[str, int]:
        return {"node": size.landmarks + 2}

    def match(self, curves: Curves) -> Match:
        return Match(np.column_stack([curves.starts, curves.landmarks, curves.ends]))


def learn(pilot: Pilot, request: Request) -> Model:
    return Landmark()
