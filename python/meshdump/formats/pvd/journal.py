"""Record what a PVD conversion has finished, and from what data, so that it can be resumed."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from ...base.errors import MeshDumpError
from ...base.ranks import ONE_RANK, Ranks
from ...itemfile.entry import Entry
from ...itemfile.files import TextFile
from ...itemfile.storage import Storage
from ...options import DECLARATIONS, Options
from ...selection.snapshots import SnapshotReader
from ..output import replace_atomically
from .checksums import compute_checksum, compute_row_checksums

VERSION = 1

# Recorded options are only compared with those of a later conversion, and never interpreted.
RecordedOptions = dict[str, object]


class SourceEntry(NamedTuple):
    """An entry that a step was made of."""

    kind: str
    timestep: int
    checksum: int | None  # None if its last row may have been cut


class Record(NamedTuple):
    """One finished step."""

    timestep: int
    time: float
    sizes: dict[str, int]  # of the step's files; the .pvtu comes last
    sources: list[SourceEntry]
    arrays: list[object]  # see _describe_arrays

    @property
    def pvtu_name(self) -> str:
        return list(self.sizes)[-1]

    @classmethod
    def from_line(cls, line: bytes) -> Record:
        record = cls(**json.loads(line))
        return record._replace(sources=[SourceEntry(*source) for source in record.sources])


class Journal:
    """A file of JSON lines: the version and the options, and then one record for each step."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> tuple[RecordedOptions | None, list[Record]]:
        """Return the options and the records.

        Return (None, []) if the journal is missing, damaged or of another version. A last line with
        no newline was cut short, and is ignored.
        """
        try:
            first_line, *lines, _unfinished_line = self.path.read_bytes().split(b"\n")
            header = json.loads(first_line)
            records = [Record.from_line(line) for line in lines]
            names = [name for record in records for name in record.sizes]
            # The named files may get deleted, so a name must not lead out of the folder.
            are_plain_names = all(Path(name).name == name for name in names)
            if header["version"] == VERSION and are_plain_names:
                return header["options"], records
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            pass
        return None, []

    def start(self, options: RecordedOptions, records: Iterable[Record]) -> None:
        """Replace the journal with one that has these options and records."""
        with replace_atomically(self.path) as handle:
            handle.write(_encode_line({"version": VERSION, "options": options}))
            handle.writelines(_encode_line(record._asdict()) for record in records)

    def add(self, record: Record) -> None:
        with self.path.open("ab") as handle:
            handle.write(_encode_line(record._asdict()))


def _encode_line(content: dict[str, object]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def record_options(reader: SnapshotReader, compression: str, ghost_levels: int) -> RecordedOptions:
    """Return all options that decide what a step's files hold, as JSON gives them back.

    Options that only choose the input files are left out, since the checksums of the steps cover
    the input. File Order is recorded all the same, because it changes what a step's number means.
    """
    options: RecordedOptions = {
        name: getattr(reader.options, name)
        for name, declared in DECLARATIONS.items()
        if not declared.chooses_files
    }
    options.update(compression=compression, ghost_levels=ghost_levels)
    options["file_order"] = reader.options.file_order
    for arrays in (reader.node_arrays, reader.element_arrays):
        options[f"{arrays.columns.owner}_names"] = [
            (named.first, named.last, named.name) for named in arrays.columns.named
        ]
    # Geometry files are recorded by content and not by path, since they may have moved.
    geometry_paths = reader.log_facts.list_geometry_paths()
    options["geometry_files"] = [_compute_file_checksum(path) for path in geometry_paths]
    # Record the names and not just the switch. If the log is gone on resuming, the names differ.
    options["names_from_log"] = reader.element_arrays.columns.labels_from_log or False
    return dict(json.loads(json.dumps(options)))


def list_differing_options(earlier: RecordedOptions, current: RecordedOptions) -> list[str]:
    """Return the names of the options that differ.

    An option that an older release did not record counts as having its default.
    """
    defaults = json.loads(json.dumps({**asdict(Options()), "ghost_levels": 0}))
    earlier, current = defaults | earlier, defaults | current
    return [name for name in current | earlier if earlier.get(name) != current.get(name)]


def _compute_file_checksum(path: str) -> int:
    return compute_checksum(Storage().read_blocks(TextFile(path))).crc


def _describe_arrays(reader: SnapshotReader, reverses_prisms: bool) -> list[object]:
    """Return a description of the arrays in each step's files, as JSON gives it back.

    The description is only compared. On resuming, a finished step whose record has another
    description is written again. That also renews the steps that an older release wrote.
    """
    description: list[object] = []
    for arrays in (reader.node_arrays, reader.element_arrays):
        for name in arrays.shown:
            description.append([arrays.columns.owner, name, arrays.columns.components[name]])
    # Releases 1.0 and 1.1 recorded the roles otherwise or not at all. Their steps are therefore
    # written again, and get safe global ids.
    description.append(list(reader.find_roles()))
    # Steps from before release 1.3 lack the vectors that are made of several arrays.
    for vectors in reader.list_padded_vectors():
        description += [name for name, sources in vectors.items() if len(sources) > 1]
    # Those steps also lack tensors and component names. The round trip turns tuples into lists.
    for component_info in reader.components:
        if component_info.tensors or component_info.names:
            description.append(json.loads(json.dumps(component_info)))
    if reader.dialect.has_atoms:  # Steps from release 1.3 and earlier lack this field data.
        description.append("box vectors")
    if reverses_prisms:  # steps in the other winding are redone, so that a PVD never mixes them
        description.append("reversed prisms")
    return description


class StepChecksums:
    """Identifies the data of each step by its content, since the files may have moved."""

    def __init__(self, reader: SnapshotReader, reverses_prisms: bool) -> None:
        self._reader = reader
        self._checksums: dict[Entry, int] = {}  # a cache of each entry's CRC-32
        self._times = dict(zip(reader.steps.timesteps, reader.steps.times))  # by timestep
        self.arrays = _describe_arrays(reader, reverses_prisms)  # stored in each step's record

    def list_sources(self, timestep: int, ranks: Ranks = ONE_RANK) -> list[SourceEntry]:
        """Return the entries that the step is made of, each with its checksum."""
        entries = self._reader.list_entries(timestep)
        return [
            SourceEntry(entry.layout.kind, entry.timestep, None if entry.may_be_cut else checksum)
            for entry, checksum in zip(entries, self._compute_checksums(entries, ranks))
        ]

    def is_current(self, record: Record) -> bool:
        """Return whether a finished step would be written the same now.

        The answer is False if the step's entries, arrays or time differ from the record, or if a
        row may have been cut. Raise if a recorded entry has changed or is missing from the dump,
        because the conversion would then mix the data of two different dumps.
        """
        for kind, timestep, checksum in record.sources:
            entries = self._reader.dialect.timeline.written.get(kind, {}).get(timestep, ())
            if checksum is not None and checksum not in self._compute_checksums(entries):
                raise MeshDumpError(
                    f"cannot resume: the data differ in the {kind} of timestep {timestep}",
                    "Convert without --resume.",
                )
        may_be_cut = any(source.checksum is None for source in record.sources)
        if may_be_cut or record.time != self._times.get(record.timestep):
            return False
        return (record.sources, record.arrays) == (self.list_sources(record.timestep), self.arrays)

    def _compute_checksums(self, entries: Sequence[Entry], ranks: Ranks = ONE_RANK) -> list[int]:
        """Return the CRC-32 of each entry's labels, box and rows. The results are cached."""
        uncached = [entry for entry in entries if entry not in self._checksums]
        storage = self._reader.dialect.storage
        for entry, row_checksum in zip(uncached, compute_row_checksums(storage, uncached, ranks)):
            box_rows = [row for _line_number, row in entry.box]
            header = repr([entry.layout.labels, box_rows]).encode()
            self._checksums[entry] = compute_checksum([header]).combine(row_checksum).crc
        return [self._checksums[entry] for entry in entries]
