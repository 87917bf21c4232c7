"""The files of one simulation run, indexed: all that does not depend on options."""

from __future__ import annotations

from collections.abc import Sequence

from .errors import MeshDumpWarning, Report, warn
from .index.catalog import Catalog
from .mesh.loader import Loader
from .team import ALONE, Team
from .text.storage import Progress, no_progress
from .timeline import Timeline

_MOST_WARNINGS = 10


class Run:
    timeline: Timeline
    loader: Loader

    def __init__(self, patterns: Sequence[str], report: Report = warn) -> None:
        self.catalog = Catalog(patterns)
        self.report = report
        self._reported: set[str] = set()

    def refresh(self, team: Team = ALONE, progress: Progress = no_progress) -> Run:
        """Index what is new on disk, and report each warning once."""
        self.timeline = Timeline(self.catalog.refresh(team, progress), self.report_once)
        self.loader = Loader(self.catalog.storage, self.report_once)
        fresh = [w for w in self.timeline.warnings if str(w) not in self._reported]
        self._reported.update(map(str, fresh))
        if len(fresh) > _MOST_WARNINGS:
            more = f"{len(fresh) - _MOST_WARNINGS} more warnings are not shown"
            fresh[_MOST_WARNINGS:] = [MeshDumpWarning(more, "meshdump check lists them all.")]
        for warning in fresh:
            self.report(warning)
        return self

    def report_once(self, warning: MeshDumpWarning) -> None:
        if warning.cause not in self._reported:
            self._reported.add(warning.cause)
            self.report(warning)
