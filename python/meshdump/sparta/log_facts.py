"""Hold what is known of the run that wrote a SPARTA dump, and tell the user of it."""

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
from .log.array_names import describe_meaning, name_arrays
from .log.log_matches import DumpSteps, LogMatch, Match
from .log.meanings import Meaning, find_meanings
from .log.search import LogSearchResult, search
from .surface.elements import Surface
from .surface.placement import SurfacePlacer

SomeLogFacts = TypeVar("SomeLogFacts", bound="SpartaLogFacts")

_MOST_SOURCES_SHOWN = 3
_CHARACTERS_OF_ZERO = b"+-.0eE"  # as in 0, -0.0 and 0.00e+00


class _Naming(NamedTuple):
    """What the columns of some steps mean."""

    meanings: tuple[tuple[str, Meaning], ...]  # with their headers
    is_flat: bool = False


class SpartaLogFacts(LogFacts):
    """The log match of each step of a dump, and the geometry files that the user has given."""

    dump_style: ClassVar[str]  # as in SPARTA's dump command

    def __init__(
        self,
        catalog: Catalog,
        entries: Mapping[int, Parts],
        log_search: LogSearchResult,
        report: Report,
    ) -> None:
        """Keep the result of a search, and warn if a log that the user named explains no step."""
        self._catalog = catalog
        self._entries = entries  # by timestep
        self._report = report
        self._placer: Slot[SurfacePlacer] = Slot()
        self._first = entries[min(entries)][0]  # the dump's first entry, for its header and box
        self._search = log_search
        self._log_matches = self._search.log_matches  # by timestep; some steps may have none
        if self._search.was_named and not self._log_matches:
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
        """Search for the dump's logs on the first rank, and return the facts on every rank."""

        def search_logs() -> LogSearchResult:
            return search(DumpSteps(cls.dump_style, entries, catalog.entries), geometry_files)

        return cls(catalog, entries, ranks.run_on_first(search_logs), report)

    @property
    def has_log(self) -> bool:
        return bool(self._log_matches)

    @property
    def is_flat(self) -> bool:
        """Whether the logs in use say that the run is 2D."""
        return {match.run.geometry.dimension for match in self._log_matches.values()} == {2}

    def needs_geometry(self, options: Options) -> bool:
        is_given = options.grid_levels.strip() or options.geometry_files
        is_in_doubt = any(log_match.assumed for log_match in self._log_matches.values())
        return bool(is_given or is_in_doubt or self.advise_on_missing_input(options))

    def list_geometry_paths(self) -> list[str]:
        """Return the geometry files, and the scripts in use if the user named a log or script."""
        paths = [file.path for file in self._geometry_files]
        if self._search.was_named:
            paths += [path for path, is_log in self._sources.items() if not is_log]
        return paths

    def list_remarks(self) -> list[str]:
        """Return sentences on the logs in use, the assumptions, and the length of a timestep."""
        passed_over, log_matches = self._search.passed_over, self._log_matches.values()
        if not log_matches:
            return [f"Not used: {passed_over}."] if passed_over else []
        sources = list(self._sources.items())[-_MOST_SOURCES_SHOWN:]
        remarks = [f"{'Log' if is_log else 'Script'} in use: {path}" for path, is_log in sources]
        assumptions = dict.fromkeys(
            log_match.assumed for log_match in log_matches if log_match.assumed
        )
        remarks += [f"Assumed: {what}." for what in list(assumptions)[:_MOST_SOURCES_SHOWN]]
        if count := len(self._entries) - len(log_matches):
            remarks.append(f"Not used for {count:,} step(s): {passed_over}.")
        length, *other_lengths = {log_match.run.timestep_length for log_match in log_matches}
        if other_lengths:
            remarks.append("The length of a timestep varies.")
        elif length is not None:
            remarks.append(f"A timestep is {length:g} long.")
        return remarks

    def describe_columns(self) -> Mapping[str, str]:
        """Describe each column by its header, with the steps at which its meaning changes.

        An example is {"f_1[1]": "number density; from step 500 temperature"}.
        """
        namings, naming_by_step = self._namings
        first_step_of_naming: dict[int, int] = {}
        for timestep, naming in naming_by_step.items():
            first_step_of_naming.setdefault(naming, timestep)
        changes: dict[str, dict[str, int]] = {}  # the first step of each description, by header
        for naming, timestep in first_step_of_naming.items():
            for header, meaning in namings[naming].meanings:
                if words := describe_meaning(meaning):
                    changes.setdefault(header, {}).setdefault(words, timestep)
        return {header: _join_descriptions(first_steps) for header, first_steps in changes.items()}

    def find_time(self, timestep: int) -> float | None:
        log_match = self._log_matches.get(timestep)
        return log_match.run.compute_time(timestep) if log_match else None

    def explain_missing_time(self, timestep: int) -> str:
        if timestep not in self._log_matches:
            return "SPARTA's dumps have none" + self._explain_missing_log(timestep)
        run = self._log_matches[timestep].run
        if run.timestep_length is None and run.start_time is not None:
            return f"the timestep varies, and no row of statistics in {run.place.path} has the time"
        return f"{run.place.path} does not tell how long the runs before it were"

    def warn_of_assumptions(self, timesteps: Sequence[int]) -> None:
        log_matches = filter(None, map(self._log_matches.get, timesteps))
        for assumed in dict.fromkeys(log_match.assumed for log_match in log_matches):
            self.assume(assumed)

    def get_naming_id(self, timestep: int) -> int:
        """Return a number that is equal for the steps whose columns have the same meanings."""
        _, naming_by_step = self._namings
        return naming_by_step.get(timestep, 0)  # The first naming is empty.

    def name_arrays(
        self, naming: int, numbers: Mapping[str, int], taken: Collection[str]
    ) -> list[ArrayOfColumns]:
        """Return the named arrays of the steps that have this naming, and warn of any doubt.

        A naming is a set of meanings for the columns, and `naming` is its number from
        `get_naming_id`. `numbers` gives the number of each column that may be named, by its
        header. `taken` has the names that are in use.
        """
        namings, _ = self._namings
        meanings, is_flat = namings[naming]
        known = {
            header: meaning
            for header, meaning in meanings
            if header in numbers and meaning.keyword and not meaning.keeps_header
        }
        self._warn_of_naming(naming, has_names=bool(known))
        return name_arrays(known, numbers, taken, is_flat)

    def _warn_of_naming(self, naming: int, has_names: bool) -> None:
        """Warn if steps with this naming have no log, or if their names rest on an assumption.

        `naming` is a number from `get_naming_id`. `has_names` says whether any column is renamed.
        """
        _, naming_by_step = self._namings
        for timestep in self._entries:
            if self.get_naming_id(timestep) != naming:
                continue
            if timestep not in naming_by_step:
                arrays = "the arrays of some steps" if naming_by_step else "the arrays"
                cause = f"{arrays} keep their headers" + self._explain_missing_log(timestep)
                self._report(MeshDumpWarning(cause, "Give the run's log in Geometry Files."))
                return
            if not has_names:
                continue
            log_match = self._log_matches.get(timestep)
            if not log_match:
                self.assume("the columns of steps after the log's end mean what they did before")
            elif log_match.match is Match.COLUMNS:
                self.assume(f"the dump is that of {log_match.run.place.path}, under another name")
            else:
                self.assume(log_match.assumed)

    def has_placeholder_zeros(self, timestep: int) -> bool:
        """Return whether the first row of a step has columns of fixes, and all of them are zero.

        A fix that averages has no result before its first period is over.
        """
        entry = self._entries[timestep][0]
        words = zip(entry.layout.header, entry.first_row.replace(b",", b" ").split())
        averages = [word for name, word in words if name.startswith("f_")]
        return bool(averages) and not any(word.strip(_CHARACTERS_OF_ZERO) for word in averages)

    def build_logged_surface(
        self, log_match: LogMatch, likely_dimension: int, given: Sequence[GeometryFile] = ()
    ) -> tuple[Surface, BoolArray]:
        """Return the surface as the run's commands left it, and which elements are transparent.

        `likely_dimension` is used if the log does not tell the dimension. `given` are the surface
        files that the user has named.
        """
        geometry = log_match.run.geometry
        dimension = geometry.dimension or likely_dimension
        box = np.array(geometry.box) if geometry.box else read_box(self._first)
        make = partial(SurfacePlacer, dimension, box, is_axisymmetric(self._first), given)
        key = dimension, box.tolist(), [file.path for file in given]
        return self._placer.get(key, make).replay_history(geometry.surface)

    def assume(self, what: str) -> None:
        """Warn the user that `what` is assumed, unless it is empty."""
        if what:
            self._report(make_assumption_warning(what))

    def warn_of_misfit(self, misfit: MeshDumpError, timestep: int) -> None:
        """Warn that the log of a step is not used for its mesh, because of the error `misfit`."""
        path = self._log_matches[timestep].run.place.path
        cause = f"{path} is not used for the mesh, and its names may be wrong: {misfit.cause}"
        remedy = "If a later run has overwritten it, move it away."
        self._report(MeshDumpWarning(cause, remedy, misfit.path, misfit.line))

    @cached_property
    def _sources(self) -> dict[str, bool]:
        """The paths of the logs and scripts in use, each with whether it is a log."""
        return {
            log_match.run.place.path: log_match.run.is_from_log
            for log_match in self._log_matches.values()
        }

    @cached_property
    def _geometry_files(self) -> list[GeometryFile]:
        return open_geometry_files(self._search.other_files)

    @cached_property
    def _namings(self) -> tuple[list[_Naming], dict[int, int]]:
        """The distinct namings, and for each step with a known naming its index in that list.

        A naming is a set of meanings for the columns. The first naming is empty. A step after the
        last step that a log explains takes the naming of that last step, if both have the same
        header.
        """
        numbers = {_Naming(()): 0}
        by_step: dict[int, int] = {}
        previous_key: object = None
        number, last = 0, max(self._log_matches, default=0)
        for timestep in sorted(self._entries):
            header = self._get_header(timestep)
            log_match = self._log_matches.get(min(timestep, last))
            if not log_match or (timestep > last and header != self._get_header(last)):
                continue
            # Successive steps mostly share a header and definitions, and so their naming.
            if previous_key != (header, id(log_match.run.outputs)):
                previous_key = header, id(log_match.run.outputs)
                number = numbers.setdefault(_make_naming(header, log_match), len(numbers))
            by_step[timestep] = number
        return list(numbers), by_step

    def _get_header(self, timestep: int) -> tuple[str, ...]:
        return self._entries[timestep][0].layout.header

    def _explain_missing_log(self, timestep: int) -> str:
        """Return a clause, starting with ", and", on why no log explains a step."""
        reason = self._search.reasons.get(timestep) or self._search.passed_over
        return f", and {reason or 'no log of its run lies near it'}"


def make_assumption_warning(what: str) -> MeshDumpWarning:
    """Return the warning that `what` is assumed."""
    remedy = "If that is wrong, give the log of the run that wrote the dump in Geometry Files."
    return MeshDumpWarning(f"it is assumed that {what}", remedy)


def _join_descriptions(first_steps: Mapping[str, int]) -> str:
    """Join the successive descriptions of a column, which are given with their first steps."""
    first, *later = first_steps
    return "; ".join([first, *(f"from step {first_steps[words]} {words}" for words in later)])


def _make_naming(header: tuple[str, ...], log_match: LogMatch) -> _Naming:
    """Return the meanings of the names in a header that stand for exactly one column.

    That includes wildcards, since before 2025 a fix with one value had the header f_ID[*].
    """
    outputs = log_match.run.outputs if log_match.command.kind else {}
    meanings = []
    for name in dict.fromkeys(header):
        columns = find_meanings(name, outputs)
        if columns and len(columns) == 1:
            meanings.append((name, columns[0]))
    return _Naming(tuple(meanings), is_flat=log_match.run.geometry.dimension == 2)
