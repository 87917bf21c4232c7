"""What a PVD conversion has finished, and from what data, so that it can be resumed."""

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
from ..output import replacing
from .checksums import checksum_of, checksums_of_rows

VERSION = 1

# What the journal stores is compared with what a later run would store, and never taken apart.
RecordedOptions = dict[str, object]


class Source(NamedTuple):
    """An entry that a step was made of."""

    kind: str
    timestep: int
    checksum: int | None  # None if its last row may have been cut


class Record(NamedTuple):
    """One finished step."""

    timestep: int
    time: float
    sizes: dict[str, int]  # of the step's files; the .pvtu comes last
    sources: list[Source]
    arrays: list[object]

    @classmethod
    def from_line(cls, line: bytes) -> Record:
        record = cls(**json.loads(line))
        return record._replace(sources=[Source(*source) for source in record.sources])


class Journal:
    """JSON lines: the version and options, and then a record a step."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def read(self) -> tuple[RecordedOptions | None, list[Record]]:
        """The options are None if there is no journal that this release can read."""
        try:
            head, *lines, _torn = self.path.read_bytes().split(b"\n")
            start = json.loads(head)
            records = [Record.from_line(line) for line in lines]
            names = [name for record in records for name in record.sizes]
            if start["version"] == VERSION and all(Path(name).name == name for name in names):
                return start["options"], records
        except (FileNotFoundError, ValueError, TypeError, KeyError):
            pass
        return None, []

    def start(self, options: RecordedOptions, records: Iterable[Record]) -> None:
        with replacing(self.path) as handle:
            handle.write(_line({"version": VERSION, "options": options}))
            handle.writelines(_line(record._asdict()) for record in records)

    def add(self, record: Record) -> None:
        with self.path.open("ab") as handle:
            handle.write(_line(record._asdict()))


def _line(content: dict[str, object]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def recorded_options(
    reader: SnapshotReader, compression: str, ghost_levels: int
) -> RecordedOptions:
    """Return all options that decide what a step's files hold, as JSON gives them back.

    Those that choose a run's files are left out, since the checksums of the steps cover them.
    """
    options: RecordedOptions = {
        name: getattr(reader.options, name)
        for name, declared in DECLARATIONS.items()
        if not declared.chooses_files
    }
    options.update(compression=compression, ghost_levels=ghost_levels)
    for arrays in (reader.node_arrays, reader.element_arrays):
        options[f"{arrays.columns.owner}_names"] = [
            (named.first, named.last, named.name) for named in arrays.columns.named
        ]
    geometry = reader.log_facts.geometry_paths()
    options["geometry_files"] = [_file_checksum(path) for path in geometry]  # they may have moved
    # The names themselves, so that no step is redone under others when the log has gone.
    options["names_from_log"] = reader.element_arrays.columns.labels_from_log or False
    return dict(json.loads(json.dumps(options)))


def list_differing_options(earlier: RecordedOptions, current: RecordedOptions) -> list[str]:
    """An option that an older release did not record had what is now its default."""
    defaults = json.loads(json.dumps({**asdict(Options()), "ghost_levels": 0}))
    earlier, current = defaults | earlier, defaults | current
    return [name for name in current | earlier if earlier.get(name) != current.get(name)]


def _file_checksum(path: str) -> int:
    return checksum_of(Storage().blocks(TextFile(path))).crc


class StepChecksums:
    """Describe the data of a step, by content: the files may have moved since."""

    def __init__(self, reader: SnapshotReader, reverses_prisms: bool) -> None:
        self._reader = reader
        self._checksums: dict[Entry, int] = {}
        self._times = dict(zip(reader.steps.timesteps, reader.steps.times))
        self.arrays: list[object] = [
            [arrays.columns.owner, name, arrays.columns.components[name]]
            for arrays in (reader.node_arrays, reader.element_arrays)
            for name in arrays.shown
        ]
        # Release 1.0 lacks this and 1.1 has more in it. Their steps are redone for safe global ids.
        self.arrays.append(list(reader.roles()))
        # Steps from before release 1.3 lack these, and are redone.
        self.arrays += [name for each in reader.twins() for name in each if len(each[name]) > 1]
        # Likewise for steps that lack tensors or component names. JSON reads tuples as lists.
        self.arrays += json.loads(json.dumps([each for each in reader.components if any(each)]))
        if reverses_prisms:  # steps in the other winding are redone, so that a PVD never mixes them
            self.arrays.append("reversed prisms")

    def sources(self, timestep: int, ranks: Ranks = ONE_RANK) -> list[Source]:
        entries = self._reader.entries(timestep)
        return [
            Source(entry.layout.kind, entry.timestep, None if entry.may_be_cut else checksum)
            for entry, checksum in zip(entries, self._checksums_of(entries, ranks))
        ]

    def is_current(self, record: Record) -> bool:
        """False if the step has since gained entries or arrays. Other changes are refused."""
        for kind, timestep, checksum in record.sources:
            entries = self._reader.dialect.timeline.written.get(kind, {}).get(timestep, ())
            if checksum is not None and checksum not in self._checksums_of(entries):
                raise MeshDumpError(
                    f"cannot resume: the data differ in the {kind} of timestep {timestep}",
                    "Convert without --resume.",
                )
        may_be_cut = any(source.checksum is None for source in record.sources)
        if may_be_cut or record.time != self._times.get(record.timestep):
            return False
        return (record.sources, record.arrays) == (self.sources(record.timestep), self.arrays)

    def _checksums_of(self, entries: Sequence[Entry], ranks: Ranks = ONE_RANK) -> list[int]:
        new = [entry for entry in entries if entry not in self._checksums]
        storage = self._reader.dialect.storage
        for entry, of_rows in zip(new, checksums_of_rows(storage, new, ranks)):
            header = repr([entry.layout.labels, [row for _, row in entry.box]]).encode()
            self._checksums[entry] = checksum_of([header]).followed_by(of_rows).crc
        return [self._checksums[entry] for entry in entries]
