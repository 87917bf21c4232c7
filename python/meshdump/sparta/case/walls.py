"""Read a run's wall: its surface dumps with areas and totals, or the bare surface from the log."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from ...base.arrays import FloatArray, freeze
from ...base.cache import SameObject, Slot
from ...base.errors import Fallback, MeshDumpError, MeshDumpWarning, Report
from ...base.ranks import ONE_RANK, Ranks
from ...dialect.interface import Counts, Dialect, LogFacts, Step, StepRequest
from ...dialect.timeline import Timeline
from ...itemfile.catalog import Catalog
from ...itemfile.entry import Entry, Layout, Parts, format_label
from ...itemfile.files import TextFile
from ...itemfile.spans import TableSource
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...options import Options
from ..geometry import build_empty_mesh
from ..layouts import SURFS, is_axisymmetric
from ..log.log_matches import LogMatch
from ..log.meanings import find_tallies
from ..log.records import RunCommand
from ..log.tallies import Tally
from ..log_facts import make_assumption_warning
from ..surface.elements import Surface, compute_areas
from ..surface.placement import SurfacePlacer, explain_unknown_surface
from ..surface.surface_dialect import MeshSlot, build_surface_step
from .joined import JoinedDump, Member
from .loads import Reason, WallStep
from .logged_surface import replay_surface
from .totals import MOMENT, compute_totals, list_totals
from .wall_dump import WallDump, WallRows

AREA = "area"


class DumpedWall(JoinedDump):
    """The joined surface dumps of a run, with element areas and the totals of the loads."""

    def __init__(self, catalog: Catalog, members: Sequence[Member], report: Report) -> None:
        super().__init__(catalog, members, report)
        self._with_area: Slot[Mesh] = self.cache.add_slot()
        layouts: set[Layout] = set()
        for member in members:
            layouts.update(parts[0].layout for parts in member.entries.values())
        self._has_area = any(AREA in layout.header for layout in layouts)
        tally_sets = self._collect_tally_sets()
        self.totals = list_totals(tally_sets)
        # The centres of moments may differ from one set of definitions to another.
        centres = {
            frozenset(each.centre for each in tallies if each.centre) for tallies in tally_sets
        }
        self._has_moving_centre = len(centres - {frozenset()}) > 1
        # A dump chooses its elements once, in its first run.
        self._first_runs = {
            member.dialect: member.search.log_matches[min(member.search.log_matches)].run
            for member in self.members
        }

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return () if self._has_area else (AREA,)

    def read(self, request: StepRequest) -> Step:
        """Read a step, add the areas if no dump has them, and list the totals in the findings.

        A wall that cannot be placed is returned with no elements, and still has its totals.
        """
        members = [member for member in self.members if request.timestep in member.entries]
        dialect = members[0].dialect
        assert isinstance(dialect, WallDump)
        # Every rank has all elements, so nothing is exchanged between ranks for the totals.
        tables = [
            self.timeline.drop_duplicates(member.entries[request.timestep], request.source)
            for member in members
        ]
        rows = dialect.read_rows(request._replace(element_tables=tables))
        step = super().read(request) if rows.surface else self._make_empty_step(request, rows)
        if not self._has_area:
            build_mesh = partial(_add_areas, step.mesh, is_axisymmetric(rows.table.parts[0]))
            step = step._replace(mesh=self._with_area.get(SameObject(step.mesh), build_mesh))
        if not self.totals:
            return step
        self.log_facts.warn_of_assumptions([request.timestep])
        sums = compute_totals(self._describe_step(members[0], dialect, rows), self.totals)
        if self._has_moving_centre and any(total.quantity == MOMENT for total in self.totals):
            cause = "the centre of the moments is not the same at all steps"
            sums.warnings.append(Reason(cause, "The summary has that of each step."))
        for cause, remedy in sums.warnings:
            self.report(Fallback(cause, remedy))
        return step._replace(totals=sums.arrays, findings=[*sums.findings, *step.findings])

    def _make_empty_step(self, request: StepRequest, rows: WallRows) -> Step:
        """Return a step with no elements, and warn if that is because they cannot be placed."""
        mesh = build_empty_mesh(request.piece, ELEMENT_ARRAYS, rows.table.cells.box)
        if not (error := rows.failure):
            return Step(mesh, {})
        what_is_left = ", and has only its totals" if self.totals else ""
        cause = f"the wall cannot be drawn{what_is_left}: {error.cause}"
        self.report(MeshDumpWarning(cause, error.remedy, error.path, error.line))
        finding = f"The wall cannot be drawn: {error.cause}. {error.remedy}"
        return Step(mesh, {}, [finding], is_doubtful=True)

    def _collect_tally_sets(self) -> list[Collection[Tally]]:
        """Return what the dumped columns count, for each set of definitions that the run has."""
        # Steps with the same computes and fixes share one `outputs` object, whose id is the key.
        headers: dict[int, set[tuple[str, ...]]] = {}
        log_matches = {}
        for member in self.members:
            for timestep, parts in member.entries.items():
                log_match = member.search.log_matches[timestep]
                if log_match.command.kind:
                    key = id(log_match.run.outputs)
                    log_matches[key] = log_match
                    headers.setdefault(key, set()).add(parts[0].layout.header)
        return [
            _find_tallies(chain(*headers[key]), log_match).values()
            for key, log_match in log_matches.items()
        ]

    def _describe_step(self, first: Member, dialect: WallDump, rows: WallRows) -> WallStep:
        """Gather what the totals need. `first` is the member that has supplied the rows."""
        timestep, cells = rows.table.timestep, rows.table.cells
        log_match = first.search.log_matches[timestep]
        geometry = log_match.run.geometry
        values: dict[str, FloatArray] = {}
        for parts, columns in rows.values.items():
            values.update(zip(map(format_label, parts[0].layout.labels), columns))
        vertices = rows.surface.vertices if rows.surface else None
        dimension = (geometry.dimension or 3) if vertices is None else vertices.shape[1]
        if not len(cells.copy_numbers):
            vertices = np.zeros((0, dimension, dimension))
        return WallStep(
            timestep=timestep,
            tallies=_find_tallies(self._list_active_headers(timestep, log_match), log_match),
            values=values,
            ids=dialect.identify_rows(rows),
            vertices=vertices,
            dimension=dimension,
            is_axisymmetric=is_axisymmetric(rows.table.parts[0]),
            history=geometry.elements,
            groups=dialect.find_groups(timestep),
            dump_group=log_match.command.group or "all",
            dump_change_count=self._first_runs[dialect].geometry.elements.length,
        )

    def _list_active_headers(self, timestep: int, log_match: LogMatch) -> list[str]:
        """Return the headers of the dumps that are defined at a step, even if they skip it.

        A total is thus made from the same columns at all steps, or else it is NaN.
        """
        active = {writing.command for writing in log_match.run.writings}
        headers: list[str] = []
        for member in self.members:
            after = bisect_right(member.timesteps, timestep)
            latest_and_next_step = member.timesteps[max(after - 1, 0) : after + 1]
            for step in latest_and_next_step:
                command = member.search.log_matches[step].command
                if command.kind and (step == timestep or command in active):
                    headers += member.entries[step][0].layout.header
                    break
        return headers


def _find_tallies(headers: Iterable[str], log_match: LogMatch) -> dict[str, Tally]:
    """Return what each column of compute surf counts, by its header."""
    found = {header: find_tallies(header, log_match.run.outputs) for header in headers}
    return {header: each[0] for header, each in found.items() if len(each) == 1 and each[0]}


def _add_areas(mesh: Mesh, is_revolved: bool | None) -> Mesh:
    """Return a copy of a surface mesh that has the area of each element as a cell array.

    `is_revolved` tells whether lines stand for rings about the x axis. If it is None, which means
    unknown, the areas are NaN.
    """
    corners = mesh.cells[0].data if mesh.cells else np.zeros((0, 2), np.int64)
    dimension = corners.shape[1]  # A line has two corners, and a triangle has three.
    areas = compute_areas(mesh.points[corners][:, :, :dimension], bool(is_revolved))
    if is_revolved is None:
        areas = np.full_like(areas, np.nan)
    return replace(mesh, cell_data={**mesh.cell_data, AREA: freeze(areas)})


class _TimesFromLog(LogFacts):
    """Gives the simulated time of each step, from the run command that covers it."""

    def __init__(self, runs: Mapping[int, RunCommand]) -> None:
        self._runs = runs

    def find_time(self, timestep: int) -> float | None:
        return self._runs[timestep].compute_time(timestep)

    def explain_missing_time(self, timestep: int) -> str:
        return f"{self._runs[timestep].place.path} does not tell it"


class BareWall(Dialect):
    """The surface as the log's commands left it, at the steps of other dumps. It has no values."""

    name = "SPARTA surface from the log"
    panel_word = "surface"
    tables = ()

    def __init__(
        self,
        catalog: Catalog,
        log: str,
        runs: Mapping[int, RunCommand],
        report: Report,
        dumped: Dialect | None = None,
    ) -> None:
        """Keep the steps of `runs` at which the log gives the surface, or raise if there is none.

        `runs` maps each timestep to the run command that covers it. `log` is the path of the log.
        `dumped` is the surface dump that takes over at later steps, if there is one. Its totals
        are NaN here, since a plot over time needs the same arrays at all steps.
        """
        super().__init__(catalog, report)
        totals = dumped.totals if isinstance(dumped, DumpedWall) else []
        self._totals = {total.name: total.make_array() for total in totals}
        self._runs = runs
        self._placer: Slot[SurfacePlacer] = self.cache.add_slot()
        self._surface: Slot[Surface] = self.cache.add_slot()
        self._mesh: MeshSlot = self.cache.add_slot()
        self._with_area: Slot[Mesh] = self.cache.add_slot()
        self.timesteps = sorted(
            step
            for step, run in runs.items()
            if run.geometry.box and not run.geometry.surface.not_reproduced
        )
        # The log stands in for a table at each step, so that messages and journals can name it.
        file, layout = TextFile(log), Layout(SURFS, is_table=False)
        entries: dict[int, Parts] = {
            step: (Entry(file, step, layout, rows=0, line=1, start=0, stop=0),)
            for step in self.timesteps
        }
        self.timeline = Timeline({SURFS: entries})
        try:
            self._replay_surface(self.timesteps[0] if self.timesteps else min(runs))
        except MeshDumpError as error:
            cause = explain_unknown_surface(error)
            raise MeshDumpError(cause, "Dump the surface.", error.path, error.line) from None

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        return _TimesFromLog(self._runs)

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return (AREA,)

    def list_mesh_entries(self, timestep: int) -> list[Entry]:
        return self.timeline.list_entries_at(timestep)

    def count_nodes_and_cells(self, timestep: int, source: TableSource) -> Counts:
        return Counts(None, {"cell": len(self._replay_surface(timestep).ids)})

    def find_box(self, timestep: int) -> FloatArray:
        return np.array(self._runs[timestep].geometry.box)

    def read(self, request: StepRequest) -> Step:
        """Return one piece of the surface with its areas, and warn of what the log must assume."""
        surface, box = self._replay_surface(request.timestep), self.find_box(request.timestep)
        if assumed := self._runs[request.timestep].assumed:
            self.report(make_assumption_warning(assumed))
        if len(surface.ids):
            mesh = build_surface_step(surface, box, {}, request, self._mesh).mesh
        else:
            mesh = build_empty_mesh(request.piece, ELEMENT_ARRAYS, box)
        geometry = self._runs[request.timestep].geometry
        is_revolved = geometry.is_axisymmetric if geometry.may_be_axisymmetric else False
        if is_revolved is None:
            cause = "the wall's area is NaN, because it is unknown whether the run is axisymmetric"
            self.report(Fallback(cause, "Dump the surface."))
        add_areas = partial(_add_areas, mesh, is_revolved)
        mesh = self._with_area.get((SameObject(mesh), is_revolved), add_areas)
        findings = ["The totals are NaN before the wall's first dump."] if self._totals else []
        return Step(mesh, {}, findings, totals=self._totals)

    def _replay_surface(self, timestep: int) -> Surface:
        """Return the surface that the log's commands have built by this step."""
        geometry = self._runs[timestep].geometry
        replay = partial(replay_surface, geometry, geometry.surface, self._placer)
        return self._surface.get(geometry.key, replay)
