"""A run's wall: its surface dumps with areas and totals, or the bare surface from the log."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...base.arrays import FloatArray, frozen
from ...base.cache import Same, Slot
from ...base.errors import MeshDumpError, Report
from ...base.ranks import ONE_RANK, Ranks
from ...dialect.interface import Counts, Dialect, LogFacts, Step, StepRequest
from ...dialect.timeline import Timeline
from ...itemfile.catalog import Catalog
from ...itemfile.entry import Entry, Layout, Parts, spelled
from ...itemfile.files import TextFile
from ...itemfile.spans import TableSource
from ...mesh.mesh import ELEMENT_ARRAYS, Mesh
from ...options import Options
from ..geometry import empty_mesh
from ..layouts import SURFS, is_axisymmetric
from ..log.records import RunCommand
from ..log_facts import assumption
from ..surface.elements import Surface, areas_of
from ..surface.placement import SurfacePlacer, explain_unknown_surface
from ..surface.surface_dialect import MeshSlot, SpartaSurface, surface_step
from .joined import JoinedDump, Member
from .totals import FORCE, HEAT, Loads, possible_totals, totals_of

AREA = "area"


class DumpedWall(JoinedDump):
    def __init__(self, catalog: Catalog, members: Sequence[Member], report: Report) -> None:
        super().__init__(catalog, members, report)
        self._with_area: Slot[Mesh] = self.cache.slot()
        firsts = (parts[0] for each in members for parts in each.entries.values())
        self._has_area = any(AREA in layout.header for layout in {each.layout for each in firsts})
        run = self.log_facts
        examples = {run.naming_at(step): step for step in self.timesteps}.values()
        self._totals = sorted(
            {n for step in examples for n in possible_totals(run.meanings_at(step))}
        )

    def more_cell_arrays(self, options: Options) -> Sequence[str]:
        return () if self._has_area else (AREA,)

    def read(self, request: StepRequest) -> Step:
        step = super().read(request)
        are_rings = is_axisymmetric(self.mesh_entries(request.timestep)[0])
        if not self._has_area:
            add_areas = partial(_with_areas, step.mesh, are_rings)
            step = step._replace(mesh=self._with_area.get(Same(step.mesh), add_areas))
        totals = self._totals_at(request, are_rings) if self._totals else {}
        findings = [f"On the wall at timestep {request.timestep}:"] if totals else []
        for name, words in ((FORCE, "Total force"), (HEAT, "Heat load")):
            if name in totals:
                numbers = ", ".join(f"{each:.5g}" for each in totals[name].flat)
                findings.append(f"{words}: {numbers}")
        return step._replace(totals=totals, findings=[*findings, *step.findings])

    def _totals_at(self, request: StepRequest, are_rings: bool) -> dict[str, FloatArray]:
        """Over all elements, which every rank has."""
        dialect, source = self.dialect_at(request.timestep), request.source
        assert isinstance(dialect, SpartaSurface)
        latest = filter(None, (each.latest(request.timestep) for each in self.members))
        tables = [self.timeline.kept(parts, source) for parts in latest]
        surface, values, _ = dialect.whole_surface(request._replace(element_tables=tables))
        columns, meanings = {}, {}
        for parts, table in values.items():
            known = self.log_facts.meanings_at(parts[0].timestep)
            for header, column in zip(map(spelled, parts[0].layout.labels), table):
                if header in known:
                    columns[header], meanings[header] = column, known[header]
        vertices = surface.vertices if surface else np.zeros((0, 3, 3))
        totals = totals_of(Loads(vertices, are_rings, columns, meanings))
        return {name: frozen(totals[name]) for name in self._totals}


def _with_areas(mesh: Mesh, are_rings: bool) -> Mesh:
    corners = mesh.cells[0].data if mesh.cells else np.zeros((0, 2), np.int64)
    areas = areas_of(mesh.points[corners][:, :, : corners.shape[1]], are_rings)
    return replace(mesh, cell_data={**mesh.cell_data, AREA: frozen(areas)})


class _TimesFromLog(LogFacts):
    def __init__(self, runs: Mapping[int, RunCommand]) -> None:
        self._runs = runs

    def time_at(self, timestep: int) -> float | None:
        return self._runs[timestep].time_at(timestep)

    def why_no_time(self, timestep: int) -> str:
        return f"{self._runs[timestep].place.path} does not tell it"


class BareWall(Dialect):
    """The surface as the log's commands left it, at the steps of other dumps. It has no values."""

    name = "SPARTA surface from the log"
    panel_word = "surface"
    tables = ()

    def __init__(
        self, catalog: Catalog, log: str, runs: Mapping[int, RunCommand], report: Report
    ) -> None:
        """Raises an error if the surface is known at none of these steps."""
        super().__init__(catalog, report)
        self._runs = runs
        self._placer: Slot[SurfacePlacer] = self.cache.slot()
        self._surface: Slot[Surface] = self.cache.slot()
        self._mesh: MeshSlot = self.cache.slot()
        self._with_area: Slot[Mesh] = self.cache.slot()
        known = (
            t
            for t, run in runs.items()
            if run.geometry.box and not run.geometry.surface.not_reproduced
        )
        self.timesteps = sorted(known)
        # The log stands in for a table at each step, so that messages and journals can name it.
        file, layout = TextFile(log), Layout(SURFS, is_table=False)
        entries: dict[int, Parts] = {
            step: (Entry(file, step, layout, rows=0, line=1, start=0, stop=0),)
            for step in self.timesteps
        }
        self.timeline = Timeline({SURFS: entries})
        try:
            self._surface_at(self.timesteps[0] if self.timesteps else min(runs))
        except MeshDumpError as error:
            cause = explain_unknown_surface(error)
            raise MeshDumpError(cause, "Dump the surface.", error.path, error.line) from None

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        return _TimesFromLog(self._runs)

    def more_cell_arrays(self, options: Options) -> Sequence[str]:
        return (AREA,)

    def mesh_entries(self, timestep: int) -> list[Entry]:
        return self.timeline.entries_at(timestep)

    def counts(self, timestep: int, source: TableSource) -> Counts:
        return Counts(None, {"cell": len(self._surface_at(timestep).ids)})

    def box(self, timestep: int) -> FloatArray:
        return np.array(self._runs[timestep].geometry.box)

    def read(self, request: StepRequest) -> Step:
        surface, box = self._surface_at(request.timestep), self.box(request.timestep)
        if assumed := self._runs[request.timestep].assumed:
            self.report(assumption(assumed))
        if len(surface.ids):
            mesh = surface_step(surface, box, {}, request, self._mesh).mesh
        else:
            mesh = empty_mesh(request.piece, ELEMENT_ARRAYS, box)
        are_rings = self._runs[request.timestep].geometry.is_axisymmetric
        return Step(self._with_area.get(Same(mesh), partial(_with_areas, mesh, are_rings)), {})

    def _surface_at(self, timestep: int) -> Surface:
        geometry = self._runs[timestep].geometry
        box, dimension = np.array(geometry.box or [0.0] * 6), geometry.dimension or 3
        make = partial(SurfacePlacer, dimension, box, geometry.is_axisymmetric, ())
        placer = self._placer.get((dimension, geometry.box), make)
        return self._surface.get(geometry.key, lambda: placer.surface_after(geometry.surface)[0])
