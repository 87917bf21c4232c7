"""Name the columns of a dump local that is opened alone, from the log that lies near it."""

from __future__ import annotations

import os
import re

from ...commands.dump_schedule import is_name_of
from ...itemfile.files import TextFile
from ...itemfile.storage import Storage
from ..local_columns import LocalColumn
from .computes import fits_header, name_columns
from .history import History
from .records import Content, Output
from .sources import read_histories

_FOLDERS_ABOVE_A_DUMP = 2
_HEAD_BYTES = 1 << 16
# The label, which is ENTRIES unless dump_modify has changed it, stands in both lines.
_HEADER = re.compile(r"^ITEM: NUMBER OF (\S+).*?^ITEM: \1 ([^\n]*)\n", re.M | re.S)


def describe_local_columns(path: str, timestep: int) -> dict[str, LocalColumn]:
    """Return the meaning of the columns of a dump local at one step, by their words in its header.

    The result is empty unless a log in the dump's folder, or up to two folders above, wrote this
    step to this file with the columns of its first header. It is also empty if several such logs
    disagree. Scripts are not asked, since they may have been edited since the run.
    """
    path = folder = os.path.abspath(path)
    for _ in range(1 + _FOLDERS_ABOVE_A_DUMP):
        folder = os.path.dirname(folder)
        histories = read_histories([folder]).histories
        dumps = [dump for history in histories for dump in _find_writers(history, path, timestep)]
        if dumps:
            header = _read_header(path)
            meanings = [name_columns(dump) for dump in dumps if fits_header(dump, header)]
            return meanings[0] if meanings and meanings.count(meanings[0]) == len(meanings) else {}
    return {}


def _find_writers(history: History, path: str, timestep: int) -> list[Output]:
    """Return the dumps of a history whose snapshots of this step can still be in the file."""
    writers: list[Output] = []
    for runs in history.simulations:
        for dump in (output for run in runs for output in run.outputs):
            if dump.content is not Content.LINKS or not is_name_of(dump.path, path):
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
