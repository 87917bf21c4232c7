"""Group entries into steps: duplicates, carry-over and order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .errors import MeshDumpError, MeshDumpWarning
from .index.catalog import Catalog
from .index.entry import ELEMENT_VALUES, NODE_VALUES, NODES, UNKNOWN, Entry
from .shapes import ELEMENT_SHAPES


class Step(NamedTuple):
    timestep: int
    nodes: Entry
    elements: tuple[Entry, ...]
    unknown: Entry | None


class Timeline:
    def __init__(self, catalog: Catalog) -> None:
        self.warnings = catalog.warnings
        self.duplicates: list[Entry] = []
        kinds = (NODES, *ELEMENT_SHAPES, NODE_VALUES, ELEMENT_VALUES, UNKNOWN)
        self.entries: dict[str, dict[int, Entry]] = {kind: {} for kind in kinds}
        for entry in catalog.entries:
            self._add(entry)
        self._warn_of_entries()
        timesteps = sorted(set().union(*self.entries.values()))
        self.steps = self._carry_over(timesteps)
        if not self.steps:
            raise self._nothing_to_show(next(iter(catalog.scans)), bool(timesteps))
        if early := len(timesteps) - len(self.steps):
            self._warn(
                self.steps[0].nodes,
                f"{early} timestep(s) from {timesteps[0]} on come before these first nodes "
                "and were left out",
                "Add the file that has the earlier nodes, if there is one.",
            )

    def _add(self, entry: Entry) -> None:
        known = self.entries[entry.layout.kind]
        earlier = known.setdefault(entry.timestep, entry)
        if earlier is not entry:
            if earlier.may_be_cut and not entry.may_be_cut:
                known[entry.timestep], entry = entry, earlier
            self.duplicates.append(entry)

    def _carry_over(self, timesteps: Sequence[int]) -> list[Step]:
        steps = []
        all_nodes, unknown = self.entries[NODES], self.entries[UNKNOWN]
        shapes = [self.entries[name] for name in ELEMENT_SHAPES if self.entries[name]]
        nodes: Entry | None = None
        elements: tuple[Entry, ...] = ()
        for timestep in timesteps:
            nodes = all_nodes.get(timestep, nodes)
            elements = tuple([shape[timestep] for shape in shapes if timestep in shape]) or elements
            if nodes:
                steps.append(Step(timestep, nodes, elements, unknown.get(timestep)))
        return steps

    def _warn_of_entries(self) -> None:
        if self.duplicates:
            self._warn(
                self.duplicates[0],
                f"passed over {len(self.duplicates)} duplicate entries, the first of them here, "
                f"at timestep {self.duplicates[0].timestep}",
                "The first complete entry counts; list the files to prefer first.",
            )
        for entry in self.entries[UNKNOWN].values():
            fault = entry.layout.fault
            cause = f"{fault and fault.cause}: timestep {entry.timestep} cannot be read"
            self._warn(entry, cause, "Later steps are shown without that entry.")
        for known in self.entries.values():
            for entry in [entry for entry in known.values() if entry.may_be_cut]:
                self._warn(
                    entry,
                    "the last row of this entry has no newline and may have been cut; it was kept",
                    "Check its last number, or reload when the run has written more.",
                )

    def _warn(self, entry: Entry, cause: str, remedy: str) -> None:
        self.warnings.append(MeshDumpWarning(cause, remedy, entry.file.path, entry.line))

    def _nothing_to_show(self, path: str, has_entries: bool) -> MeshDumpError:
        if not has_entries and self.warnings:
            first = self.warnings[0]
            cause = f"{first.cause}, so there is nothing to show"
            return MeshDumpError(cause, first.remedy, first.path, first.line)
        detail = f" ({self.warnings[0]})" if self.warnings else ""
        return MeshDumpError(
            f"there is no complete NODES entry{detail}", "Add the file that has the mesh.", path
        )
