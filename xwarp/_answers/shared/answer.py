"""An answer as figures, tables and further questions read it, perhaps from a file."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from xwarp._labels import cf
from xwarp._labels.facts import Facts
from xwarp._labels.plain import with_plain_numbers
from xwarp._labels.results import name_in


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
