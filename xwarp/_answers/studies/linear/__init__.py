"""One linear model at each structural time, for groups, trends and regressions alike.

    y(t) = X·β(t) + error(t)

Curves belong to *units*, such as subjects. Units are independent, but their errors may be of any
size, and alike in any way within a unit.

| step | module |
| --- | --- |
| weigh the curves, and solve the model for those that were seen | `design` |
| test whether some columns of X matter, by flipping the signs of whole units | `tests` |
| estimate combinations of β, with bands that hold at all times | `effects` |
"""

from xwarp._answers.studies.linear.design import Basis, Design, Response
from xwarp._answers.studies.linear.effects import estimate
from xwarp._answers.studies.linear.tests import test

__all__ = ["Basis", "Design", "Response", "estimate", "test"]
