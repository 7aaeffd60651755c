"""Landmark registration: hᵢ runs straight between curve i's start, its landmarks and its end.

Kneip and Gasser, Statistical tools to analyze data representing a sample of curves (1992).
"""

import numpy as np

from xwarp._core.curves import Curves
from xwarp._typing import Floats


def match(curves: Curves) -> Floats:
    return np.column_stack([curves.starts, curves.landmarks, curves.ends])
