"""The table of registration methods.

A method is a module with one of these; see `model.py`.

- `learn(pilot, request) -> Model` is called for one batch slice at a time.
- `learn_together(pilot, request) -> list[Learned]` is called for many.

Before that, an optional `learn_monotone(survey, slices, request)` may take some monotone slices.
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
    weighs_values: bool = False  # if not, a value's weight tells only whether it is missing
    chooses_from: tuple[str, ...] = ()  # other methods, whose models it gives


METHODS = {
    "auto": Method(sees_features=True, weighs_values=True, chooses_from=("linear", "elastic")),
    "linear": Method(takes=("rescale=False",)),
    "elastic": Method(
        takes=("stiffness=", "period=", "ends='free'", "ends=(start, end)"),
        sees_features=True,
        weighs_values=True,
    ),
    "nearest": Method(takes=("rescale=False",), learns_from_all=True, weighs=False),
    "analytic": Method(weighs=False),
    "shift": Method(takes=("ends='free'", "landmarks="), sees_features=True),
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
