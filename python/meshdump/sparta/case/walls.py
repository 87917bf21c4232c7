"""Read a run's wall: its surface dumps with areas and totals, or the bare surface from the log."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import FloatArray, freeze
from ...base.cache import SameObject, Slot
from ...base.errors import MeshDumpError, Report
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
from ..log.records import RunCommand
from ..log_facts import make_assumption_warning
from ..surface.elements import Surface, compute_areas
from ..surface.placement import SurfacePlacer, explain_unknown_surface
from ..surface.surface_dialect import MeshSlot, SpartaSurface, build_surface_step
from .joined import JoinedDump, Member
from .totals import FORCE, HEAT, Loads, compute_totals, list_possible_totals

AREA = "area"


class DumpedWall(JoinedDump):
    """The joined surface dumps of a run, with element areas, the total force and the heat load."""

    def __init__(self, catalog: Catalog, members: Sequence[Member], report: Report) -> None:
        super().__init__(catalog, members, report)
        self._with_area: Slot[Mesh] = self.cache.add_slot()
        layouts: set[Layout] = set()
        for member in members:
            layouts.update(parts[0].layout for parts in member.entries.values())
        self._has_area = any(AREA in layout.header for layout in layouts)
        # Steps with the same naming have the same meanings, so one step of each is enough.
        step_of_naming = {self.log_facts.get_naming_id(step): step for step in self.timesteps}
        total_names: set[str] = set()
        for step in step_of_naming.values():
            total_names |= list_possible_totals(self.log_facts.get_meanings(step))
        self._total_names = sorted(total_names)

    def list_extra_cell_arrays(self, options: Options) -> Sequence[str]:
        return () if self._has_area else (AREA,)

    def read(self, request: StepRequest) -> Step:
        """Read a step, add the areas if no dump has them, and list the totals in the findings."""
        step = super().read(request)
        is_revolved = is_axisymmetric(self.list_mesh_entries(request.timestep)[0])
        if not self._has_area:
            build_mesh = partial(_add_areas, step.mesh, is_revolved)
            step = step._replace(mesh=self._with_area.get(SameObject(step.mesh), build_mesh))
        totals = self._compute_totals(request, is_revolved) if self._total_names else {}
        findings = [f"On the wall at timestep {request.timestep}:"] if totals else []
        for name, label in ((FORCE, "Total force"), (HEAT, "Heat load")):
            if name in totals:
                numbers = ", ".join(f"{number:.5g}" for number in totals[name].flat)
                findings.append(f"{label}: {numbers}")
        return step._replace(totals=totals, findings=[*findings, *step.findings])

    def _compute_totals(self, request: StepRequest, is_revolved: bool) -> dict[str, FloatArray]:
        """Return the totals over the whole wall, from each dump's latest values.

        Every rank has all elements, so nothing is exchanged between ranks.
        """
        dialect, source = self.get_dialect(request.timestep), request.source
        assert isinstance(dialect, SpartaSurface)
        latest = filter(
            None, (member.find_latest_parts(request.timestep) for member in self.members)
        )
        tables = [self.timeline.drop_duplicates(parts, source) for parts in latest]
        surface, values, _ = dialect.read_whole_surface(request._replace(element_tables=tables))
        columns, meanings = {}, {}
        for parts, table in values.items():
            known = self.log_facts.get_meanings(parts[0].timestep)
            for header, column in zip(map(format_label, parts[0].layout.labels), table):
                if header in known:
                    columns[header], meanings[header] = column, known[header]
        vertices = surface.vertices if surface else np.zeros((0, 3, 3))
        totals = compute_totals(Loads(vertices, is_revolved, columns, meanings))
        return {name: freeze(totals[name]) for name in self._total_names}


def _add_areas(mesh: Mesh, is_revolved: bool) -> Mesh:
    """Return a copy of a surface mesh that has the area of each element as a cell array."""
    corners = mesh.cells[0].data if mesh.cells else np.zeros((0, 2), np.int64)
    areas = compute_areas(mesh.points[corners][:, :, : corners.shape[1]], is_revolved)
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
        self, catalog: Catalog, log: str, runs: Mapping[int, RunCommand], report: Report
    ) -> None:
        """Keep the steps of `runs` at which the log gives the surface, or raise if there is none.

        `runs` maps each timestep to the run command that covers it.
        """
        super().__init__(catalog, report)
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
        is_revolved = self._runs[request.timestep].geometry.is_axisymmetric
        return Step(
            self._with_area.get(SameObject(mesh), partial(_add_areas, mesh, is_revolved)), {}
        )

    def _replay_surface(self, timestep: int) -> Surface:
        """Return the surface that the log's commands have built by this step."""
        geometry = self._runs[timestep].geometry
        box, dimension = np.array(geometry.box or [0.0] * 6), geometry.dimension or 3
        make_placer = partial(SurfacePlacer, dimension, box, geometry.is_axisymmetric, ())
        placer = self._placer.get((dimension, geometry.box), make_placer)
        return self._surface.get(geometry.key, lambda: placer.replay_history(geometry.surface)[0])
