"""The default: the closed form for monotone curves, and the elastic method for all others."""

from xwarp._methods import linear, load
from xwarp._methods.model import Model
from xwarp._methods.pilot import Pilot
from xwarp._statistics.request import Request

learn_together = linear.learn_together


def learn(pilot: Pilot, request: Request) -> Model:
    return load("linear" if pilot.monotone else "elastic").learn(pilot, request)
