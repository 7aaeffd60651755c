"""The peers, each as a function from (time, curves) to their times at common stages."""

import contextlib
import io
import warnings

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d


def fdasrsf(time, curves):
    from fdasrsf import fdawarp

    model = fdawarp(curves.T.copy(), time)
    with contextlib.redirect_stdout(io.StringIO()):
        model.srsf_align(parallel=False, verbose=False)
    return model.gam.T


def scikit_fda(time, curves):
    from skfda import FDataGrid
    from skfda.preprocessing.registration import FisherRaoElasticRegistration

    model = FisherRaoElasticRegistration()
    model.fit_transform(FDataGrid(curves, time))
    return model.warping_(time)[..., 0]


def tslearn(time, curves):
    with warnings.catch_warnings(action="ignore"):
        from tslearn.barycenters import dtw_barycenter_averaging
        from tslearn.metrics import dtw_path

    centre = dtw_barycenter_averaging(curves[..., None])
    return _times_along(time, [dtw_path(centre, curve)[0] for curve in curves])


def barycentre(curves):
    """By dtaidistance's compiled DTW barycentre averaging, within a window."""
    from dtaidistance.dtw_barycenter import dba_loop

    return dba_loop(curves, c=curves.mean(axis=0), use_c=True, window=_window(curves))


def dtaidistance(time, curves):
    from dtaidistance.dtw import warping_path_fast

    curves = np.array(curves, order="C")
    centre = barycentre(curves)
    paths = [warping_path_fast(centre, curve, window=_window(curves)) for curve in curves]
    return _times_along(time, paths)


def _window(curves):
    return max(round(0.2 * curves.shape[1]), 2)


def _times_along(time, paths):
    """A stage that a path pairs with several samples gets their mean time."""
    pairs = (np.array(path).T for path in paths)
    nodes = np.array(
        [np.bincount(stage, time[sample]) / np.bincount(stage) for stage, sample in pairs]
    )
    nodes[:, [0, -1]] = time[[0, -1]]
    return nodes


def banded_dtw(time, curves, band=0.15, rounds=3):
    """Barycentre averaging at full resolution, within a Sakoe–Chiba band, from the medoid."""
    with warnings.catch_warnings(action="ignore"):
        from tslearn.metrics import dtw_path

    centre = curves[np.argmin(((curves - np.median(curves, axis=0)) ** 2).sum(axis=1))]
    for _ in range(rounds):
        radius = int(band * len(time))
        paths = [np.array(dtw_path(centre, one, sakoe_chiba_radius=radius)[0]).T for one in curves]
        pairs = zip(paths, curves, strict=True)
        centre = np.mean([np.bincount(i, one[j]) / np.bincount(i) for (i, j), one in pairs], axis=0)
    return _times_along(time, [path.T for path in paths])


PEERS = {
    "fdasrsf": fdasrsf,
    "scikit-fda": scikit_fda,
    "tslearn": tslearn,
    "dtaidistance": dtaidistance,
}


def estimate(peer, time, curves, smoothing):
    """Mean and warps, re-centred on the arithmetic mean warp so that all aim at one target.

    Warps come from the smoothed curves. The mean is offered from both smoothed and raw values.
    """
    smoothed = gaussian_filter1d(curves, smoothing, mode="nearest") if smoothing else curves
    nodes = np.maximum.accumulate(peer(time, smoothed), axis=1)
    clock = nodes.mean(axis=0)
    warps = np.array([np.interp(time, own, clock) for own in nodes])
    at = [np.interp(time, clock, own) for own in nodes]
    means = [
        np.mean(
            [CubicSpline(time, curve)(own) for curve, own in zip(values, at, strict=True)], axis=0
        )
        for values in (curves, smoothed)
    ]
    return means, warps
