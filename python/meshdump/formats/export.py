"""What every exporter is given."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Callable, NamedTuple

from ..base.errors import MeshDumpWarning
from ..selection.snapshots import SnapshotReader
from ..snapshot import Snapshot

StepProgress = Callable[[int, int], None]


class Export(NamedTuple):
    """The steps to write, the path to write them to, and where progress goes."""

    reader: SnapshotReader
    path: Path
    progress: StepProgress

    def snapshots(self) -> Iterator[Snapshot]:
        count = len(self.reader.steps)
        for index in range(count):
            self.progress(index, count)
            yield self.reader.snapshot(index)
        self.progress(count, count)

    def report(self, warning: MeshDumpWarning) -> None:
        self.reader.files.report_once(warning)
