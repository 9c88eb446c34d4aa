"""Refuses to write a result over a file that the user would miss."""

from pathlib import Path

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def replaces(out: Path, mark: str, kind: str) -> bool:
    """Return whether `out` is an earlier file of this `kind`, by a `mark` near its top. Refuse others."""
    if not out.parent.is_dir():
        raise ValueError(f"{out}: the folder {out.parent} does not exist")
    if not out.exists():
        return False
    if out.is_file():
        with out.open("rb") as file:
            top = file.read(1000)
        if not top or mark.encode() in top:
            return bool(top)
    raise ValueError(f"{out} exists and is not {kind}; nothing was written, so choose another name")


def check_target(out: Path, source: Path, overwrite: bool) -> None:
    """Refuse `out` if it is the source, or if it exists and may not be overwritten."""
    if not out.parent.is_dir():
        raise ValueError(f"{out}: the folder {out.parent} does not exist")
    if not out.exists():
        return
    read = source / "wake.nc" if source.is_dir() else source
    if read.exists() and out.samefile(read):
        raise ValueError(f"{out} is the source itself; nothing was written, so choose another name")
    if not out.is_file():
        raise ValueError(f"{out} exists and is not a plain file; nothing was written, so choose another name")
    if not overwrite:
        raise ValueError(f"{out} exists; nothing was written, so choose another name or give --overwrite")
