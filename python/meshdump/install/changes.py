"""The changes that an install makes to files: all of them, or none."""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Callable

from ..base.errors import MeshDumpError
from ..formats.output import make_temporary_path, replace_atomically


def read_text(path: Path) -> str:
    """Return a file's text as Latin-1, which keeps every byte, or "" if there is no file."""
    return path.read_bytes().decode("latin-1") if path.exists() else ""


def write_text(path: Path, text: str) -> None:
    """Replace a file atomically with text from `read_text`, and keep its permissions."""
    path = path.resolve()  # a link into someone's dotfiles stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    mode = path.stat().st_mode if path.exists() else None
    with replace_atomically(path) as handle:
        handle.write(text.encode("latin-1"))
    if mode is not None:
        path.chmod(mode)


def read_recorded_files(record: Path) -> list[str]:
    """Return the paths of the files that installs have changed, as the record lists them."""
    return list(json.loads(record.read_text())) if record.exists() else []


def set_aside(folder: Path) -> Path:
    """Rename a folder to a temporary name, and return its new path.

    If Windows has a file in use, a rename fails as a whole, while deleting would fail halfway.
    """
    try:
        return folder.rename(make_temporary_path(folder))
    except OSError as error:
        raise MeshDumpError(
            f"cannot move the installed plugin, which was left as it is ({error.strerror})",
            "Close ParaView, and try again.",
            str(folder),
        ) from None


def remove_leftovers(folder: Path) -> None:
    """Delete the temporary copies of `folder` that lie beside it.

    Windows cannot delete a library that is loaded, so such a file stays until a later call.
    """
    for leftover in folder.parent.glob(f".{folder.name}.*.part"):
        shutil.rmtree(leftover, ignore_errors=True)


class Changes:
    """Changes to files, each of which puts the call that undoes it on `undo_stack`.

    `record` is a JSON file that lists the written files, for uninstall.
    """

    def __init__(self, record: Path, undo_stack: ExitStack) -> None:
        self._record = record
        self._undo_stack = undo_stack

    def replace_folder(self, folder: Path, fill: Callable[[Path], None]) -> None:
        """Let `fill` make a new folder under a temporary name, and then swap it in."""
        new_folder = make_temporary_path(folder)
        fill(new_folder)
        if folder.exists():
            old_folder = set_aside(folder)
            self._undo_stack.callback(old_folder.rename, folder)
        new_folder.rename(folder)
        self._undo_stack.callback(set_aside, folder)

    def write(self, path: Path, text: str) -> None:
        """Record a file and then write it, so that uninstall also undoes a killed install."""
        changed_files = sorted({*read_recorded_files(self._record), str(path)})
        self._write_with_undo(self._record, json.dumps(changed_files))
        self._write_with_undo(path, text)

    def _write_with_undo(self, path: Path, text: str) -> None:
        old_text = read_text(path) if path.exists() else None
        write_text(path, text)
        if old_text is None:
            self._undo_stack.callback(path.unlink)
        else:
            self._undo_stack.callback(write_text, path, old_text)


@contextmanager
def change_all_or_none(record: Path, folder: Path) -> Iterator[Changes]:
    """Yield a Changes, and undo them all if the block raises.

    `record` is the JSON file that lists the changed files, for uninstall.
    `folder` is the installed plugin, whose temporary copies are deleted at the end.
    """
    try:
        with ExitStack() as undo_stack:
            yield Changes(record, undo_stack)
            undo_stack.pop_all()  # The block succeeded, so the undo calls must not run.
    finally:
        # With a record but no folder, a leftover may be the only copy of an earlier install.
        if folder.exists() or not record.exists():
            remove_leftovers(folder)
        with suppress(OSError):
            folder.parent.rmdir()  # only if it is empty
