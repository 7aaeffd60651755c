"""Units, whether an attribute or a pint quantity carries them."""

from typing import Any

import xarray as xr


def units_of(data: xr.DataArray | xr.Variable) -> str | None:
    """Some files give them as a number, such as 1."""
    units = data.attrs.get("units")
    return None if units is None else str(units).strip() or None


def squared(units: str | None) -> dict[str, str]:
    return combined((units, 2))


def in_units(given: Any, units: str | None, option: str) -> Any:
    """A pint quantity as numbers in these units; anything else as it is."""
    if not hasattr(given, "magnitude"):
        return given
    if not units:
        raise TypeError(f"{option} has units, but the data have none. Give a plain number.")
    return given.to(units).magnitude


def combined(*factors: tuple[str | None, int]) -> dict[str, str]:
    """The attribute for a product of units to these powers, if all of them are known."""
    factors = tuple(factor for factor in factors if factor[1])
    if not factors or not all(units for units, _ in factors):
        return {}
    if len(factors) == 1 and factors[0][1] == 1:
        return {"units": str(factors[0][0])}

    def raised(units: str | None, power: int) -> str:
        is_word = str(units).replace("_", "").isalpha()  # in "m2", the digit is a power already
        return (f"{units}" if is_word else f"({units})") + (f"^{power}" if power > 1 else "")

    above = [raised(units, power) for units, power in factors if power > 0 and units != "1"]
    below = [raised(units, -power) for units, power in factors if power < 0 and units != "1"]
    return {"units": "/".join([" ".join(above) or "1", *below])}
