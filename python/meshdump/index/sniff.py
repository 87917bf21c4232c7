"""Tell a mesh dump from other files by its first lines."""

from __future__ import annotations

import os
import re

from ..errors import MeshDumpError
from ..text.files import TextFile
from ..text.lines import tidied
from ..text.storage import Storage
from . import headers

_HEADER = re.compile(rb"^[ \t]*item[ \t]*:(.*)", re.IGNORECASE | re.MULTILINE)
_OUR_NAME = re.compile(r"\.(mdump|balance|grain)(\.([0-9]+|gz|bz2|xz))*$")


def is_mesh_dump(path: str) -> bool:
    """Whether the first thing that the file counts is one of ours."""
    head = _head(path)
    for match in _HEADER.finditer(tidied(head)):
        item, words = headers.split_item(match[1])
        if (item or words.upper()).startswith(headers.COUNT):
            known = item[len(headers.COUNT) :] in headers.KIND_OF_WORD
            return known and b"\0" not in head[: match.start()]
    return False


def is_empty_dump(path: str) -> bool:
    """An empty file has only its name to go by. Our reader can then say that it is empty."""
    return bool(_OUR_NAME.search(os.path.basename(path))) and not _head(path, b"?").strip()


def first_timestep(path: str) -> int | None:
    match = re.search(rb"item\s*:\s*timestep\s+([0-9]{1,18})\s", tidied(_head(path)), re.IGNORECASE)
    return int(match[1]) if match else None


def _head(path: str, if_unreadable: bytes = b"") -> bytes:
    try:
        return next(Storage().blocks(TextFile(path)), b"")
    except MeshDumpError:
        return if_unreadable
