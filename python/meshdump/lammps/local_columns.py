"""Name the columns of a `dump local` after what the run's log says that they are.

Some arrays have a fixed meaning. position1 and position2 are the ends of a link, and id1 and id2
are the particles at those ends. A contact with a wall has only id2. force gives force_magnitude.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Callable, NamedTuple

from ..dialect.interface import ArrayOfColumns, LogFacts
from ..itemfile.entry import Parts
from ..options import Options


class LocalColumn(NamedTuple):
    """What a column is: one `component`, counted from 0, of an `array` that has `size` of them."""

    array: str
    component: int = 0
    size: int = 1


# This takes the path of a dump's file and a timestep in it. It returns the columns that the log
# explains, by their words in the header.
DescribeColumns = Callable[[str, int], Mapping[str, LocalColumn]]


class Namings(NamedTuple):
    """The distinct meanings that the columns of a dump have in the course of a simulation.

    Args:
        meanings: Each maps words of the header to columns. The first is empty, for unknown columns.
        number_at: The index into `meanings`, by timestep.
    """

    meanings: list[dict[str, LocalColumn]]
    number_at: dict[int, int]


def collect_namings(entries: Mapping[int, Parts], describe: DescribeColumns) -> Namings:
    """Ask what the columns mean at each step, since a later run may define a compute anew."""
    # Each distinct meaning, as pairs of a header word and a column, gets the next free index.
    numbers: dict[tuple[tuple[str, LocalColumn], ...], int] = {(): 0}
    number_at = {}
    for timestep, (entry, *_) in entries.items():
        known = describe(entry.file.path, timestep)
        meaning = tuple((word, known[word]) for word in entry.layout.header if word in known)
        number_at[timestep] = numbers.setdefault(meaning, len(numbers))
    return Namings([dict(meaning) for meaning in numbers], number_at)


class LocalFacts(LogFacts):
    """The meanings of a dump's columns, and the times that `clock` has for its steps."""

    def __init__(self, namings: Namings, clock: LogFacts) -> None:
        self._namings = namings
        self._clock = clock

    @property
    def has_log(self) -> bool:
        return any(self._namings.meanings)

    def needs_geometry(self, options: Options) -> bool:
        return bool(options.geometry_files) or not self.has_log

    def find_time(self, timestep: int) -> float | None:
        return self._clock.find_time(timestep)

    def explain_missing_time(self, timestep: int) -> str:
        return self._clock.explain_missing_time(timestep)

    def warn_of_assumptions(self, timesteps: Sequence[int]) -> None:
        self._clock.warn_of_assumptions(timesteps)

    def describe_columns(self) -> Mapping[str, str]:
        """Return the name of each column by its word in the header, such as "force[1]".

        A column whose meaning changes gets all its names, as in "dist, then force".
        """
        names: dict[str, list[str]] = {}
        for meaning in self._namings.meanings:
            for word, column in meaning.items():
                names.setdefault(word, []).append(_name_component(column))
        return {word: ", then ".join(dict.fromkeys(each)) for word, each in names.items()}

    def get_naming_id(self, timestep: int) -> int:
        return self._namings.number_at.get(timestep, 0)

    def name_arrays(
        self, naming: int, numbers: Mapping[str, int], taken: Collection[str]
    ) -> list[ArrayOfColumns]:
        """Join the columns into named arrays. The columns of an incomplete vector stay single.

        If a name is already used, the number of the array's first column is appended, as in
        force_7.

        Args:
            naming: The index of the meaning to apply, from `get_naming_id`.
            numbers: The numbers of the columns that are still to be named, by word of the header.
            taken: The names of arrays that exist already.
        """
        meaning = self._namings.meanings[naming]
        # The key is the name, size and compute of an array. The value has its words by component.
        words_by_array: dict[tuple[str, int, str], dict[int, str]] = {}
        for word, (array, component, size) in meaning.items():
            # Columns of different computes never join, and a scalar needs no others.
            source = word.partition("[")[0] if size > 1 else word
            words_by_array.setdefault((array, size, source), {}).setdefault(component, word)
        found: list[tuple[str, list[str]]] = []  # the name and the header words of each array
        for (array, size, _), words in words_by_array.items():
            free = [words[component] for component in sorted(words) if words[component] in numbers]
            if len(free) == size:
                found.append((array, free))
            else:
                found += [(_name_component(meaning[word]), [word]) for word in free]
        arrays, used = [], set(taken)
        for name, headers in found:
            while name in used:
                name += f"_{numbers[headers[0]]}"
            used.add(name)
            arrays.append(ArrayOfColumns(name, tuple(headers)))
        return arrays


def _name_component(column: LocalColumn) -> str:
    return f"{column.array}[{column.component + 1}]" if column.size > 1 else column.array
