"""Telling inputs apart, and writing files so that nothing is lost."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".h5")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")


def is_table(path: Path) -> bool:
    """Or a folder of them. NetCDF is known by its name or by its first bytes."""
    if not path.exists():
        raise ValueError(f"There is no file {path}. Check the path.")
    if not path.is_file():
        return True
    with path.open("rb") as file:
        marked = file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")
    return not marked and path.suffix.lower() not in NETCDF_SUFFIXES


@contextmanager
def writing(
    targets: Sequence[Path], sources: Sequence[Path], overwrite: bool
) -> Iterator[list[Path]]:
    """Gives drafts to write to, which replace the targets only if all went well."""
    if len({target.resolve() for target in targets}) < len(targets):
        raise ValueError("Each output needs a name of its own.")
    _check(targets, sources, overwrite)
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
        _check(targets, sources, overwrite)  # one may have appeared meanwhile
        for draft, final in zip(drafts, finals, strict=True):
            if draft.exists():
                if final.exists():
                    shutil.copymode(final, draft)
                os.replace(draft, final)


@contextmanager
def naming(target: Path) -> Iterator[None]:
    """The system's error would name a draft, or no file at all."""
    try:
        yield
    except OSError as error:
        raise cannot_write(target, error.strerror or error) from None


def cannot_write(target: Path, cause: object) -> OSError:
    return OSError(
        f"Cannot write {target} ({cause}). Check that its disk and your quota have room."
    )


def _check(targets: Sequence[Path], sources: Sequence[Path], overwrite: bool) -> None:
    for target in targets:
        if not target.resolve().parent.is_dir():
            raise ValueError(f"The folder {target.parent} does not exist. Create it first.")
        if not os.access(target.resolve().parent, os.W_OK):
            raise ValueError(f"The folder {target.parent} is not writable. Choose another.")
        if not target.exists():
            continue
        if any(map(target.samefile, sources)):
            raise ValueError(
                f"{target} is the input, which is never overwritten. Choose another name."
            )
        if not target.is_file():
            raise ValueError(f"{target} is not a file. Choose another name.")
        if not overwrite:
            raise ValueError(f"{target} exists. Choose another name, or pass --overwrite.")
