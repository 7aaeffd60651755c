"""The table of registration methods.

A method is a module with `learn(pilot, request) -> Model`; see `model.py`. It may also have
`learn_together(survey, slices, request)`, which takes some monotone batch slices and gives one
model for them.
Modules load on first use, since Numba and SciPy are slow to import.
"""

from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple


class Method(NamedTuple):
    takes: tuple[str, ...] = ()  # options that only some methods have
    learns_from_all: bool = False  # its pilot is the whole sample
    sees_features: bool = False  # it wants a bandwidth that keeps narrow peaks
    weighs: bool = True  # its clock and mean are those of the passes, which take weights
    chooses_from: tuple[str, ...] = ()  # other methods, whose models it gives


# Fits store a method by its position, so a new one goes last.
METHODS = {
    "auto": Method(sees_features=True, chooses_from=("linear", "elastic")),
    "linear": Method(takes=("rescale=False",)),
    "elastic": Method(takes=("stiffness=", "period=", "ends='free'"), sees_features=True),
    "nearest": Method(takes=("rescale=False",), learns_from_all=True, weighs=False),
    "analytic": Method(weighs=False),
    "shift": Method(takes=("ends='free'",)),
    "landmark": Method(takes=("landmarks=",)),
}


def load(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")


def model_class(name: str) -> Any:
    """The class in `linear.py` is `Linear`."""
    return getattr(load(name), name.capitalize())


def name_of(model: object, requested: str) -> str:
    """The method that a model came from, which "auto" leaves open."""
    choices = METHODS[requested].chooses_from or (requested,)
    name = type(model).__name__.lower()
    return name if name in choices else choices[-1]
