"""What the command prints of its input, and of its tests."""

from collections.abc import Iterator

import xarray as xr

from xwarp._answers.shared.answer import Answer
from xwarp._labels.layout import Layout
from xwarp._labels.options import Options
from xwarp._messages import a_few, spelled, spelled_pvalue
from xwarp._numerics.runs import runs


def roles(data: xr.DataArray, dims: Options, sources: list[str] | None, split: str | None) -> str:
    """What is taken as time and as curves. A table's reader knows their `sources`."""
    layout = Layout.of(data, dims, single=True)
    time, curves = sources or (f"'{layout.time_name}'", f"'{data.name}' along '{layout.curve_dim}'")
    if split:
        time = f"{time}, since the start of each {split}"
        curves = f"a {split} each"
    first, last = (spelled(end) for end in layout.axis.restored_ends)
    unit = f" {layout.axis.units}" if layout.axis.units else ""
    lines = [f"Time: {time}, from {first} to {last}{unit}"]
    lines.append(f"Curves: {curves}: {a_few([spelled(name) for name in layout.names])}")
    if layout.channel_dim:
        lines.append(f"Channels: {a_few(data[layout.channel_dim].values)}")
    along = (layout.curve_dim,)
    if facts := [
        str(n) for n, coordinate in data.coords.items() if coordinate.dims == along != (n,)
    ]:
        lines.append(f"Known of each curve: {a_few(facts)}")
    return "\n".join(lines)


def tested(tests: xr.Dataset) -> Iterator[str]:
    """What `compare` found."""
    level = 1 - tests.attrs["confidence"]
    time = tests[tests.attrs["time_dim"]]
    for name, noun in ("timing", "timing"), ("amplitude", "size or shape"):
        pvalue = Answer(tests)[f"{name}_pvalue"]
        start = f"Test by {tests.attrs['group_dim']}, of {noun}:"
        if pvalue.ndim:
            found = int((pvalue < level).sum())
            tested = int(pvalue.count())
            yield f"{start} p < {level:.2g} in {found:,} of {tested:,} slices"
            continue
        flags = Answer(tests).significant(name, by_pair=False).values
        stretches = [_stretch(time[first:stop]) for first, stop in runs(flags)]
        where = f"; groups differ {a_few(stretches)}" if stretches else ""
        yield f"{start} {spelled_pvalue(float(pvalue))}{where}"


def _stretch(times: xr.DataArray) -> str:
    first, last = map(spelled, times.values[[0, -1]])
    unit = f" {times.units}" if "units" in times.attrs else ""
    return f"at {first}{unit}" if first == last else f"from {first} to {last}{unit}"
