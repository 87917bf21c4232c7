"""The files of a whole SPARTA run, indexed part by part."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Callable

from ..base.errors import DuplicatesNote, Fallback, MeshDumpError, MeshDumpWarning, Report
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import Dialect
from ..itemfile.storage import Progress, no_progress
from ..sparta.case.plan import Plan, is_log, plan_of
from ..sparta.case.provider import (
    KIND_OF_PART,
    PartChoice,
    dumped_part,
    runs_with_a_wall,
    zero_steps_of,
)
from ..sparta.case.walls import BareWall
from .indexed_files import IndexedFiles

PARTS = tuple(KIND_OF_PART)


def is_run(paths: Sequence[str]) -> bool:
    """Whether the user has given one log, or one folder."""
    return len(paths) == 1 and (os.path.isdir(paths[0]) or is_log(paths[0]))


def dumps_of_run(path: str) -> tuple[str, list[list[str]]]:
    """Its log, and the files of each dump."""
    plan = plan_of(path)
    if not plan.series:
        raise MeshDumpError("the run has no dump to check", " ".join(plan.notes), plan.log)
    return plan.log, [each.paths for each in plan.series]


class _DumpsOfPart(IndexedFiles):
    def __init__(self, plan: Plan, choice: PartChoice, report: Report, exact: bool) -> None:
        super().__init__([], report, exact)
        self.plan, self.choice = plan, choice

    def refresh(self, ranks: Ranks = ONE_RANK, progress: Progress = no_progress) -> IndexedFiles:
        """The log is read again first, since the run may have written more files."""
        self.plan = ranks.run_on_first(partial(plan_of, self.plan.log))
        return self.index_planned_files(ranks, progress)

    def index_planned_files(self, ranks: Ranks, progress: Progress) -> IndexedFiles:
        series = self.choice.series(self.plan)
        self.catalog.patterns = [path for each in series for path in each.paths]
        return super().refresh(ranks, progress)

    def _new_dialect(self, ranks: Ranks) -> Dialect:
        return dumped_part(self.choice, self.plan, self.catalog, self.report_once, ranks)


class _WallOfLog(IndexedFiles):
    def __init__(
        self, plan: Plan, dumps: Sequence[IndexedFiles], left_out: set[int], report: Report
    ) -> None:
        super().__init__([], report)
        self._log = plan.log
        runs = runs_with_a_wall(plan, [each.dialect for each in dumps])
        self.runs = {step: run for step, run in runs.items() if step not in left_out}

    def _scan(self, ranks: Ranks, progress: Progress) -> None:
        """It has no files of its own."""

    def _new_dialect(self, ranks: Ranks) -> Dialect:
        return BareWall(self.catalog, self._log, self.runs, self.report_once)


class _Notes:
    """Keeps what is usual in a run for the summary, and passes the rest on."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._reported: set[str] = set()
        self.texts: list[str] = []

    def __call__(self, warning: MeshDumpWarning) -> None:
        if str(warning) in self._reported:  # by another part
            return
        self._reported.add(str(warning))
        if isinstance(warning, (Fallback, DuplicatesNote)):
            self.texts.append(f"Note: {warning.cause}.")
        if not isinstance(warning, DuplicatesNote):
            self._report(warning)


class RunFiles:
    """`parts` has those of the flow, the wall and the particles that have a step.

    The bare wall is the wall if none was dumped, and else stands in before the first step of that.
    """

    def __init__(
        self,
        path: str,
        groups: Mapping[str, str],
        keeps_zeros: bool,
        report: Report,
        ranks: Ranks = ONE_RANK,
        progress: Progress = no_progress,
        earlier: RunFiles | None = None,
        exact: bool = False,
    ) -> None:
        """Only what has changed since the `earlier` one is indexed again."""
        self.plan = plan = ranks.run_on_first(partial(plan_of, path))
        self.report = notes = _Notes(report)
        notes.texts += plan.notes
        if plan.history.has_failed and not plan.series:
            cause = "the run cannot be shown: SPARTA stopped with an error before it wrote a dump"
            notes(Fallback(cause, "Open the dumps of an older run themselves.", plan.log))
        self.parts: dict[str, IndexedFiles] = {}
        self.failures: dict[str, MeshDumpError] = {}  # why a part is left out
        for part in PARTS:
            choice = PartChoice(part, groups.get(part, ""), keeps_zeros)
            if choice.series(plan):
                files = _DumpsOfPart(plan, choice, notes, exact)
                if earlier and part in earlier.parts:
                    files.catalog.scans = earlier.parts[part].catalog.scans
                if self._can_index(partial(files.index_planned_files, ranks, progress), part):
                    self.parts[part] = files
        self.zero_steps = zero_steps_of([files.dialect for files in self.parts.values()])
        self.bare_wall: IndexedFiles | None = None
        bare = _WallOfLog(plan, list(self.parts.values()), self.zero_steps, notes)
        first_dumped = self.parts["wall"].dialect.timesteps[0] if "wall" in self.parts else None
        is_needed = bare.runs and (first_dumped is None or min(bare.runs) < first_dumped)
        name = "wall" if first_dumped is None else ""
        if is_needed and self._can_index(partial(bare.refresh, ranks, progress), name):
            self.bare_wall = bare
            self.parts = {
                p: self.parts.get(p, bare) for p in PARTS if p in self.parts or p == "wall"
            }

    def groups(self, part: str) -> list[str]:
        return self.plan.groups(KIND_OF_PART[part])

    def _can_index(self, index: Callable[[], IndexedFiles], part: str) -> bool:
        """Says why not, if the part has a name."""
        try:
            index()
        except MeshDumpError as error:
            if part:
                self.failures.setdefault(part, error.copy())
                cause = f"the {part} cannot be shown: {error.cause}"
                self.report(Fallback(cause, error.remedy, error.path, error.line))
            return False
        return True
