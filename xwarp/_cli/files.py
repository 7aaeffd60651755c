"""Reading NetCDF, and writing files so that nothing is lost."""

import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import xarray as xr

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xls")


def is_table(path: Path) -> bool:
    if not path.exists():
        raise ValueError(f"There is no file {path}. Check the path.")
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Give a NetCDF file or a table.")
    return path.suffix.lower() in _TABLE_SUFFIXES


def open_netcdf(path: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(path, engine="netcdf4")
    except PermissionError:
        raise
    except OSError:
        raise ValueError(
            f"{path} is not a NetCDF file. If it is a table, end its name in .csv, .tsv or .xlsx."
        ) from None


@contextmanager
def writing(targets: Sequence[Path], source: Path | None, overwrite: bool) -> Iterator[list[Path]]:
    """Gives drafts to write to, which replace the targets only if all went well."""
    if len({target.resolve() for target in targets}) < len(targets):
        raise ValueError("Each output needs a name of its own.")
    _check(targets, source, overwrite)
    with ExitStack() as stack:
        # A link is written through. A draft beside its target can be renamed atomically.
        finals = [target.resolve() for target in targets]
        folders = [
            stack.enter_context(tempfile.TemporaryDirectory(prefix=".xwarp-", dir=final.parent))
            for final in finals
        ]
        drafts = [
            Path(folder, target.name) for folder, target in zip(folders, targets, strict=True)
        ]
        yield drafts
        _check(targets, source, overwrite)  # one may have appeared meanwhile
        for draft, final in zip(drafts, finals, strict=True):
            os.replace(draft, final)


def _check(targets: Sequence[Path], source: Path | None, overwrite: bool) -> None:
    for target in targets:
        if not target.resolve().parent.is_dir():
            raise ValueError(f"The folder {target.parent} does not exist. Create it first.")
        if not os.access(target.resolve().parent, os.W_OK):
            raise ValueError(f"The folder {target.parent} is not writable. Choose another.")
        if not target.exists():
            continue
        if source is not None and target.samefile(source):
            raise ValueError(
                f"{target} is the input, which is never overwritten. Choose another name."
            )
        if not target.is_file():
            raise ValueError(f"{target} is not a file. Choose another name.")
        if not overwrite:
            raise ValueError(f"{target} exists. Choose another name, or pass --overwrite.")
