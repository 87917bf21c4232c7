"""The changes that an install makes to files: all of them, or none."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Callable

from ..base.errors import MeshDumpError
from ..formats.output import replacing, temporary_name


def read_text(path: Path) -> str:
    return path.read_bytes().decode("latin-1") if path.exists() else ""  # keeps every byte


def write_text(path: Path, text: str) -> None:
    path = path.resolve()  # a link into someone's dotfiles stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = path.stat().st_mode if path.exists() else None
    with replacing(path) as handle:
        handle.write(text.encode("latin-1"))
    if mode is not None:
        path.chmod(mode)


def recorded_files(record: Path) -> list[str]:
    return list(json.loads(record.read_text())) if record.exists() else []


def set_aside(folder: Path) -> Path:
    """One rename, which on Windows fails whole where deleting would fail halfway."""
    try:
        return folder.rename(temporary_name(folder))
    except OSError as error:
        raise MeshDumpError(
            f"cannot move the installed plugin, which was left as it is ({error.strerror})",
            "Close ParaView, and try again.",
            str(folder),
        ) from None


def remove_leftovers(folder: Path) -> None:
    """What Windows still has loaded stays until the next time."""
    for leftover in folder.parent.glob(f".{folder.name}.*.part"):
        shutil.rmtree(leftover, ignore_errors=True)


class Changes:
    """Each change comes with its undoing. `record` lists the changed files, for uninstall."""

    def __init__(self, record: Path, undoing: ExitStack) -> None:
        self._record = record
        self._undoing = undoing

    def replace_folder(self, folder: Path, fill: Callable[[Path], None]) -> None:
        fresh = temporary_name(folder)
        fill(fresh)
        if folder.exists():
            self._undoing.callback(set_aside(folder).rename, folder)
        fresh.rename(folder)
        self._undoing.callback(set_aside, folder)

    def write(self, path: Path, text: str) -> None:
        """Recorded first, so that uninstall also undoes an install that was killed."""
        self._write(self._record, json.dumps(sorted({*recorded_files(self._record), str(path)})))
        self._write(path, text)

    def _write(self, path: Path, text: str) -> None:
        before = read_text(path) if path.exists() else None
        write_text(path, text)
        self._undoing.callback(
            lambda: path.unlink() if before is None else write_text(path, before)
        )


@contextmanager
def all_or_none(record: Path, folder: Path) -> Iterator[Changes]:
    try:
        with ExitStack() as undoing:
            yield Changes(record, undoing)
            undoing.pop_all()
    finally:
        if folder.exists() or not record.exists():  # else the leftover may be the only copy
            remove_leftovers(folder)
        with suppress(OSError):
            folder.parent.rmdir()
