"""Alignment as a step of a scikit-learn pipeline."""

from typing import Any as _Any
from typing import Self as _Self

import numpy as _np
import xarray as _xr

from xwarp._estimators import estimate as _estimate
from xwarp._labels.options import check_choice as _check_choice

try:
    from sklearn import base as _base
    from sklearn.utils import validation as _validation
except ImportError as error:
    raise ImportError(
        "xwarp.sklearn needs scikit-learn. Install xwarp with its extra: '.[sklearn]'."
    ) from error

__all__ = ["Aligner"]

_OUTPUTS = {"aligned": ("aligned",), "delays": ("delay",), "both": ("aligned", "delay")}
_CHECKS = {"dtype": float, "ensure_all_finite": "allow-nan"}


class Aligner(_base.TransformerMixin, _base.BaseEstimator):
    """Learn a clock from the training curves, and put any curves on it.

    A row of `X` is a curve, and a column is a time. Values may be NaN.

    Parameters
    ----------
    time : array-like, optional
        The columns' times, as numbers. By default, they are evenly spaced from 0 in steps of 1.
    output : {"aligned", "delays", "both"}
        What `transform` gives at each structural time: the curve's value, by how much it is late,
        or first the one and then the other. Where a curve was not seen, it is given the typical
        value and no delay.
    method, smooth, stiffness, ends, period, max_shift
        As for ``da.warp.fit()``.

    Attributes
    ----------
    fit_ : xarray.Dataset
        The fit of the training curves.

    Examples
    --------
    >>> import xwarp.sklearn
    >>> curves = xwarp.simulate("peaks", noise=0.03).observed.values
    >>> xwarp.sklearn.Aligner(output="both").fit(curves[:20]).transform(curves[20:]).shape
    (10, 202)
    """

    def __init__(
        self,
        *,
        time: _Any = None,
        output: str = "aligned",
        method: str = "auto",
        smooth: _Any = "auto",
        stiffness: float | str = "auto",
        ends: str | tuple[str, str] = "auto",
        period: float | None = None,
        max_shift: float | None = None,
    ) -> None:
        self.time, self.output, self.method, self.smooth = time, output, method, smooth
        self.stiffness, self.ends, self.period, self.max_shift = stiffness, ends, period, max_shift

    def fit(self, X: _Any, y: _Any = None) -> _Self:
        """Learn the model and the clock from the curves `X`. `y` is not used."""
        options: _Any = self.get_params()
        _check_choice("output", options.pop("output"), _OUTPUTS)
        X = _validation.validate_data(
            self, X, ensure_min_samples=2, ensure_min_features=2, **_CHECKS
        )
        time = _np.arange(X.shape[1]) if (given := options.pop("time")) is None else given
        if _np.shape(time) != X.shape[1:]:
            raise ValueError(
                f"time has the shape {_np.shape(time)}, and X has {X.shape[1]} columns."
            )
        self.fit_ = _estimate.fit(_curves(X, time), options)
        return self

    def transform(self, X: _Any) -> _Any:
        """Align each curve of `X` by itself, which learns nothing."""
        from xwarp._answers.new_curves import new_fit
        from xwarp._answers.new_curves.normal import aligned_and_delays

        _validation.check_is_fitted(self)
        X = _validation.validate_data(self, X, reset=False, **_CHECKS)
        model = self.fit_.drop_dims("curve")
        found = {name: _np.full(X.shape, _np.nan) for name in _OUTPUTS["both"]}
        has_values = (~_np.isnan(X)).sum(axis=1) > 1
        if has_values.any():
            fit = new_fit.fit(_curves(X[has_values], model["time"].values), model, {})
            for name, values in aligned_and_delays(fit).items():
                found[str(name)][has_values] = values
        mean = model["structural_mean"].dropna("time").sortby("time")
        typical = mean.reindex_like(model["time"], method="nearest").values
        filled = {
            "aligned": _np.where(_np.isnan(found["aligned"]), typical, found["aligned"]),
            "delay": _np.nan_to_num(found["delay"]),
        }
        return _np.hstack([filled[name] for name in _OUTPUTS[self.output]])

    def get_feature_names_out(self, input_features: _Any = None) -> _Any:
        """The names of the columns that `transform` gives, such as ``aligned_3``."""
        _validation.check_is_fitted(self)
        names = _base.OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return _np.array(
            [f"{kind}_{name}" for kind in _OUTPUTS[self.output] for name in names], object
        )

    def __sklearn_tags__(self) -> _Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _curves(values: _Any, time: _Any) -> _xr.DataArray:
    return _xr.DataArray(values, {"time": _np.asarray(time, float)}, ("curve", "time"))
