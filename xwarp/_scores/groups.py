"""Which score belongs to which group, for either way of holding them."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xwarp._labels.layout import check_numbers
from xwarp._labels.matching import same_labels
from xwarp._labels.results import surviving_coords
from xwarp._messages import spelled
from xwarp._scores.packing import Grouped, Packing
from xwarp._typing import Floats
from xwarp._wording import Message, in_python


@dataclass(frozen=True)
class ScoreGroups:
    scores: xr.DataArray
    by: Hashable
    dims: tuple[Hashable, ...]  # those of one batch slice
    labels: Any
    packing: Packing  # of a flattened slice

    @classmethod
    def of(
        cls, scores: xr.DataArray, by: Hashable, dim: Hashable | None, single: bool = False
    ) -> "ScoreGroups":
        """One group alone is accepted if `single`."""
        check_numbers(scores)
        if not isinstance(by, Hashable) or by not in (*scores.dims, *scores.coords):
            known = list(dict.fromkeys([*scores.dims, *scores.coords]))
            raise ValueError(
                Message(
                    "{by=} must name a coordinate or a dimension: one of {known}.",
                    by=by,
                    known=known,
                )
            )
        group = scores[by]
        labels, packing = Packing.by_label(group.values.ravel())
        if len(labels) < (1 if single else 2):
            raise ValueError(
                f"This needs at least {'one group' if single else 'two groups'}, and '{by}' has "
                f"{'one' if len(labels) else 'none'}."
            )
        one_each = packing.sizes.max() == 1
        if scores.ndim == 1 or group.ndim > 1 or not (dim or one_each):
            return cls(scores, by, group.dims, labels, packing)

        within = _within(scores, group.dims[0], dim)
        order, packing = packing.as_met()  # a padded array's groups keep their order
        dims = (*group.dims, within)
        return cls(scores, by, dims, labels[order], packing.widened(scores.sizes[within]))

    def as_reference(self, scores: xr.DataArray, dim: Hashable | None) -> "ScoreGroups":
        """Other scores, paired with these by batch labels. Without `by`, they are one group."""
        batch_dims = [name for name in self.scores.dims if name not in self.dims]
        scores = same_labels(scores, self.scores, batch_dims, "reference")
        if self.by in (*scores.dims, *scores.coords):
            groups = ScoreGroups.of(
                scores, self.by, dim if dim in scores.dims else None, single=True
            )
        else:
            check_numbers(scores)
            dims = tuple(name for name in scores.dims if name not in batch_dims)
            if len(dims) != 1:
                raise ValueError(
                    f"The reference has no '{self.by}', so it must be one group of scores along "
                    f"one dimension. It has {list(dims)}."
                )
            size = scores.sizes[dims[0]]
            packing = Packing(np.arange(size), np.array([size]))
            groups = ScoreGroups(scores, self.by, dims, ["reference"], packing)
        for name in set(scores.dims) - {*groups.dims, *batch_dims}:
            raise ValueError(
                f"The reference varies along '{name}', which the new scores lack. Select one."
            )
        return groups

    def map(
        self, function: Callable[..., Any], sizes: dict[Hashable, int], *others: "ScoreGroups"
    ) -> xr.Variable:
        """Call a function on each slice of these and of the others. No scores give NaN."""
        shape = tuple(sizes.values())
        everyone = (self, *others)

        def on_slice(slices: Sequence[Any], batched: bool) -> Floats:
            found = [
                group._present(own, batched) for group, own in zip(everyone, slices, strict=True)
            ]
            if not all(len(group.scores) for group in found):
                return np.full(shape, np.nan)
            return np.reshape(function(*found), shape)

        def on_block(*blocks: Any) -> Floats:
            batch = blocks[0].shape[: blocks[0].ndim - len(self.dims)]
            if not batch:
                return on_slice(blocks, batched=False)
            whole = [
                np.broadcast_to(block, batch + block.shape[block.ndim - len(group.dims) :])
                for group, block in zip(everyone, blocks, strict=True)
            ]
            out = np.empty((*batch, *shape))
            for index in np.ndindex(batch):
                out[index] = on_slice([block[index] for block in whole], batched=True)
            return out

        return xr.apply_ufunc(
            on_block,
            *(group._apart(k) for k, group in enumerate(everyone)),
            input_core_dims=[
                [f"_{k}_{name}" for name in group.dims] for k, group in enumerate(everyone)
            ],
            output_core_dims=[list(sizes)],
            keep_attrs=False,
            dask="parallelized",
            output_dtypes=[float],
            dask_gufunc_kwargs={"output_sizes": sizes, "allow_rechunk": True},
        )

    def coords(self) -> xr.Coordinates:
        """For results by group."""
        padded = self.by in self.scores.dims and len(self.labels) == self.scores.sizes[self.by]
        kept = (set(self.scores.dims) - set(self.dims)) | ({self.by} if padded else set())
        coords = surviving_coords(self.scores, kept)
        coords[self.by] = (self.by, self.labels, self.scores[self.by].attrs)
        return coords

    def _apart(self, number: int) -> xr.Variable:
        """With a slice's dimensions renamed, since their sizes may differ from the others'."""
        dims = [f"_{number}_{name}" if name in self.dims else name for name in self.scores.dims]
        return xr.Variable(dims, self.scores.data)

    def _present(self, scores: Any, batched: bool) -> Grouped:
        scores = scores.astype(float, copy=False).ravel()
        sample = Grouped(scores, self.packing)
        if sample.has_infinite:
            raise ValueError(
                "A score is infinite. Mask it as missing"
                + in_python(", with da.where(np.isfinite(da)).", ".")
            )
        if sample.has_unlabelled:
            position = np.argmax(self.packing.unlabelled() & ~np.isnan(scores))
            raise ValueError(
                f"The score at position {position} has a missing '{self.by}' label. "
                "Fill in the label, or drop that score."
            )
        if len(sample.scores) or not batched:
            for label, own in zip(self.labels, sample.members, strict=True):
                if not own.size:
                    raise ValueError(
                        f"The {self.by} '{spelled(label)}' is empty: it has no scores. Drop it."
                    )
        return sample


def _within(scores: xr.DataArray, group_dim: Hashable, dim: Hashable | None) -> Hashable:
    """A padded array's dimension within groups: `candidate`, or the only one without labels."""
    others = [other for other in scores.dims if other != group_dim]
    if dim is not None:
        guesses = [dim]
    elif len(others) == 1:
        guesses = others
    elif "candidate" in others:
        guesses = ["candidate"]
    else:
        guesses = [other for other in others if other not in scores.coords]
    if len(guesses) != 1 or guesses[0] not in others:
        raise ValueError(
            Message(
                "Say with {dim=} which of {others} holds the scores within a group.", others=others
            )
        )
    return guesses[0]
