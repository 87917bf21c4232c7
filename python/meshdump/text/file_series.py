"""Find the files that continue a numbered series, such as mesh.30 after mesh.10 and mesh.20."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Callable

from .paths import natural_key

_NUMBER = re.compile(r"([0-9]+)")


def later_files(
    timesteps_of: Mapping[str, Collection[int]], first_timestep: Callable[[str], int | None]
) -> list[str]:
    """Takes the open files with their timesteps, and a way to look into others.

    A number in their names counts up if it differs between them or is the file's timestep.
    Any other, as in run1.mdump beside run2.mdump, tells one simulation from another.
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
                if its_words != words or all(n <= max(seen) for n, seen in zip(numbers, places)):
                    continue
                if all(
                    number in seen or len(seen) > 1 or (timed and first_timestep(path) == number)
                    for number, seen, timed in zip(numbers, places, is_timestep)
                ):
                    found.append(path)
    return sorted(filter(os.path.isfile, found), key=natural_key)


def _split(name: str) -> tuple[tuple[str, ...], list[int]]:
    pieces = _NUMBER.split(name)
    return tuple(pieces[::2]), list(map(int, pieces[1::2]))
