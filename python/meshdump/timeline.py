"""Group entries into steps: parts, duplicates, carry-over and order."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from .errors import MeshDumpError, MeshDumpWarning, Report
from .index.catalog import Catalog
from .index.entry import ELEMENT_VALUES, NODE_VALUES, NODES, UNKNOWN, Entry, Parts
from .parts import all_duplicates, evident_duplicates
from .shapes import ELEMENT_SHAPES


class Step(NamedTuple):
    timestep: int
    nodes: Parts
    elements: tuple[Parts, ...]  # one a shape
    unknown: Parts


class Timeline:
    """`entries` and `steps` may still hold duplicates, which `kept` takes out by reading them."""

    def __init__(self, catalog: Catalog, report: Report) -> None:
        self.warnings = catalog.warnings
        self._storage = catalog.storage
        self._report = report
        kinds = (NODES, *ELEMENT_SHAPES, NODE_VALUES, ELEMENT_VALUES, UNKNOWN)
        self.entries: dict[str, dict[int, Parts]] = {kind: {} for kind in kinds}
        self._duplicates: list[Entry] = []
        self._in_several_files: dict[int, dict[str, Parts]] = {}
        self._compared: dict[int, set[Entry]] = {}
        for entry in catalog.entries:
            self._add(entry)
        for timestep in self._in_several_files:
            self._drop_evident_duplicates(timestep)
        self._warn_of_entries()
        timesteps = sorted(set().union(*self.entries.values()))
        self.steps = self._carry_over(timesteps)
        if not self.steps:
            raise self._nothing_to_show(next(iter(catalog.scans)), bool(timesteps))
        if early := len(timesteps) - len(self.steps):
            self._warn(
                self.steps[0].nodes[0],
                f"{early} timestep(s) from {timesteps[0]} on come before these first nodes "
                "and were left out",
                "Add the file that has the earlier nodes, if there is one.",
            )

    def kept(self, entries: Parts) -> Parts:
        """Those of one kind and timestep that are no duplicates."""
        if len(entries) < 2:
            return entries
        timestep = entries[0].timestep
        if timestep not in self._compared:
            found = all_duplicates(self._storage, self._in_several_files[timestep])
            self._compared[timestep] = found
            new = sorted(found.difference(self._duplicates), key=lambda e: (e.file.path, e.line))
            if new and not self._duplicates:
                self._duplicates = new
                self._report(self._duplicates_warning())
        return tuple(entry for entry in entries if entry not in self._compared[timestep])

    def with_kept_entries(self, step: Step) -> Step:
        elements = tuple(map(self.kept, step.elements))
        return step._replace(nodes=self.kept(step.nodes), elements=elements)

    def _add(self, entry: Entry) -> None:
        known = self.entries[entry.layout.kind]
        earlier = known.get(entry.timestep, ())
        if earlier and earlier[-1].file is entry.file:
            rival, earlier = earlier[-1], earlier[:-1]
            if entry.may_be_cut or not rival.may_be_cut:
                entry, rival = rival, entry
            self._duplicates.append(rival)
        elif earlier:
            self._in_several_files[entry.timestep] = {}
        known[entry.timestep] = (*earlier, entry)

    def _drop_evident_duplicates(self, timestep: int) -> None:
        candidates = self._in_several_files[timestep]
        for kind, known in self.entries.items():
            if entries := known.get(timestep):  # a rank with no rows adds nothing
                candidates[kind] = tuple(e for e in entries if e.rows or e.layout.fault)
                candidates[kind] = candidates[kind] or entries[:1]
        duplicates = evident_duplicates(candidates)
        for kind, entries in candidates.items():
            self.entries[kind][timestep] = tuple(e for e in entries if e not in duplicates)
            self._duplicates += [entry for entry in entries if entry in duplicates]

    def _carry_over(self, timesteps: Sequence[int]) -> list[Step]:
        steps = []
        all_nodes, unknown = self.entries[NODES], self.entries[UNKNOWN]
        shapes = [self.entries[name] for name in ELEMENT_SHAPES if self.entries[name]]
        nodes: Parts = ()
        elements: tuple[Parts, ...] = ()
        for timestep in timesteps:
            nodes = all_nodes.get(timestep, nodes)
            elements = tuple([shape[timestep] for shape in shapes if timestep in shape]) or elements
            if nodes:
                steps.append(Step(timestep, nodes, elements, unknown.get(timestep, ())))
        return steps

    def _duplicates_warning(self) -> MeshDumpWarning:
        first = self._duplicates[0]
        more_may_follow = any(
            len(known.get(timestep, ())) > 1
            for timestep in self._in_several_files.keys() - self._compared.keys()
            for known in self.entries.values()
        )
        return MeshDumpWarning(
            f"passed over {'at least ' * more_may_follow}{len(self._duplicates)} "
            f"duplicate entries, the first of them here, at timestep {first.timestep}",
            "The first complete entry counts; list the files to prefer first. "
            "Files join only if they give other elements, or values under other names.",
            first.file.path,
            first.line,
        )

    def _warn_of_entries(self) -> None:
        if self._duplicates:
            self.warnings.append(self._duplicates_warning())
        for entry, *_ in self.entries[UNKNOWN].values():
            fault = entry.layout.fault
            cause = f"{fault and fault.cause}: timestep {entry.timestep} cannot be read"
            self._warn(entry, cause, "Later steps are shown without that entry.")
        for known in self.entries.values():
            for entry in [e for entries in known.values() for e in entries if e.may_be_cut]:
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
