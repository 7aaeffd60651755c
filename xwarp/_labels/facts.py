"""What is known of each curve: its weight, its subject, its group, a number or a date.

Such a *fact* is given as an array along the curves, or by its name. Fits and all answers look
facts up here, and so agree on who a curve is from and on how much it counts.
"""

import reprlib
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xwarp._labels.matching import same_labels
from xwarp._labels.plain import as_text, holds_bytes, with_plain_numbers
from xwarp._messages import listed
from xwarp._typing import Floats, Ints
from xwarp._wording import Message, Option, in_python

Fact = Hashable | xr.DataArray


class Weighting(NamedTuple):
    """Curves of different *clusters* are independent. A cluster is a subject, or else one curve."""

    clusters: Ints  # (curve,) numbered by their labels, so that the curves' order changes nothing
    weights: Floats  # (curve,) they add up to the effective number of clusters
    has_subjects: bool

    @property
    def cluster_count(self) -> int:
        """Of those that have any weight."""
        return len(np.unique(self.clusters[self.weights > 0]))

    @property
    def noun(self) -> str:
        return "subjects" if self.has_subjects else "curves"

    def check_spread(self) -> None:
        """For results that rest on how clusters differ."""
        if np.count_nonzero(self.weights) < 2:
            raise ValueError("At least two curves need a weight above 0.")
        if self.cluster_count < 2:
            raise ValueError("All curves are of one subject. This needs at least two.")


@dataclass(frozen=True)
class Facts:
    """Those of some curves, of a fit or of an answer."""

    source: xr.DataArray | xr.Dataset
    curve_dim: Hashable
    weights: Fact | None = None
    subject: Fact | None = None

    @classmethod
    def recorded(
        cls, result: xr.Dataset, curve_dim: Hashable, weights: Fact | None, subject: Fact | None
    ) -> "Facts":
        """In a result. If one subject has been selected, its curves are all that can vary."""
        facts = cls(result, curve_dim, weights, subject)
        if subject is not None and series_of(facts.get(subject, "subject")).nunique() == 1:
            return cls(result, curve_dim, weights)
        return facts

    @property
    def names(self) -> list[Hashable]:
        """Of the coordinates and variables that run along the curves."""
        source = self.source
        variables = source.variables if isinstance(source, xr.Dataset) else source.coords.variables
        return [name for name, variable in variables.items() if variable.dims == (self.curve_dim,)]

    def get(self, given: Fact, option: str) -> xr.DataArray:
        """In memory, in the curves' order, and with text in place of bytes."""
        fact = given if isinstance(given, xr.DataArray) else self._named(given, option)
        if fact.dims != (self.curve_dim,):
            raise ValueError(
                Message(
                    "{option} must run along '{curve_dim}' alone, not {dims}.",
                    option=Option(option),
                    curve_dim=self.curve_dim,
                    dims=fact.dims,
                )
            )
        fact = with_plain_numbers(fact)
        fact = same_labels(fact, self.source, [self.curve_dim], f"{option}= array").compute()
        if not holds_bytes(fact.variable):
            return fact
        return xr.DataArray(as_text(fact.variable), fact.coords, name=fact.name)

    def weighting(self, subject: Fact | None = None) -> Weighting:
        """A `subject` that is given here replaces the usual one."""
        subject = self.subject if subject is None else subject
        weights: Floats = np.ones(self.source.sizes[self.curve_dim])
        if self.weights is not None:
            weights = _checked_weights(self.get(self.weights, "weights"))
        if subject is not None:
            clusters = Groups.of(self.get(subject, "subject"), "subject").codes
            return Weighting(clusters, _balanced(weights, clusters), has_subjects=True)
        labels = pd.Index(as_text(self.source[self.curve_dim].variable).values, tupleize_cols=False)
        ranks = labels.astype(str).argsort(kind="stable").argsort()
        return Weighting(ranks, _balanced(weights, np.arange(len(weights))), has_subjects=False)

    def _named(self, name: Hashable, option: str) -> xr.DataArray:
        known = self.source.variables if isinstance(self.source, xr.Dataset) else self.source.coords
        if not isinstance(name, Hashable) or name not in (*known, self.curve_dim):
            coords = [name for name in self.names if name in self.source.coords]
            raise ValueError(
                Message(
                    "{option} must name a coordinate along '{curve_dim}', one of {coords}, or "
                    "be a DataArray along it. ",
                    option=Option(option),
                    curve_dim=self.curve_dim,
                    coords=coords,
                )
                + f"It is {reprlib.repr(name)}."
            )
        return self.source[name]


class Groups(NamedTuple):
    codes: Ints  # (curve,)
    labels: NDArray[Any]  # of a type that files can hold

    @classmethod
    def of(cls, fact: xr.DataArray, noun: str) -> "Groups":
        """In the order of their categories, or else sorted."""
        values = series_of(fact)
        try:
            codes, labels = pd.factorize(values, sort=True)
        except TypeError:  # labels of several types have no order
            codes, labels = pd.factorize(values)
        if (unlabelled := (codes < 0) | (values == "").fillna(False).to_numpy(bool)).any():
            raise ValueError(
                f"No {noun} is given for {listed(fact[fact.dims[0]].values[unlabelled])}. "
                "Fill it in, or leave those curves out" + in_python(" with .sel().", ".")
            )
        return cls(codes, _plain(labels))


def series_of(fact: xr.DataArray) -> pd.Series:
    """With pandas' own type, if it has one."""
    return pd.Series(fact.values if isinstance(fact.dtype, np.dtype) else fact.variable.data)


def _checked_weights(weights: xr.DataArray) -> Floats:
    values = weights.values
    if values.dtype.kind not in "biuf" or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("weights must be finite numbers from 0 up. Give 0 to leave a curve out.")
    return np.asarray(values / (float(values.max()) or 1), float)


def _balanced(weights: Floats, clusters: Ints) -> Floats:
    """Each cluster weighs as much as its curves do on average, however many it has.

    All add up to Kish's effective number of clusters.
    """
    if not weights.any():
        return weights
    sizes = np.maximum(np.bincount(clusters, weights > 0), 1)
    shares = weights / sizes[clusters]
    totals = np.bincount(clusters, shares)
    return np.asarray(shares * totals.sum() / (totals @ totals))


def _plain(labels: pd.Index) -> NDArray[Any]:
    if isinstance(labels, pd.CategoricalIndex):
        labels = labels.categories[labels.codes]
    if getattr(labels, "tz", None):
        labels = labels.tz_localize(None)
    values = np.asarray(labels.infer_objects())
    if values.dtype.kind != "O" or hasattr(values[0], "calendar"):
        return values
    return np.array([str(label) for label in values])
