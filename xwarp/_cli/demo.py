"""`xwarp demo`."""

from argparse import Namespace
from pathlib import Path

import xarray as xr

from xwarp import tutorial
from xwarp._cli.files import writing

_TITLE = "Made by xwarp demo"


def run(given: Namespace) -> None:
    given.output.mkdir(parents=True, exist_ok=True)
    targets = [given.output / "solar_cycles.nc", given.output / "solar_cycles.png"]
    ours = all(_TITLE.encode() in target.read_bytes() for target in targets if target.is_file())
    with writing(targets, [], given.overwrite or ours) as drafts:
        print("Fitting the solar cycles from 1755 to 1976. A first run compiles for a while.")
        cycles = tutorial.load("solar_cycles")
        fit = cycles.warp.fit().assign_attrs(title=_TITLE)
        fit.to_netcdf(drafts[0], engine="netcdf4")
        _before_and_after(fit, drafts[1])
    mean = fit["structural_mean"]
    print(
        fit.warp.summary(),
        f"The typical cycle peaks at {float(mean.max()):.0f} after {float(mean.idxmax()):.1f} "
        f"years; the pointwise mean reaches {float(cycles.mean('curve').max()):.0f}",
        *(f"Wrote {target}" for target in targets),
        sep="\n",
    )


def _before_and_after(fit: xr.Dataset, path: Path) -> None:
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure, axes = plt.subplots(
        1, 3, figsize=(12, 3.4), sharex=True, sharey=True, layout="constrained"
    )
    for draw, ax in zip(
        (fit.warp.plot.curves, fit.warp.plot.aligned, fit.warp.plot.mean), axes, strict=True
    ):
        draw(ax=ax).label_outer()
    figure.savefig(path, dpi=110, metadata={"Title": _TITLE})
    plt.close(figure)
