"""An answer as figures, tables and further questions read it, perhaps from a file."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xwarp._labels import cf
from xwarp._labels.durations import as_numbers, ratio
from xwarp._labels.facts import Facts
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.results import name_in
from xwarp._labels.units import units_of


@dataclass(frozen=True)
class Answer:
    """Its variables go by their usual names, even where they gave way to the user's."""

    dataset: xr.Dataset

    @classmethod
    def of(cls, dataset: xr.Dataset) -> "Answer":
        return cls(cf.with_mappings_as_coords(with_plain_numbers(dataset)))

    def __contains__(self, name: str) -> bool:
        return name_in(self.dataset, name) is not None

    def __getitem__(self, name: str) -> xr.DataArray:
        """With dates in place of the durations that stand for them."""
        actual_name = name_in(self.dataset, name)
        if actual_name is None:
            raise ValueError(f"This answer has lost its variable '{name}'. Use the whole answer.")
        return cf.with_dates(self.dataset[actual_name])

    def readable(self, name: str, like: str | None = None) -> xr.DataArray:
        """For figures and tables: durations as numbers, in the unit of the answer's own times.

        A band is given in the unit that suits the variable which it is `like`.
        """
        data = self[name]
        if data.dtype.kind == "m":
            return as_numbers(data, units_of(as_numbers(self[like or name])))
        unit, _, per = (units_of(data) or "").partition("/")
        is_a_delay = name.startswith(("timing", "group_delay", "delay", "difference", "peak_dur"))
        if unit != "s" or not is_a_delay or (better := self._unit_of_times) is None:
            return data
        units = f"{better}/{per}" if per else better
        return data.copy(data=data.data * ratio("s", better)).assign_attrs(units=units)

    def significant(self, response: str, by_pair: bool = True) -> xr.DataArray:
        """The times at which a test finds an effect. None is, unless its overall p-value is low."""
        overall = self[f"{response}_pvalue"] < self.level
        found = (self[f"{response}_local_pvalue"] < self.level) & overall
        if not by_pair or f"{response}_difference" not in self:
            return found
        of_pair = self[f"{response}_difference_pvalue"] < self.level
        if self.labels("group").size == 2:
            return found & of_pair
        band = self[f"{response}_difference_band"]
        bound = [self.dim("bound")]
        return ((band > 0).all(bound) | (band < 0).all(bound)) & of_pair

    @property
    def _unit_of_times(self) -> str | None:
        """That of a figure's axis, if the answer's times are durations."""
        names = self.attrs.get("time_dim"), "group_mean", "peak_time"
        for times in (self.dataset[name] for name in names if name in self.dataset.variables):
            if times.dtype.kind == "m":
                return units_of(as_numbers(times))
        return None

    @property
    def attrs(self) -> dict[Any, Any]:
        return self.dataset.attrs

    @property
    def level(self) -> float:
        """Of significance."""
        return 1 - float(self.attrs["confidence"])

    @property
    def facts(self) -> Facts:
        weights = self.attrs.get("weights")
        subject = self.attrs.get("subject")
        return Facts.recorded(self.dataset, self.dim("curve"), weights, subject)

    def dim(self, role: str) -> Hashable:
        """That of the "curve", "time", "event", "group" and so on."""
        return str(self.attrs[f"{role}_dim"])

    def labels(self, role: str) -> xr.DataArray:
        return self.dataset[self.dim(role)]

    def at(self, positions: dict[Hashable, int]) -> "Answer":
        return Answer(self.dataset.isel(positions, missing_dims="ignore").compute())
