"""Find the files that the name in a dump command stands for."""

from __future__ import annotations

import glob
import os
import re
from contextlib import suppress

from ..itemfile.paths import make_natural_sort_key
from .dump_schedule import is_name_of

_FOLDERS_BELOW = 2  # how deep below the run's folder moved dumps are looked for
_PACKED = re.compile(r"(\.gz|\.bz2|\.xz)$")
_NUMBERS_AND_WILDCARDS = re.compile(r"[0-9*%]+")


class DumpFileFinder:
    """Looks for the dumps of one run. Each folder is listed once, however many dumps there are."""

    def __init__(self, run_folder: str) -> None:
        self._run_folder = run_folder
        # The file names in each folder, by their keys from `list_keys_of_name`.
        self._names_in_folders: dict[str, dict[str, list[str]]] = {}
        self._folders_at_depths: dict[int, list[str]] = {}

    def find(self, dump_path: str) -> list[str]:
        """Return the files of a dump whose name may contain * and %, in natural order.

        If they are not where they were written, look in the run's folder and below it. Return no
        files if the matches lie in several folders.
        """
        folder, pattern = os.path.split(dump_path)
        paths = self._list_matches(folder, pattern)
        for depth in range(1 + _FOLDERS_BELOW):
            if paths:
                break
            for other in self._list_folders(depth):
                paths += self._list_matches(other, pattern)
        if len(set(map(os.path.dirname, paths))) != 1:
            return []
        return sorted(paths, key=make_natural_sort_key)

    def _list_folders(self, depth: int) -> list[str]:
        """Return the folders that lie `depth` levels below the run's folder, which is level 0."""
        if depth not in self._folders_at_depths:
            pattern = os.path.join(glob.escape(self._run_folder), *["*"] * depth, "")
            self._folders_at_depths[depth] = glob.glob(pattern)
        return self._folders_at_depths[depth]

    def _list_matches(self, folder: str, pattern: str) -> list[str]:
        """Return the paths of the files in a folder whose names fit a pattern with * and %."""
        if folder not in self._names_in_folders:
            names_by_key = self._names_in_folders.setdefault(folder, {})
            with suppress(OSError):
                for name in os.listdir(folder):
                    for key in list_keys_of_name(name):
                        names_by_key.setdefault(key, []).append(name)
        names = self._names_in_folders[folder].get(make_key_of_pattern(pattern), ())
        return [os.path.join(folder, name) for name in names if is_name_of(pattern, name)]


def make_key_of_pattern(pattern: str) -> str:
    """Return a key that `list_keys_of_name` gives for every file name that fits the pattern.

    Each sequence of digits and wildcards that has a wildcard becomes one *, and a suffix of
    compression is dropped. For example, "run2.0*.%.gz" gives "run2.*.*".
    """
    return _NUMBERS_AND_WILDCARDS.sub(
        lambda number: number[0] if number[0].isdecimal() else "*", _PACKED.sub("", pattern)
    )


def list_keys_of_name(name: str) -> set[str]:
    """Return the keys of the patterns that can give a file name, with up to two wildcards.

    For example, "a1.50" gives "a1.50", "a*.50", "a1.*" and "a*.*".
    """
    name = _PACKED.sub("", name)
    keys = {name}
    for _ in range(2):
        keys |= {
            f"{key[: number.start()]}*{key[number.end() :]}"
            for key in keys
            for number in _NUMBERS_AND_WILDCARDS.finditer(key)
        }
    return keys
