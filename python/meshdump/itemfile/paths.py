"""Turn names and wildcards into a list of files, and find the later files of a numbered series."""

from __future__ import annotations

import glob
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Callable, Union

from ..base.errors import MeshDumpError

Path = Union[str, "os.PathLike[str]"]
Paths = Union[Path, Iterable[Path]]

_NUMBER = re.compile(r"([0-9]+)")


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


def later_files(
    timesteps_of: Mapping[str, Collection[int]], first_timestep: Callable[[str], int | None]
) -> list[str]:
    """Takes the open files with their timesteps, and a way to look into others.

    A number in their names counts up if it differs between them or is the file's timestep.
    Any other, as in run1.mdump beside run2.mdump, tells one simulation from another.
    A file that was late is found too, but not one that the user has left out between others.
    """
    series: dict[tuple[str, tuple[str, ...]], dict[str, list[int]]] = {}
    for path in timesteps_of:
        folder, name = os.path.split(path)
        words, numbers = _split(name)
        series.setdefault((folder, words), {})[path] = numbers
    found = []
    for (folder, words), members in series.items():
        places = [set(numbers) for numbers in zip(*members.values())]
        is_timestep = [
            all({own[place]} == set(timesteps_of[path]) for path, own in members.items())
            for place in range(len(places))
        ]
        with suppress(OSError):  # reading the open files will say what is wrong
            for name in os.listdir(folder):
                path, (its_words, numbers) = os.path.join(folder, name), _split(name)
                if its_words != words or path in members:
                    continue
                if all(
                    _continues(seen, number)
                    or (timed and number > max(seen) and first_timestep(path) == number)
                    for number, seen, timed in zip(numbers, places, is_timestep)
                ):
                    found.append(path)
    return sorted(filter(os.path.isfile, found), key=natural_key)


def _continues(seen: set[int], number: int) -> bool:
    """Whether the number is one of these, follows them, or fills a gap in their even spacing."""
    if number in seen or len(seen) == 1:
        return number in seen
    first = min(seen)
    spacing = math.gcd(*(each - first for each in seen))
    return number > max(seen) or (number > first and (number - first) % spacing == 0)


def _split(name: str) -> tuple[tuple[str, ...], list[int]]:
    pieces = _NUMBER.split(name)
    return tuple(pieces[::2]), list(map(int, pieces[1::2]))
