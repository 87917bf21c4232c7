"""Show a series of STL or VTK files as a dialect. The caller gives the timestep of each file.

These files have no index. Each file is one entry, and an empty entry for each step lists the
arrays as if they were columns. Which arrays there are is learned from the first and the last file.
The owner of an array is "node" for a point array, and "element" for a cell array.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Callable, ClassVar, NamedTuple, Union

import numpy as np

from ..base.arrays import FloatArray, NumberArray, freeze
from ..base.errors import MeshDumpError, MeshDumpWarning, Report, quote_input
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import Dialect, LogFacts
from ..dialect.timeline import EntriesByKind, Timeline
from ..itemfile.catalog import Catalog, Scan
from ..itemfile.entry import DATA, ID, Entry, Form, Layout, Parts
from ..itemfile.files import TextFile
from ..itemfile.lines import NumberedRow
from ..itemfile.scanner import Scanner
from .vtk_files import FileContent

FILES = "files"
_KIND_OF_OWNER = {"node": "point arrays", "element": "cell arrays"}
_WHOLE_FILE = Layout(FILES, is_table=False, is_binary=True)


class PlacedFile(NamedTuple):
    """An input mesh, and the 4 x 4 matrix that takes each column (x, y, z, 1) to its place.

    Only the mesh's shape is shown, since its arrays are no results of the run.
    """

    path: str
    transform: FloatArray


# The files that together make one step.
StepFiles = Union[str, PlacedFile, Sequence[Union[str, PlacedFile]]]
# The number of components of each array, by its owner ("node" or "element") and its name.
_Sizes = dict[tuple[str, str], int]


class VtkSeries(Dialect):
    """What walls and particles share: the entries, the list of arrays, and checked reading.

    Args:
        catalog: A catalog with no files, such as a provider gets for a stand-in.
        files: The file or files of each timestep.
        clock: Tells the simulated time of each step.
        report: Where warnings go.

    Raises:
        MeshDumpError: If a file is missing, or if no step can be read. Any other fault is raised by
            the step that has it.
    """

    tables = ()
    read_file: ClassVar[Callable[[str], FileContent]]
    fixed_arrays: ClassVar[
        Sequence[str]
    ] = ()  # the point arrays, such as id, that the mesh itself holds

    def __init__(
        self, catalog: Catalog, files: Mapping[int, StepFiles], clock: LogFacts, report: Report
    ) -> None:
        super().__init__(catalog.copy_for([]), report)
        self._clock = clock
        self.catalog.scans = {}
        self._entries = {step: self.make_entries(step, files[step]) for step in sorted(files)}
        self.timesteps = [step for step, entries in self._entries.items() if entries]
        if not self.timesteps:
            raise MeshDumpError(f"the {self.name} has no file", "Reload when the run has written.")
        self._text_arrays: set[str] = set()  # the names of the arrays that are not numbers
        # A step may join the files of several dumps. The files of one dump are recognised by their
        # index in the step's list and by the length of that list, which make the key here.
        series: dict[tuple[int, int], list[Entry]] = {}
        for entries in self._entries.values():
            for place, entry in enumerate(entries):
                series.setdefault((place, len(entries)), []).append(entry)
        self._expected = self._sample_series(series)  # the arrays of each dump, by that key
        # These are the arrays of all dumps together.
        self._sizes = {key: n for sizes in self._expected.values() for key, n in sizes.items()}
        self._make_timeline()

    def _make_timeline(self) -> None:
        """Set `timeline` and `value_kinds`, with an empty entry for each owner and step."""
        by_kind: EntriesByKind = {FILES: {step: self._entries[step] for step in self.timesteps}}
        self.value_kinds = {}
        for owner, kind in _KIND_OF_OWNER.items():
            layout = self._make_layout(owner)
            # Particles always list their point arrays and walls their cell arrays, even if empty.
            is_main_owner = owner == ("node" if self.has_atoms else "element")
            if layout.labels or is_main_owner:
                self.value_kinds[owner] = kind
                by_kind[kind] = {
                    step: (Entry(first.file, step, layout, rows=0, line=0, start=0, stop=0),)
                    for step, (first, *_) in by_kind[FILES].items()
                }
        self.timeline = Timeline(by_kind)

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        return self._clock

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return list(self._entries[timestep])

    def list_remarks(self) -> list[str]:
        names = ", ".join(sorted(self._text_arrays))
        return [f"These arrays are not numbers, and are left out: {names}."] if names else []

    def make_entries(self, timestep: int, files: StepFiles) -> Parts:
        """Return an entry for each file of a timestep, and list the file in the catalog.

        The entry of a PlacedFile holds the rows of its matrix in the field `box`.
        """
        entries = []
        sources = [files] if isinstance(files, (str, PlacedFile)) else files
        for source in sources:
            path = source if isinstance(source, str) else source.path
            if path not in self.catalog.scans:
                scanner = Scanner(TextFile(path, is_binary=True), self.catalog.vocabulary, True)
                self.catalog.scans[path] = Scan(scanner, [], [])
            file = self.catalog.scans[path].scanner.file
            entry = Entry(
                file, timestep, _WHOLE_FILE, rows=0, line=0, start=0, stop=file.stamp.size
            )
            if isinstance(source, PlacedFile):
                entry = entry._replace(box=_write_transform(source))
            entries.append(entry)
        return tuple(entries)

    def identify_files(self, timestep: int) -> object:
        """Return a cache key that is equal for steps with the same files in the same places."""
        return [(entry.file, entry.box) for entry in self._entries[timestep]]

    def read_files(self, timestep: int) -> list[FileContent]:
        """Read the files of a step, and tell of arrays that differ from those of their series."""
        entries, contents = self._entries[timestep], []
        for place, entry in enumerate(entries):
            contents.append(self._read_entry(entry))
            if len(contents[-1].points):
                expected = self._expected[place, len(entries)]
                self._compare_arrays(entry.file.path, _measure_arrays(contents[-1]), expected)
        return contents

    def join_columns(
        self, owner: str, arrays: Sequence[Mapping[str, NumberArray]], counts: Sequence[int]
    ) -> list[FloatArray]:
        """Return the owner's value columns over the rows of all files, with NaN for gaps.

        `arrays` and `counts` have each file's arrays and its number of rows.
        """
        columns: list[FloatArray] = []
        for name, size in self._list_value_arrays(owner):
            blocks = [
                each[name]
                if name in each and each[name].shape[1] == size
                else np.full((count, size), np.nan)
                for each, count in zip(arrays, counts)
            ]
            for component in range(size):
                column = np.concatenate([block[:, component] for block in blocks])
                columns.append(freeze(column.astype(np.float64, copy=False)))
        return columns

    def _read_entry(self, entry: Entry) -> FileContent:
        """Read an entry's file. An input mesh is moved to its position, and loses its arrays."""
        content = type(self).read_file(entry.file.path)
        if not entry.box:  # Only an input mesh has a matrix there.
            return content
        matrix = np.array([row.split() for _, row in entry.box], np.float64)
        linear_part, translation = matrix[:, :3], matrix[:, 3]
        points = content.points @ linear_part.T + translation
        return FileContent(points, content.cells, point_arrays={}, cell_arrays={}, text_arrays=[])

    def _sample_series(
        self, series: Mapping[tuple[int, int], Sequence[Entry]]
    ) -> dict[tuple[int, int], _Sizes]:
        """Return the sizes of the arrays that each series has, under the same keys as `series`.

        Only the first and the last readable file with points is sampled from each series. The names
        of their text arrays are noted too. Raise if no file at all can be read.
        """
        errors: list[MeshDumpError] = []
        sampled: dict[object, _Sizes | None] = {}  # by file; None if it is unreadable or empty

        def find_sample(entries: Iterable[Entry]) -> _Sizes:
            for entry in entries:
                if entry.file not in sampled:
                    sampled[entry.file] = None
                    try:
                        content = self._read_entry(entry)
                    except MeshDumpError as error:
                        errors.append(error.copy())
                        continue
                    self._text_arrays.update(content.text_arrays)
                    if len(content.points):
                        sampled[entry.file] = _measure_arrays(content)
                if (sizes := sampled[entry.file]) is not None:
                    return sizes
            return {}

        expected = {
            key: find_sample(entries) | find_sample(reversed(entries))
            for key, entries in series.items()
        }
        if len(errors) == len(sampled):
            raise errors[0]
        return expected

    def _list_value_arrays(self, owner: str) -> list[tuple[str, int]]:
        """Return the name and the number of components of the owner's arrays, except fixed ones."""
        return [
            (name, size)
            for (each, name), size in self._sizes.items()
            if each == owner and name not in self.fixed_arrays
        ]

    def _make_layout(self, owner: str) -> Layout:
        """Describe an owner's arrays as the columns of a table, after a column of ids if any.

        A label is an array's name and a component, which is counted from 1, and is 0 for a scalar.
        """
        labels = tuple(
            (name, component + 1 if size > 1 else 0)
            for name, size in self._list_value_arrays(owner)
            for component in range(size)
        )
        has_ids = "id" in self.fixed_arrays and (owner, "id") in self._sizes
        id_roles = ID if has_ids else ""  # A form has one letter for the role of each column.
        places = tuple(range(len(id_roles), len(id_roles) + len(labels)))
        form = Form(id_roles + DATA * len(labels))
        return Layout(_KIND_OF_OWNER[owner], form, places, labels, is_table=False)

    def _compare_arrays(self, path: str, found: _Sizes, expected: _Sizes) -> None:
        """Compare the arrays `found` in a file with those `expected` from the rest of its series.

        Raise if the file lacks all arrays or a fixed array, since it then seems to be cut short.
        Warn of any other difference.
        """
        lacking = [
            name for (owner, name), size in expected.items() if found.get((owner, name)) != size
        ]
        if lacking and (not found or set(lacking) & set(self.fixed_arrays)):
            cause = (
                f"the file is cut short or damaged: it lacks the array {quote_input(lacking[0])}"
            )
            remedy = "Other files of its series have it. Restore the file, or reload later."
            raise MeshDumpError(cause, remedy, path)
        remedy = "If the dump was defined anew, give its files another name."
        for name in lacking:
            cause = f"some files of the series lack the array {quote_input(name)}, and show NaN"
            self.report(MeshDumpWarning(cause, remedy, path))
        for (owner, name), size in found.items():
            if self._sizes.get((owner, name)) != size:
                cause = (
                    f"the array {quote_input(name)} is left out, "
                    "since the first and the last file of the series have no such array"
                )
                self.report(MeshDumpWarning(cause, remedy, path))


def _measure_arrays(content: FileContent) -> _Sizes:
    """Return the number of components of each array of a file, by its owner and name."""
    owners = ("node", content.point_arrays), ("element", content.cell_arrays)
    return {
        (owner, name): each.shape[1] for owner, arrays in owners for name, each in arrays.items()
    }


def _write_transform(file: PlacedFile) -> tuple[NumberedRow, ...]:
    """Return the top three rows of a file's affine matrix as text, for an entry's field `box`.

    An entry's checksum covers that field, so a resumed conversion notices a mesh that has moved.
    """
    matrix = np.asarray(file.transform, np.float64)
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or list(matrix[3]) != [0, 0, 0, 1]:
        raise MeshDumpError("the mesh's place is no affine 4 x 4 matrix", "", file.path)
    return tuple(NumberedRow(0, " ".join(map(repr, row)).encode()) for row in matrix[:3].tolist())
