"""What every exporter is given."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Callable, NamedTuple

from ..errors import MeshDumpWarning
from ..series import Series
from ..snapshot import Snapshot

StepProgress = Callable[[int, int], None]


class Task(NamedTuple):
    series: Series
    path: Path
    progress: StepProgress

    def snapshots(self) -> Iterator[Snapshot]:
        count = len(self.series.steps)
        for index in range(count):
            self.progress(index, count)
            yield self.series.snapshot(index)
        self.progress(count, count)

    def report(self, warning: MeshDumpWarning) -> None:
        self.series.run.report_once(warning)
