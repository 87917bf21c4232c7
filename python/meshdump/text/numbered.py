"""Find the files that continue a numbered series, such as mesh.30 after mesh.10 and mesh.20."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress

from .paths import natural_key

_NUMBER = re.compile(r"([0-9]+)")


def later_files(timesteps_of: Mapping[str, Collection[int]]) -> list[str]:
    """Takes the open files with their timesteps.

    A number in their names counts up if it differs between them or is a file's one timestep.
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
        counts_up = [
            len(seen) > 1 or all({own[n]} == set(timesteps_of[p]) for p, own in members.items())
            for n, seen in enumerate(places)
        ]
        with suppress(OSError):  # reading the open files will say what is wrong
            for name in os.listdir(folder) if any(counts_up) else ():
                its_words, numbers = _split(name)
                pairs = list(zip(numbers, places, counts_up))
                if (
                    its_words == words
                    and all(counting or number in seen for number, seen, counting in pairs)
                    and any(number > max(seen) for number, seen, _ in pairs)
                ):
                    found.append(os.path.join(folder, name))
    return sorted(filter(os.path.isfile, found), key=natural_key)


def _split(name: str) -> tuple[tuple[str, ...], list[int]]:
    pieces = _NUMBER.split(name)
    return tuple(pieces[::2]), list(map(int, pieces[1::2]))
