"""What is known of the run that wrote a SPARTA dump, and what the user is told of it."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, partial
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from ..base.arrays import BoolArray
from ..base.cache import Slot
from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..base.ranks import Ranks
from ..dialect.interface import ArrayOfColumns, LogFacts
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Parts
from ..itemfile.reading import read_box
from ..options import Options
from .geometry_files import GeometryFile, open_geometry_files
from .layouts import is_axisymmetric
from .log.array_names import arrays_from, description
from .log.log_matches import DumpSteps, LogMatch, Match
from .log.meanings import Meaning, meanings_of
from .log.search import Search, search
from .surface.elements import Surface
from .surface.placement import SurfacePlacer

SomeLogFacts = TypeVar("SomeLogFacts", bound="SpartaLogFacts")

_MOST_SOURCES_SHOWN = 3


class _Naming(NamedTuple):
    """What the columns of some steps mean."""

    meanings: tuple[tuple[str, Meaning], ...]  # with their headers
    is_flat: bool = False


class SpartaLogFacts(LogFacts):
    """The witness of each step, and the geometry files that the user has given."""

    dump_style: ClassVar[str]  # as in SPARTA's dump command

    def __init__(
        self, catalog: Catalog, entries: Mapping[int, Parts], found: Search, report: Report
    ) -> None:
        self._catalog = catalog
        self._entries = entries
        self._report = report
        self._placer: Slot[SurfacePlacer] = Slot()
        self._first = entries[min(entries)][0]
        self._search = found
        self._witnesses = self._search.witnesses
        if self._search.was_named and not self._witnesses:
            cause = f"this geometry file is not used: {self._search.passed_over}"
            report(MeshDumpWarning(cause, "Give the log of this very run."))

    @classmethod
    def find(
        cls: type[SomeLogFacts],
        catalog: Catalog,
        entries: Mapping[int, Parts],
        geometry_files: tuple[str, ...],
        ranks: Ranks,
        report: Report,
    ) -> SomeLogFacts:
        dump = partial(DumpSteps, cls.dump_style, entries, catalog.entries)
        return cls(
            catalog, entries, ranks.run_on_first(lambda: search(dump(), geometry_files)), report
        )

    @property
    def has_log(self) -> bool:
        return bool(self._witnesses)

    def needs_geometry(self, options: Options) -> bool:
        is_given = options.grid_levels.strip() or options.geometry_files
        is_in_doubt = any(each.assumed for each in self._witnesses.values())
        return bool(is_given or is_in_doubt or self.advice(options))

    def geometry_paths(self) -> list[str]:
        scripts = [path for path, is_log in self._sources.items() if not is_log]
        return [file.path for file in self._geometry_files] + scripts * self._search.was_named

    def remarks(self) -> list[str]:
        passed_over, witnesses = self._search.passed_over, self._witnesses.values()
        if not witnesses:
            return [f"Not used: {passed_over}."] if passed_over else []
        sources = list(self._sources.items())[-_MOST_SOURCES_SHOWN:]
        remarks = [f"{'Log' if is_log else 'Script'} in use: {path}" for path, is_log in sources]
        assumptions = dict.fromkeys(each.assumed for each in witnesses if each.assumed)
        remarks += [f"Assumed: {each}." for each in list(assumptions)[:_MOST_SOURCES_SHOWN]]
        if count := len(self._entries) - len(witnesses):
            remarks.append(f"Not used for {count:,} step(s): {passed_over}.")
        length, *others = {each.run.timestep_length for each in witnesses}
        if others:
            remarks.append("The length of a timestep varies.")
        elif length is not None:
            remarks.append(f"A timestep is {length:g} long.")
        return remarks

    def meanings(self) -> Mapping[str, str]:
        first_steps: dict[int, int] = {}
        for timestep, naming in self._namings[1].items():
            first_steps.setdefault(naming, timestep)
        changes: dict[str, dict[str, int]] = {}
        for naming, timestep in first_steps.items():
            for header, meaning in self._namings[0][naming].meanings:
                if words := description(meaning):
                    changes.setdefault(header, {}).setdefault(words, timestep)
        return {header: _in_turn(each) for header, each in changes.items()}

    def time_at(self, timestep: int) -> float | None:
        witness = self._witnesses.get(timestep)
        return witness.run.time_at(timestep) if witness else None

    def why_no_time(self, timestep: int) -> str:
        if timestep not in self._witnesses:
            return "SPARTA's dumps have none" + self._why_no_help(timestep)
        run = self._witnesses[timestep].run
        if run.timestep_length is None and run.start_time is not None:
            return f"the timestep varies, and no row of statistics in {run.place.path} has the time"
        return f"{run.place.path} does not tell how long the runs before it were"

    def warn_of_assumptions(self, timesteps: Sequence[int]) -> None:
        witnesses = filter(None, map(self._witnesses.get, timesteps))
        for assumed in dict.fromkeys(witness.assumed for witness in witnesses):
            self.assume(assumed)

    def naming_at(self, timestep: int) -> int:
        return self._namings[1].get(timestep, 0)

    def arrays(
        self, naming: int, numbers: Mapping[str, int], taken: Collection[str]
    ) -> list[ArrayOfColumns]:
        namings, by_step = self._namings
        meanings, is_flat = namings[naming]
        known = {
            h: each
            for h, each in meanings
            if h in numbers and each.keyword and not each.keeps_header
        }
        for timestep in (step for step in self._entries if self.naming_at(step) == naming):
            witness = self._witnesses.get(timestep)
            if timestep not in by_step:
                some = "of some steps " * bool(by_step)
                cause = f"the arrays {some}keep their headers" + self._why_no_help(timestep)
                self._report(MeshDumpWarning(cause, "Give the run's log in Geometry Files."))
                break
            if known and not witness:
                self.assume("the columns of steps after the log's end mean what they did before")
            elif known and witness and witness.match is Match.COLUMNS:
                self.assume(f"the dump is that of {witness.run.place.path}, under another name")
            elif known and witness:
                self.assume(witness.assumed)
        return arrays_from(known, numbers, taken, is_flat)

    def starts_with_zeros(self, timestep: int) -> bool:
        """A fix that averages has no result before its first period is over."""
        entry = self._entries[timestep][0]
        words = zip(entry.layout.header, entry.first_row.replace(b",", b" ").split())
        averages = [word for name, word in words if name.startswith("f_")]
        return bool(averages) and not any(word.strip(b"+-.0eE") for word in averages)

    def logged_surface(
        self, witness: LogMatch, likely_dimension: int, given: Sequence[GeometryFile] = ()
    ) -> tuple[Surface, BoolArray]:
        """As the run's commands left it, and whether each element is transparent."""
        geometry = witness.run.geometry
        dimension = geometry.dimension or likely_dimension
        box = np.array(geometry.box) if geometry.box else read_box(self._first)
        make = partial(SurfacePlacer, dimension, box, is_axisymmetric(self._first), given)
        key = dimension, box.tolist(), [file.path for file in given]
        return self._placer.get(key, make).surface_after(geometry.surface)

    def assume(self, what: str) -> None:
        """Tell the user, unless nothing is assumed."""
        if what:
            self._report(assumption(what))

    def warn_of_misfit(self, misfit: MeshDumpError, timestep: int) -> None:
        path = self._witnesses[timestep].run.place.path
        cause = f"{path} is not used for the mesh, and its names may be wrong: {misfit.cause}"
        remedy = "If a later run has overwritten it, move it away."
        self._report(MeshDumpWarning(cause, remedy, misfit.path, misfit.line))

    @cached_property
    def _sources(self) -> dict[str, bool]:
        """Whether each is a log, by its path."""
        return {each.run.place.path: each.run.is_from_log for each in self._witnesses.values()}

    @cached_property
    def _geometry_files(self) -> list[GeometryFile]:
        return open_geometry_files(self._search.other_files)

    @cached_property
    def _namings(self) -> tuple[list[_Naming], dict[int, int]]:
        """The distinct ones, of which the first is empty; and the number of each known step's."""
        numbers = {_Naming(()): 0}
        by_step: dict[int, int] = {}
        before: object = None
        number, last = 0, max(self._witnesses, default=0)
        for timestep in sorted(self._entries):
            header, witness = self._header_at(timestep), self._witnesses.get(min(timestep, last))
            if not witness or (timestep > last and header != self._header_at(last)):
                continue
            if before != (header, id(witness.run.outputs)):
                before = header, id(witness.run.outputs)
                number = numbers.setdefault(_naming_of(header, witness), len(numbers))
            by_step[timestep] = number
        return list(numbers), by_step

    def _header_at(self, timestep: int) -> tuple[str, ...]:
        return self._entries[timestep][0].layout.header

    def _why_no_help(self, timestep: int) -> str:
        """To follow a cause that a log could have removed."""
        reason = self._search.reasons.get(timestep) or self._search.passed_over
        return f", and {reason or 'no log of its run lies near it'}"


def assumption(what: str) -> MeshDumpWarning:
    remedy = "If that is wrong, open the dump with the log of its own run in Geometry Files."
    return MeshDumpWarning(f"it is assumed that {what}", remedy)


def _in_turn(first_steps: Mapping[str, int]) -> str:
    first, *later = first_steps
    return "; ".join([first, *(f"from step {first_steps[words]} {words}" for words in later)])


def _naming_of(header: tuple[str, ...], witness: LogMatch) -> _Naming:
    """Before 2025, a fix with one value had the header f_ID[*]."""
    outputs = witness.run.outputs if witness.command.kind else {}
    found = ((name, meanings_of(name, outputs) or ()) for name in dict.fromkeys(header))
    meanings = tuple((name, each[0]) for name, each in found if len(each) == 1)
    return _Naming(meanings, is_flat=witness.run.geometry.dimension == 2)
