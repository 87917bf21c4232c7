"""Turn names and wildcards into a list of files."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from typing import Union

from ..base.errors import MeshDumpError

Path = Union[str, "os.PathLike[str]"]
Paths = Union[Path, Iterable[Path]]


def as_list(files: Paths) -> list[str]:
    names = [files] if isinstance(files, (str, os.PathLike)) else files
    return [os.fsdecode(name) for name in names]


def expand(patterns: Iterable[str]) -> list[str]:
    """List each file once, in the order given; a wildcard's matches come in natural order."""
    paths = [os.path.abspath(path) for pattern in patterns for path in _matches(pattern)]
    if not paths:
        raise MeshDumpError("no file was given", "Name at least one mesh dump.")
    return list(dict.fromkeys(paths))


def _matches(pattern: str) -> list[str]:
    if os.path.exists(pattern):
        return [pattern]
    pattern = os.path.expanduser(pattern)
    # Brackets are more often part of a name than a character class, so that is tried first.
    for attempt in (pattern.replace("[", "[[]"), _escape_real_folder(pattern), pattern):
        if found := [path for path in glob.glob(attempt) if not os.path.isdir(path)]:
            return sorted(found, key=natural_key)
    cause = "no file matches" if re.search(r"[*?]", pattern) else "no such file"
    raise MeshDumpError(cause, "Check the path and the working folder.", pattern)


def _escape_real_folder(pattern: str) -> str:
    folder, name = os.path.split(pattern)
    return os.path.join(glob.escape(folder), name)


def natural_key(path: str) -> tuple[list[str | int], str]:
    parts = re.split(r"([0-9]+)", path)
    return [int(part) if odd % 2 else part for odd, part in enumerate(parts)], path
