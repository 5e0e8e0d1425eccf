"""The folder that a simulation is written into, where no file but its own is ever replaced.

Files are made in a temporary folder, and moved into place once they are all there. A hidden list
keeps the digest of each, so that a later simulation can tell them from a user's.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from esiledger.replay.formats.arguments import ArgumentError

WRITTEN_LIST = ".simulated"


@contextmanager
def writing_into(out: Path) -> Iterator[Path]:
    """Gives a folder to write in, and then moves its files to `out`. After an error none moves."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".", dir=out) as drafts:
            yield Path(drafts)
            _move_into_place(Path(drafts), out)
    except OSError as error:
        raise ArgumentError(
            f"{out}: the simulation cannot be written there ({error.strerror}). "
            "Give --out a folder that you can write to.",
            "--out",
        ) from None


def _move_into_place(drafts: Path, out: Path) -> None:
    names = sorted(path.relative_to(drafts) for path in drafts.rglob("*") if path.is_file())
    new_lines = {_line_for(drafts, name) for name in names}
    written_list = out / WRITTEN_LIST
    old_lines = set(written_list.read_bytes().splitlines()) if written_list.exists() else set()
    for name in names:
        path = out / name
        is_ours = path.is_file() and _line_for(out, name) in old_lines | new_lines
        if os.path.lexists(path) and not is_ours:
            raise ArgumentError(
                f"{path} would be replaced, but simulate did not write it, or it has been changed "
                "since. Nothing was written. Move it, or give another --out.",
                "--out",
            )
    with written_list.open("ab") as file:
        file.writelines(line + b"\n" for line in sorted(new_lines - old_lines))
    for name in names:
        (out / name).parent.mkdir(exist_ok=True)
        (drafts / name).replace(out / name)


def _line_for(folder: Path, name: Path) -> bytes:
    """A file's line in the hidden list: its digest and its name."""
    with (folder / name).open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {name.as_posix()}".encode()
