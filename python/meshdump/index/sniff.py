"""Tell a mesh dump from other files by its first lines."""

from __future__ import annotations

import re

from ..base.errors import MeshDumpError
from ..text.files import TextFile
from ..text.lines import tidied
from ..text.storage import Storage
from .vocabulary import COUNT, Refusal, Table, Vocabulary

_SIGNATURE_BYTES = 512
_HEADER = re.compile(rb"^[ \t]*item[ \t]*:(.*)", re.IGNORECASE | re.MULTILINE)


def first_table(path: str, vocabulary: Vocabulary, within: int | None = None) -> Table | None:
    """The first thing that the file counts, if that is one of ours."""
    head = _head(path, within=within)
    for match in _HEADER.finditer(tidied(head)):
        item, words = vocabulary.split_item(match[1])
        if (item or words.upper()).startswith(COUNT):
            is_binary = b"\0" in head[: match.start()]
            return None if is_binary else vocabulary.tables.get(item[len(COUNT) :])
    return None


def known_binary(path: str, vocabulary: Vocabulary) -> Refusal | None:
    try:
        head = Storage().head(TextFile(path), _SIGNATURE_BYTES)
    except MeshDumpError:
        return None
    for pattern, refusal in vocabulary.signatures.items():
        if re.match(pattern, head, re.DOTALL):
            return refusal
    return None


def is_empty(path: str) -> bool:
    return not _head(path, b"?").strip()


def first_timestep(path: str, within: int | None = None) -> int | None:
    head = tidied(_head(path, within=within))
    match = re.search(rb"item\s*:\s*timestep\s+([0-9]{1,18})\s", head, re.IGNORECASE)
    return int(match[1]) if match else None


def _head(path: str, if_unreadable: bytes = b"", within: int | None = None) -> bytes:
    try:
        return next(Storage().blocks(TextFile(path), 0, within), b"")
    except MeshDumpError:
        return if_unreadable
