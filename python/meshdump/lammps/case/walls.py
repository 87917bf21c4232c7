"""Decide which files make the wall at each step: dumped meshes, and input meshes at rest."""

from __future__ import annotations

import os
from bisect import bisect_right
from collections.abc import Collection, Sequence
from typing import NamedTuple, Union

import numpy as np

from ...base.errors import Fallback, Report
from ..log.records import InputMesh, Run
from ..vtk_series import PlacedFile
from .runs import Runs
from .series import Series

Files = list[Union[str, PlacedFile]]


class WallDump(NamedTuple):
    """A series of mesh/stl or mesh/vtk, with the files of each of its rising `steps`."""

    series: Series
    files: dict[int, list[str]]
    steps: list[int]
    gaps: list[int]

    def find_latest_step(self, step: int) -> int | None:
        """Return its last step up to this one, unless a later one that was due is missing."""
        after = bisect_right(self.steps, step)
        if not after:
            return None
        latest = self.steps[after - 1]
        return latest if bisect_right(self.gaps, latest) == bisect_right(self.gaps, step) else None


def list_dumped_meshes(series: Series, runs: Sequence[Run]) -> set[str]:
    """Return the IDs of the meshes in a dump during some runs. One that names none has all."""
    names: set[str] = set()
    for run in runs:
        for output in filter(series.has, run.outputs):
            defined = {mesh.name for mesh in run.meshes}
            names |= defined.intersection(output.columns) or defined
    return names


def choose_distinct_dumps(dumps: Sequence[Series], runs: Runs) -> list[Series]:
    """Return the dumps that together have each dumped mesh once, as far as that is possible."""
    meshes = {each.name: list_dumped_meshes(each, runs.as_logged) for each in dumps}
    chosen, covered = set[str](), set[str]()
    for name in sorted(meshes, key=lambda name: -len(meshes[name])):
        if not chosen or (meshes[name] and covered.isdisjoint(meshes[name])):
            chosen.add(name)
            covered |= meshes[name]
    return [each for each in dumps if each.name in chosen]


class WallComposer:
    """Puts the wall of each step together, and tells of what it lacks.

    With `adds_input_meshes`, a wall that no dump has at a step comes from its input file.
    """

    def __init__(
        self, dumps: Sequence[WallDump], adds_input_meshes: bool, runs: Runs, report: Report
    ) -> None:
        self._dumps = dumps
        self._adds_input_meshes = adds_input_meshes
        self._runs = runs
        self._report = report
        self._told: set[tuple[str, str]] = set()

    def compose(self, shown_steps: Collection[int]) -> tuple[dict[int, Files], list[int]]:
        """Return the files by step, and the steps from which on there is no wall.

        Of the `shown_steps`, which other parts have, only those are the wall's too at which it has
        other files than before. A wall with no dump has them all.
        """
        dumped = {step for dump in self._dumps for step in dump.steps}
        files: dict[int, Files] = {}
        gaps: list[int] = []
        before: object = None
        for step in sorted(dumped.union(shown_steps)):
            paths, meshes = self._choose_sources(step)
            if not paths and not meshes:
                gaps.append(step)
            elif (paths, meshes) != before or not dumped:
                placed = (PlacedFile(mesh.path, np.array(mesh.transform)) for mesh in meshes)
                files[step] = [*paths, *placed]
            before = paths, meshes
        return files, gaps

    def _choose_sources(self, step: int) -> tuple[list[str], list[InputMesh]]:
        """Return the dumped files and the input meshes of a step.

        A step that ends one run and starts the next has the meshes of the first that has any.
        """
        run = next((each for each in self._runs.list_at(step) if each.meshes), None)
        meshes = {mesh.name: mesh for mesh in run.meshes} if run else {}
        paths, covered = [], set[str]()
        for dump in self._dumps:
            latest = dump.find_latest_step(step)
            if latest is None:
                continue
            names = list_dumped_meshes(dump.series, self._runs.list_at(latest))
            if latest < step:
                if not names <= meshes.keys():  # One of its meshes has been removed since.
                    continue
                if not names or any(meshes[name].why_unplaced for name in names):
                    self._warn_of_held_wall(dump, step)
            paths += dump.files[latest]
            covered |= names
        if not self._adds_input_meshes:
            return paths, []
        others = [mesh for name, mesh in meshes.items() if mesh.is_wall and name not in covered]
        return paths, [mesh for mesh in others if self._can_place(mesh, step)]

    def _warn_of_held_wall(self, dump: WallDump, step: int) -> None:
        if self._is_first_time("held", dump.series.name):
            cause = (
                f"the wall of {dump.series.file_name} may move, and is shown where it was last "
                f"dumped at the steps that it lacks, such as timestep {step}"
            )
            remedy = "Dump the walls at the same steps as the particles."
            self._report(Fallback(cause, remedy, *dump.series.outputs[0].place))

    def _can_place(self, mesh: InputMesh, step: int) -> bool:
        if not mesh.why_unplaced and os.path.isfile(mesh.path):
            return True
        if self._is_first_time("unplaced", mesh.name):
            place, reason = mesh.why_unplaced or (mesh.place, f"its file {mesh.path} is missing")
            cause = f"the wall lacks the mesh {mesh.name} from timestep {step} on, since {reason}"
            self._report(Fallback(cause, "Dump it with mesh/stl or mesh/vtk.", *place))
        return False

    def _is_first_time(self, topic: str, name: str) -> bool:
        is_new = (topic, name) not in self._told
        self._told.add((topic, name))
        return is_new
