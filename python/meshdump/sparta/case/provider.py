"""A whole SPARTA run as a case: its flow, its wall and its particles, found from its log."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...atoms.atom_dialect import AtomDump
from ...base.errors import Fallback, MeshDumpError, Report
from ...base.ranks import Ranks
from ...dialect.interface import Dialect
from ...dialect.provider import Provider
from ...itemfile.catalog import Catalog
from ...options import Options
from ..grid.grid_dialect import SpartaGrid
from ..log.records import NO_END, RunCommand
from ..surface.surface_dialect import SpartaSurface
from .joined import JoinedDump, Member, member_of
from .plan import Series, is_log, plan_of
from .walls import BareWall, DumpedWall

FLOW, WALL, PARTICLES = "flow", "wall", "particles"

_STYLE_OF_PART = {FLOW: "grid", WALL: "surf", PARTICLES: "particle"}  # as in the dump command
_DIALECT_OF_PART: dict[str, type[Dialect]] = {
    FLOW: SpartaGrid,
    WALL: SpartaSurface,
    PARTICLES: AtomDump,
}


class SpartaProvider(Provider):
    """Each part is made of the dumps that the log names for one group of cells or particles."""

    def __init__(self, paths: Sequence[str], options: Options) -> None:
        self._plan = plan = plan_of(paths[0])
        super().__init__([plan.log], options)
        self._keeps_zero_steps = options.zero_steps
        groups = options.flow_group, options.wall_group, options.particle_group
        self._series_of_parts = {
            part: self._choose_series(part, group) for part, group in zip(_STYLE_OF_PART, groups)
        }
        self.notes += plan.notes
        if plan.history.has_failed and not plan.series:
            cause = "the run cannot be shown: SPARTA stopped with an error before it wrote a dump"
            remedy = "Open the dumps of an older run themselves."
            self.warnings.append(Fallback(cause, remedy, plan.log))

    @staticmethod
    def recognises(path: str) -> bool:
        return os.path.isdir(path) or is_log(path)

    def list_files(self) -> dict[str, list[str]]:
        return {
            part: [path for each in series for path in each.paths]
            for part, series in self._series_of_parts.items()
            if series
        }

    def make_dialect(self, part: str, catalog: Catalog, report: Report, ranks: Ranks) -> Dialect:
        """Join the dumps of a part. One that cannot be used is left out, if there are others."""
        members, errors = [], []
        dialect_class, keeps_zeros = _DIALECT_OF_PART[part], self._keeps_zero_steps
        for series in self._series_of_parts[part]:
            try:
                members.append(
                    member_of(
                        dialect_class, series, self._plan, catalog, keeps_zeros, report, ranks
                    )
                )
            except MeshDumpError as error:
                errors.append(error.copy())
        if not members:
            raise errors[0]
        for each in errors:
            report(Fallback(f"a dump is left out: {each.cause}", each.remedy, each.path, each.line))
        zero_steps = _find_zero_steps(members)
        members = [each.without(zero_steps) for each in members]
        return (DumpedWall if part == WALL else JoinedDump)(catalog, members, report)

    def make_stand_in(
        self, part: str, catalog: Catalog, dumped: Mapping[str, Dialect], report: Report
    ) -> Dialect | None:
        """Make the wall from the log's commands, if some step comes before its first dump."""
        if part != WALL:
            return None
        hidden = self.find_hidden_steps(dumped)
        runs = {t: run for t, run in self._find_runs_with_a_wall(dumped).items() if t not in hidden}
        if not runs or (WALL in dumped and dumped[WALL].timesteps[0] <= min(runs)):
            return None
        return BareWall(catalog, self._plan.log, runs, report)

    def find_hidden_steps(self, dumped: Mapping[str, Dialect]) -> set[int]:
        """Hide the steps at which the averages are still 0, even if particles were dumped there."""
        return _find_zero_steps([each for dump in _as_joined(dumped) for each in dump.members])

    def list_groups(self, part: str) -> list[str]:
        return self._plan.groups(_STYLE_OF_PART[part])

    def adapt_options(self, options: Options) -> Options:
        """Hold the values of a dump that is written less often than another of the same cells."""
        return replace(options, missing_values="hold")

    def list_dumps(self) -> list[list[str]]:
        return [each.paths for each in self._plan.series]

    def adapt_options_for_check(self, options: Options) -> Options:
        return replace(options, geometry_files=(self._plan.log,), real_time=False)

    def explain_no_parts(self, notes: Sequence[str]) -> MeshDumpError:
        cause = "the run has no grid, surface or particle dump to show"
        return MeshDumpError(cause, " ".join(notes), self._plan.log)

    def _choose_series(self, part: str, group: str) -> list[Series]:
        """Return the dumps of the user's group, or else those of the group all or the first one."""
        groups = self.list_groups(part)
        if group and group not in groups:
            cause = f"the {part} has no dump of the group {group!r}"
            raise MeshDumpError(cause, f"Known are: {', '.join(groups) or 'none'}.", self._plan.log)
        wanted = _STYLE_OF_PART[part], group or next(iter(groups), "")
        return [each for each in self._plan.series if (each.kind, each.group) == wanted]

    def _find_runs_with_a_wall(self, dumped: Mapping[str, Dialect]) -> dict[int, RunCommand]:
        """Return the run command of each dumped step, or nothing if there is no surface.

        With no dump at all, the last step of each run command stands for it.
        """
        runs: dict[int, RunCommand] = {}
        for dump in reversed(list(_as_joined(dumped))):
            runs.update(dump.log_facts.logged_runs())
        if not dumped:
            for run in self._plan.history.runs:
                step = (run.first_step or 0) if run.last_step == NO_END else run.last_step
                runs.setdefault(step, run)
        return runs if any(run.geometry.surface.length for run in runs.values()) else {}


def _as_joined(dumped: Mapping[str, Dialect]) -> Iterable[JoinedDump]:
    return (dialect for dialect in dumped.values() if isinstance(dialect, JoinedDump))


def _find_zero_steps(members: Sequence[Member]) -> set[int]:
    """Return the steps at which some dump's averages are still 0, and no dump's have a value."""
    zeros = {step for each in members for step in each.zero_steps}
    return zeros.difference(*(each.timesteps for each in members if each.has_averages))
