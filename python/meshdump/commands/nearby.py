"""Recognise logs and input scripts by their content, even among very many other files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from ..base import limits
from ..base.errors import MeshDumpError
from ..itemfile.files import TextFile, open_regular_file
from ..itemfile.paths import make_natural_sort_key
from ..itemfile.storage import Storage
from .program import Program

LOG, SCRIPT = "log", "script"

_HEAD_BYTES = 1 << 15
_LIKELY_NAME = re.compile(r"log|out|sparta|^in[._-]|[._-]in$", re.IGNORECASE)
_WITHOUT_DIGITS = str.maketrans("", "", "0123456789")
_SMALL_SERIES = 32


def detect_source_kind(path: str, program: Program) -> str:
    """Return LOG, SCRIPT or "", judging by the start of the file.

    A program holds the start of its log back, so an empty file with the default name is a log too.
    """
    try:
        with open_regular_file(path) as handle:
            head = handle.read(_HEAD_BYTES)
        if head.startswith(b"ITEM:"):
            return ""
        if b"\0" in head and _LIKELY_NAME.search(os.path.basename(path)):  # packed, or UTF-16
            head = Storage().read_head(TextFile(path), _HEAD_BYTES)
    except MeshDumpError:
        return ""
    head = head.replace(b"\r", b"\n")
    if not head:
        return LOG if os.path.basename(path) in program.default_logs else ""
    is_binary = b"\0" in head[:256]  # Further on, NUL bytes may be a hole in a damaged log.
    if is_binary or head.startswith(b"ITEM:"):
        return ""
    if program.is_log(head):
        return LOG
    return SCRIPT if program.is_script(head) else ""


def find_sources(folder: str, program: Program) -> dict[str, str]:
    """Return the kind of each log and script in a folder or its subfolder log(s), by path.

    Only a limited number of files is opened, so the default log is tried first, and then the names
    that suggest a log or script.
    """
    series: dict[str, list[str]] = {}  # file names, by what is left of them without digits
    with suppress(OSError):
        for name in os.listdir(folder):
            series.setdefault(name.translate(_WITHOUT_DIGITS), []).append(name)
    likeliest_first = sorted(
        series,
        key=lambda name: (name not in program.default_logs, not _LIKELY_NAME.search(name), name),
    )
    paths = (
        path for name in likeliest_first for path in _list_candidates(folder, series[name], program)
    )
    kinds = (
        (path, detect_source_kind(path, program))
        for path in islice(paths, limits.FILES_SEARCHED_A_FOLDER)
    )
    return {path: kind for path, kind in kinds if kind}


def _list_candidates(folder: str, names: list[str], program: Program) -> Iterator[str]:
    """Yield the paths worth opening, of a series of names that differ only in their digits.

    A long series is skipped unless one of its ends is a log or script. A folder named log or logs
    stands for the files in it.
    """
    ends = [os.path.join(folder, min(names)), os.path.join(folder, max(names))]
    if len(names) > _SMALL_SERIES and not any(detect_source_kind(end, program) for end in ends):
        return
    for path in sorted((os.path.join(folder, name) for name in names), key=make_natural_sort_key):
        if os.path.basename(path).lower() in ("log", "logs") and os.path.isdir(path):
            with suppress(OSError):
                yield from (os.path.join(path, name) for name in sorted(os.listdir(path)))
        else:
            yield path
