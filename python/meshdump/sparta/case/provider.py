"""The parts of a run, and the dialect of each."""

from __future__ import annotations

from typing import NamedTuple

from ...base.errors import Fallback, MeshDumpError, Report
from ...base.ranks import Ranks
from ...dialect.interface import Dialect
from ...itemfile.catalog import Catalog
from ..grid.grid_dialect import SpartaGrid
from ..log.records import NO_END, LoggedRun
from ..particles import AtomOrParticleDump
from ..surface.surface_dialect import SpartaSurface
from .joined import JoinedDump, Member, member_of
from .plan import Plan, Series
from .walls import DumpedWall

KIND_OF_PART = {"flow": "grid", "wall": "surf", "particles": "particle"}
_DIALECTS: dict[str, type[Dialect]] = {
    "grid": SpartaGrid,
    "surf": SpartaSurface,
    "particle": AtomOrParticleDump,
}


class PartChoice(NamedTuple):
    """Which dumps and steps make a part of a run."""

    part: str
    group: str = ""  # the default is all, or else the first
    keeps_zeros: bool = False

    def series(self, plan: Plan) -> list[Series]:
        kind = KIND_OF_PART[self.part]
        groups = plan.groups(kind)
        if self.group and self.group not in groups:
            cause = f"the {self.part} has no dump of the group {self.group!r}"
            raise MeshDumpError(cause, f"Known are: {', '.join(groups) or 'none'}.", plan.log)
        group = self.group or next(iter(groups), "")
        return [each for each in plan.series if (each.kind, each.group) == (kind, group)]


def dumped_part(
    choice: PartChoice, plan: Plan, catalog: Catalog, report: Report, ranks: Ranks
) -> JoinedDump:
    """A dump that cannot be used is left out, unless it is the only one."""
    members, errors = [], []
    for series in choice.series(plan):
        dialect = _DIALECTS[series.kind]
        try:
            members.append(
                member_of(dialect, series, plan, catalog, choice.keeps_zeros, report, ranks)
            )
        except MeshDumpError as error:
            errors.append(error.copy())
    if not members:
        raise errors[0] if errors else MeshDumpError("it has no dump", path=plan.log)
    for each in errors:
        report(Fallback(f"a dump is left out: {each.cause}", each.remedy, each.path, each.line))
    members = [each.without(_steps_with_only_zeros(members)) for each in members]
    return (DumpedWall if choice.part == "wall" else JoinedDump)(catalog, members, report)


def runs_with_a_wall(plan: Plan, dumps: list[Dialect]) -> dict[int, LoggedRun]:
    """At the steps of the dumps, or else at the ends of the runs. Empty if there is no surface."""
    runs: dict[int, LoggedRun] = {}
    for dump in reversed(dumps):
        assert isinstance(dump, JoinedDump)
        runs.update(dump.joined_run.logged_runs())
    for run in () if dumps else plan.history.runs:
        runs.setdefault((run.first_step or 0) if run.last_step == NO_END else run.last_step, run)
    return runs if any(run.geometry.surface.length for run in runs.values()) else {}


def zero_steps_of(dumps: list[Dialect]) -> set[int]:
    return _steps_with_only_zeros(
        [m for d in dumps if isinstance(d, JoinedDump) for m in d.members]
    )


def _steps_with_only_zeros(members: list[Member]) -> set[int]:
    """Those at which some averages are still 0, and none has a value."""
    zeros = {step for each in members for step in each.zero_steps}
    return zeros.difference(*(each.timesteps for each in members if each.has_averages))
