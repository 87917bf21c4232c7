"""Open a whole SPARTA run as a case: its flow, its wall and its particles, found from its log."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from ...atoms.atom_dialect import AtomDump
from ...base.errors import Fallback, MeshDumpError, Report
from ...base.ranks import Ranks
from ...commands.run_provider import RunProvider
from ...commands.simulations import HOW_TO_CHOOSE
from ...dialect.interface import Dialect
from ...itemfile.catalog import Catalog
from ...options import Options
from ..grid.grid_dialect import SpartaGrid
from ..log.records import NO_END, RunCommand
from ..log.search import split_off_sources
from .joined import JoinedDump, Member, open_member
from .plan import Series, is_log_or_script, make_plan
from .run_geometry import choose_geometry
from .wall_dump import WallDump
from .walls import BareWall, DumpedWall

FLOW, WALL, PARTICLES = "flow", "wall", "particles"

_STYLE_OF_PART = {FLOW: "grid", WALL: "surf", PARTICLES: "particle"}  # as in the dump command
_DIALECT_OF_PART: dict[str, type[Dialect]] = {
    FLOW: SpartaGrid,
    WALL: WallDump,
    PARTICLES: AtomDump,
}


class SpartaProvider(RunProvider):
    """Each part is made of the dumps that the log names for one group of cells or particles."""

    def __init__(self, paths: Sequence[str], options: Options) -> None:
        """Find the run that `paths[0]` stands for, and choose the dumps of each part.

        A log or script among the geometry files takes the place of that path.
        """
        sources, geometry_files = split_off_sources(options.geometry_files)
        self._plan = plan = make_plan(next(reversed(sources), paths[0]), options.simulation)
        super().__init__(paths if sources else [plan.log], options)
        geometry = choose_geometry(plan, geometry_files)
        self.lacks_geometry = geometry.is_lacking or bool(plan.assumed)
        self._geometry_of_parts = {
            FLOW: geometry.grids + (geometry.for_shapes if options.true_shapes else ()),
            WALL: geometry.for_wall,
            PARTICLES: (),
        }
        self._keeps_zero_steps = options.zero_steps
        groups = options.flow_group, options.wall_group, options.particle_group
        self._series_of_parts = {
            part: self._choose_series(part, group) for part, group in zip(_STYLE_OF_PART, groups)
        }
        self.tell_of_log(plan.history.transcript, plan.choice)
        self.warnings += plan.warnings
        own = (each.writing for each in plan.writings if each.simulation == plan.choice.number)
        due = {writing.command for writing in own if writing.starts_file}
        for series in plan.missing:
            self._tell_of_missing_dump(series, is_due=not due.isdisjoint(series.commands))
        if plan.history.has_failed and not plan.series:
            cause = "the run cannot be shown: SPARTA stopped with an error before it wrote a dump"
            remedy = "Open the dumps of an older run themselves."
            self.warnings.append(Fallback(cause, remedy, plan.log))

    @staticmethod
    def recognises(path: str) -> bool:
        return os.path.isdir(path) or is_log_or_script(path)

    def list_files(self) -> dict[str, list[str]]:
        return {
            part: [path for dump in series for path in dump.paths]
            for part, series in self._series_of_parts.items()
            if series
        }

    def make_dialect(self, part: str, catalog: Catalog, report: Report, ranks: Ranks) -> Dialect:
        """Join the dumps of a part. One that cannot be used is left out, if there are others."""
        members, errors = [], []
        dialect_class, keeps_zeros = _DIALECT_OF_PART[part], self._keeps_zero_steps
        files = self._geometry_of_parts[part]
        for series in self._series_of_parts[part]:
            try:
                members.append(
                    open_member(
                        dialect_class,
                        series,
                        self._plan,
                        catalog,
                        files,
                        keeps_zeros,
                        report,
                        ranks,
                    )
                )
            except MeshDumpError as error:
                errors.append(error.copy())
        if not members:
            raise errors[0]
        for failure in errors:
            cause = f"a dump is left out: {failure.cause}"
            report(Fallback(cause, failure.remedy, failure.path, failure.line))
        zero_steps = _find_zero_steps(members)
        members = [member.drop_steps(zero_steps) for member in members]
        joined_class = DumpedWall if part == WALL else JoinedDump
        return joined_class(catalog, members, report)

    def make_stand_in(
        self, part: str, catalog: Catalog, dumped: Mapping[str, Dialect], report: Report
    ) -> Dialect | None:
        """Make the wall from the log's commands, if some step comes before its first dump."""
        if part != WALL:
            return None
        hidden = self.find_hidden_steps(dumped)
        runs = {
            step: run
            for step, run in self._find_runs_with_a_wall(dumped).items()
            if step not in hidden
        }
        if not runs or (WALL in dumped and dumped[WALL].timesteps[0] <= min(runs)):
            return None
        return BareWall(catalog, self._plan.log, runs, report, dumped.get(WALL))

    def find_hidden_steps(self, dumped: Mapping[str, Dialect]) -> set[int]:
        """Hide the steps at which the averages are still 0, even if particles were dumped there."""
        members = [member for dump in _select_joined_dumps(dumped) for member in dump.members]
        return _find_zero_steps(members)

    def list_groups(self, part: str) -> list[str]:
        return self._plan.list_groups(_STYLE_OF_PART[part])

    def adapt_options(self, options: Options) -> Options:
        """Hold the values of a dump that is written less often than another of the same cells.

        The dumps were given their geometry files when they were opened.
        """
        return replace(options, missing_values="hold", geometry_files=())

    def list_dumps(self) -> list[list[str]]:
        return [series.paths for series in self._plan.series]

    def adapt_options_for_check(self, options: Options) -> Options:
        return replace(options, geometry_files=(self._plan.log,), real_time=False)

    def explain_no_parts(self, notes: Sequence[str]) -> MeshDumpError:
        cause = "the run has no grid, surface or particle dump to show"
        remedies = [HOW_TO_CHOOSE] if self.simulation_count > 1 else []
        return MeshDumpError(cause, " ".join([*notes, *remedies]), self._plan.log)

    def _tell_of_missing_dump(self, series: Series, is_due: bool) -> None:
        """Warn of a dump with no file, or only note it if the part's default is still there.

        `is_due` tells whether the chosen simulation was to start a file of the dump. If it was not,
        a note is enough too.
        """
        plan, path = self._plan, series.commands[0].path
        name = os.path.basename(path)
        groups = plan.list_groups(series.kind)
        is_default = not groups or (series.group == "all" and "all" not in groups)
        if not (is_due and is_default):
            self.notes.append(f"No file of the dump {name} is there.")
            return
        part = next(part for part, style in _STYLE_OF_PART.items() if style == series.kind)
        remedy = "Put it back, or refresh when the run has written it."
        self.warnings.append(Fallback(f"the dump {name} of the {part} is missing", remedy, path))

    def _choose_series(self, part: str, group: str) -> list[Series]:
        """Return the dumps of the user's group, or else those of the group all or the first one."""
        groups = self.list_groups(part)
        if group and group not in groups:
            cause = f"the {part} has no dump of the group {group!r}"
            raise MeshDumpError(cause, f"Known are: {', '.join(groups) or 'none'}.", self._plan.log)
        wanted = _STYLE_OF_PART[part], group or next(iter(groups), "")
        return [series for series in self._plan.series if (series.kind, series.group) == wanted]

    def _find_runs_with_a_wall(self, dumped: Mapping[str, Dialect]) -> dict[int, RunCommand]:
        """Return the run command of each dumped step, or nothing if there is no surface.

        With no dump at all, the last step of each run command stands for it.
        """
        runs: dict[int, RunCommand] = {}
        for dump in reversed(list(_select_joined_dumps(dumped))):
            runs.update(dump.log_facts.collect_run_commands())
        if not dumped:
            for run in self._plan.history.runs:
                step = run.last_step
                if step == NO_END:
                    step = run.first_step or 0
                runs.setdefault(step, run)
        return runs if any(run.geometry.surface.length for run in runs.values()) else {}


def _select_joined_dumps(dumped: Mapping[str, Dialect]) -> Iterable[JoinedDump]:
    return (dialect for dialect in dumped.values() if isinstance(dialect, JoinedDump))


def _find_zero_steps(members: Sequence[Member]) -> set[int]:
    """Return the steps at which some dump's averages are still 0, and no dump's have a value."""
    zeros = {step for member in members for step in member.zero_steps}
    return zeros.difference(*(member.timesteps for member in members if member.has_averages))
