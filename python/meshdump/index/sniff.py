"""Tell a mesh dump from other files by its first lines."""

from __future__ import annotations

import re

from ..errors import MeshDumpError
from ..text.files import TextFile
from ..text.lines import tidied
from ..text.storage import Storage
from . import headers

_HEADER = re.compile(rb"^[ \t]*item[ \t]*:(.*)", re.IGNORECASE | re.MULTILINE)


def is_mesh_dump(path: str) -> bool:
    """Whether the first thing that the file counts is one of ours."""
    try:
        head = next(Storage().blocks(TextFile(path)), b"")
    except MeshDumpError:
        return False
    for match in _HEADER.finditer(tidied(head)):
        item, words = headers.split_item(match[1])
        if (item or words.upper()).startswith(headers.COUNT):
            known = item[len(headers.COUNT) :] in headers.KIND_OF_WORD
            return known and b"\0" not in head[: match.start()]
    return False
