"""Turn names and wildcards into a list of files, and find the later files of a numbered series."""

from __future__ import annotations

import glob
import math
import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Callable, NamedTuple, Union

from ..base.errors import MeshDumpError

Path = Union[str, "os.PathLike[str]"]
Paths = Union[Path, Iterable[Path]]

_NUMBER = re.compile(r"([0-9]+)")


def list_paths(files: Paths) -> list[str]:
    """Return one path, or an iterable of paths, as a list of strings."""
    names = [files] if isinstance(files, (str, os.PathLike)) else files
    return [os.fsdecode(name) for name in names]


def expand(patterns: Iterable[str]) -> list[str]:
    """List each file once, in the order given; a wildcard's matches come in natural order."""
    paths = [os.path.abspath(path) for pattern in patterns for path in _find_matches(pattern)]
    if not paths:
        raise MeshDumpError("no file was given", "Name at least one mesh dump.")
    return list(dict.fromkeys(paths))


def _find_matches(pattern: str) -> list[str]:
    """Return the path itself if it exists, or else the files that it matches as a wildcard.

    Raise if there are none.
    """
    if os.path.exists(pattern):
        return [pattern]
    pattern = os.path.expanduser(pattern)
    # Brackets are more often part of a name than a character class, so that is tried first.
    with_literal_brackets = pattern.replace("[", "[[]")
    for attempt in (with_literal_brackets, _escape_folder(pattern), pattern):
        matches = [path for path in glob.glob(attempt) if not os.path.isdir(path)]
        if matches:
            return sorted(matches, key=make_natural_sort_key)
    cause = "no file matches" if re.search(r"[*?]", pattern) else "no such file"
    raise MeshDumpError(cause, "Check the path and the working folder.", pattern)


def _escape_folder(pattern: str) -> str:
    """Escape the folder of a pattern, so that wildcards count only in the file name."""
    folder, name = os.path.split(pattern)
    return os.path.join(glob.escape(folder), name)


def make_natural_sort_key(path: str) -> tuple[list[str | int], str]:
    """Return a sort key that compares digits as numbers, so that dump.9 comes before dump.10."""
    pieces = _NUMBER.split(path)  # text and numbers alternate
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], path


class _NumberInName(NamedTuple):
    """What the open files of a series show about one of the numbers in their names."""

    values: set[int]
    is_timestep: bool  # whether each file holds only the timestep that this number gives


def find_later_files(
    timesteps_of: Mapping[str, Collection[int]], first_timestep: Callable[[str], int | None]
) -> list[str]:
    """Return the files that continue the numbered series of the open files, in natural order.

    `timesteps_of` maps each open file to its timesteps, and `first_timestep` reads the first
    timestep of any other file.

    A number in the names is a counter if it differs between the open files or is their timestep.
    Any other number, as in run1.mdump beside run2.mdump, tells simulations apart and must match.

    For example, if dump.0, dump.100 and dump.300 are open, dump.400 is found. So is dump.200, which
    fits their spacing and may have been written late. But dump.50 is not found, since the user
    seems to have left it out on purpose.
    """
    # A series is keyed by its folder and the texts around the numbers. It maps paths to numbers.
    series: dict[tuple[str, tuple[str, ...]], dict[str, list[int]]] = {}
    for path in timesteps_of:
        folder, name = os.path.split(path)
        words, numbers = _split_name(name)
        series.setdefault((folder, words), {})[path] = numbers
    new_paths = []
    for (folder, words), numbers_by_path in series.items():
        known_numbers = _describe_numbers(numbers_by_path, timesteps_of)
        with suppress(OSError):  # reading the open files will say what is wrong
            for name in os.listdir(folder):
                path = os.path.join(folder, name)
                other_words, numbers = _split_name(name)
                if other_words != words or path in numbers_by_path:
                    continue
                if _is_in_series(path, numbers, known_numbers, first_timestep):
                    new_paths.append(path)
    return sorted(filter(os.path.isfile, new_paths), key=make_natural_sort_key)


def _describe_numbers(
    numbers_by_path: Mapping[str, list[int]], timesteps_of: Mapping[str, Collection[int]]
) -> list[_NumberInName]:
    """Describe the first, second and further numbers in the file names of one series.

    `numbers_by_path` gives the numbers in the name of each open file, such as [1, 500] for
    run1.500.dump. `timesteps_of` gives the timesteps that each file holds.
    """
    descriptions = []
    for values in zip(*numbers_by_path.values()):
        is_timestep = all(
            set(timesteps_of[path]) == {value} for path, value in zip(numbers_by_path, values)
        )
        descriptions.append(_NumberInName(set(values), is_timestep))
    return descriptions


def _is_in_series(
    path: str,
    numbers: list[int],
    known_numbers: list[_NumberInName],
    first_timestep: Callable[[str], int | None],
) -> bool:
    """Tell whether each number in a file's name continues the series or is a later timestep.

    `numbers` are the numbers in the name of the file at `path`. `known_numbers` describes the
    numbers at the same positions in the names of the open files. `first_timestep` reads a file's
    first timestep, to confirm that the number in the name really is that timestep.
    """
    for number, known in zip(numbers, known_numbers):
        if _is_continuation(known.values, number):
            continue
        is_later_timestep = known.is_timestep and number > max(known.values)
        if not is_later_timestep or first_timestep(path) != number:
            return False
    return True


def _is_continuation(seen: set[int], number: int) -> bool:
    """Tell whether a number is among those seen, is larger, or fills a gap in their spacing.

    For example, {0, 100, 300} is continued by 200 and by 350, but not by 50. If only one number was
    seen, nothing shows that it is a counter, so only that same number is accepted.
    """
    if number in seen or len(seen) == 1:
        return number in seen
    first = min(seen)
    spacing = math.gcd(*(value - first for value in seen))
    return number > max(seen) or (number > first and (number - first) % spacing == 0)


def _split_name(name: str) -> tuple[tuple[str, ...], list[int]]:
    """Split a file name into the texts around its numbers, and those numbers.

    For example, "run1.500.gz" gives ("run", ".", ".gz") and [1, 500].
    """
    pieces = _NUMBER.split(name)
    return tuple(pieces[::2]), list(map(int, pieces[1::2]))
