"""How the user wants a series cut."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xwarp._wording import Message, in_python


@dataclass(frozen=True)
class Cutting:
    """The options of `split`."""

    by: str | None
    start_month: int | str | xr.DataArray
    at: Any
    keep_incomplete: bool
    time_dim: Hashable | None
    window: Any = None
    until: Any = None
    length: Any = None

    @property
    def months_vary(self) -> bool:
        return isinstance(self.start_month, xr.DataArray) or self.start_month == "auto"

    def __post_init__(self) -> None:
        if (self.by is None) == (self.at is None):
            raise ValueError(
                "Give either by= (such as 'year' or 'cycle') or at= (a list of times)."
            )
        is_a_month = self.months_vary or self.start_month in range(1, 13)
        if not is_a_month or (self.by != "year" and (self.months_vary or self.start_month != 1)):
            raise ValueError(
                Message("{start_month=} is a number from 1 to 12 or 'auto', and goes with ")
                + in_python("by='year'.", "--split year.")
            )
        ends_given = (self.window is not None) + (self.until is not None)
        if ends_given > (self.at is not None):
            raise ValueError("window= or until= goes with at=. Give one of the two.")
        if self.length is not None and self.by != "cycle":
            raise ValueError("length= goes with by='cycle'.")
