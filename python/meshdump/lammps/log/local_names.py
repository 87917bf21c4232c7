"""Name the columns of a dump local that is opened alone, from the log that lies near it."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Sequence

from ...commands.dump_schedule import is_name_of
from ...itemfile.files import TextFile
from ...itemfile.paths import expand
from ...itemfile.storage import Storage
from ..local_columns import LocalColumn
from .computes import fits_header, name_columns
from .history import History
from .records import Content, FileOutput
from .sources import read_histories, read_history

_FOLDERS_ABOVE_A_DUMP = 2
_HEAD_BYTES = 1 << 16
# The label, which is ENTRIES unless dump_modify has changed it, stands in both lines.
_HEADER = re.compile(r"^ITEM: NUMBER OF (\S+).*?^ITEM: \1 ([^\n]*)\n", re.M | re.S)


class LogSearch:
    """Explains the columns of one dump, and reads each log and each header only once for that.

    Args:
        given: Logs or scripts from the user. They replace the search, and fit by the file's name.
    """

    def __init__(self, given: Sequence[str] = ()) -> None:
        self._given = [read_history(path) for path in expand(given)] if given else []
        self._histories_in_folders: dict[str, list[History]] = {}
        self._headers: dict[str, list[str]] = {}

    def describe_columns(self, path: str, timestep: int) -> dict[str, LocalColumn]:
        """Return the meaning of the columns at one step, by their words in the header.

        The result is empty unless a log in the dump's folder, or up to two folders above, wrote
        this step to this file with the columns of its first header. It is also empty if several
        such logs disagree. Scripts are not searched for, since they may have been edited.
        """
        path = os.path.abspath(path)
        for histories in self._list_histories_near(path):
            dumps = [
                dump
                for history in histories
                for dump in _find_writers(history, path, timestep, bool(self._given))
            ]
            if dumps:
                if path not in self._headers:
                    self._headers[path] = _read_header(path)
                found = [
                    name_columns(dump) for dump in dumps if fits_header(dump, self._headers[path])
                ]
                return found[0] if found and found.count(found[0]) == len(found) else {}
        return {}

    def _list_histories_near(self, path: str) -> Iterator[list[History]]:
        if self._given:
            yield self._given
            return
        folder = path
        for _ in range(1 + _FOLDERS_ABOVE_A_DUMP):
            folder = os.path.dirname(folder)
            if folder not in self._histories_in_folders:
                self._histories_in_folders[folder] = read_histories([folder]).histories
            yield self._histories_in_folders[folder]


def _find_writers(history: History, path: str, timestep: int, by_name: bool) -> list[FileOutput]:
    """Return the dumps of a history whose snapshots of this step can still be in the file.

    With `by_name`, only the names of the files are compared, and not their folders.
    """
    writers: list[FileOutput] = []
    shorten = os.path.basename if by_name else str
    for runs in history.simulations:
        for dump in (output for run in runs for output in run.outputs):
            if dump.content is not Content.LINKS or not is_name_of(
                shorten(dump.path), shorten(path)
            ):
                continue
            starts_anew = dump.may_write(timestep) if "*" in dump.path else dump.starts_file
            if starts_anew and not dump.appends:
                writers.clear()
            if dump.may_write(timestep):
                writers.append(dump)
    return writers


def _read_header(path: str) -> list[str]:
    """Return the names of the columns of a file's first snapshot, or none if it has no header."""
    head = Storage().read_head(TextFile(path), _HEAD_BYTES)
    match = _HEADER.search(head.decode("utf-8", "surrogateescape"))
    return match[2].split() if match else []
