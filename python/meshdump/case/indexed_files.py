"""The files of one simulation, indexed: all that does not depend on options."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Callable, TypeVar

from ..base.errors import GeometryError, MeshDumpError, MeshDumpWarning, OnceACause, Report, warn
from ..base.ranks import ONE_RANK, Lockstep, Ranks
from ..dialect.interface import Dialect
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry
from ..itemfile.spans import TableSource
from ..itemfile.storage import Progress, Storage, no_progress
from .known import DIALECT_OF_KIND, VOCABULARY

T = TypeVar("T")
_MOST_WARNINGS = 10


def dialect_of(catalog: Catalog, report: Report) -> Dialect:
    examples: dict[type[Dialect], Entry] = {}
    for entry in catalog.entries:
        if entry.layout.kind in DIALECT_OF_KIND:
            examples.setdefault(DIALECT_OF_KIND[entry.layout.kind], entry)
    if len(examples) > 1:
        one, other = list(examples)[:2]
        raise examples[other].error(
            f"this is {_a(other.name)} dump, but {examples[one].file.path} is {_a(one.name)} dump",
            "Open them apart, each with a reader of its own.",
        )
    if examples:
        return next(iter(examples))(catalog, report)
    first = catalog.warnings[0]  # every file with no entry has one
    cause = f"{first.cause}, so there is nothing to show"
    raise MeshDumpError(cause, first.remedy, first.path, first.line)


def _a(name: str) -> str:
    return f"an {name}" if name[0] in "aeiou" else f"a {name}"


class IndexedFiles:
    """The index of some files, and after `refresh` the dialect that reads them.

    Unless it is `exact`, long tables are jumped over: read them within `with_sound_index`.
    """

    dialect: Dialect

    def __init__(self, patterns: Sequence[str], report: Report = warn, exact: bool = False) -> None:
        self.catalog = Catalog(patterns, VOCABULARY, exact)
        self.source = TableSource(self.catalog.storage)  # for reading alone
        self.report = report
        self.report_once = OnceACause(report)
        self._reported: set[str] = set()

    def refresh(self, ranks: Ranks = ONE_RANK, progress: Progress = no_progress) -> IndexedFiles:
        """Index what is new on disk, and report each warning once. An error changes nothing."""
        with self.undoing_on_error():
            self._scan(ranks, progress)
            self.dialect = self._new_dialect(ranks)
        fresh = [w for w in self.dialect.timeline.warnings if str(w) not in self._reported]
        self._reported.update(map(str, fresh))
        if len(fresh) > _MOST_WARNINGS:
            more = f"{len(fresh) - _MOST_WARNINGS} more warnings are not shown"
            fresh[_MOST_WARNINGS:] = [MeshDumpWarning(more, "meshdump check lists them all.")]
        for warning in fresh:
            self.report(warning)
        return self

    @contextmanager
    def undoing_on_error(self) -> Iterator[None]:
        """Put the index back as it was if the block fails, as when options refuse a new step."""
        state, state_of_catalog = dict(vars(self)), dict(vars(self.catalog))
        try:
            yield
        except BaseException:
            vars(self).update(state)
            vars(self.catalog).update(state_of_catalog)
            raise

    def _scan(self, ranks: Ranks, progress: Progress) -> None:
        self.catalog.refresh(ranks, progress)

    def _new_dialect(self, ranks: Ranks) -> Dialect:
        return dialect_of(self.catalog, self.report_once)

    def __getstate__(self) -> dict[str, object]:
        """A copy has the index, so that it has the same steps, but none of the cached arrays."""
        catalog = copy.copy(self.catalog)
        catalog.storage = Storage()
        state = {**vars(self), "catalog": catalog, "source": TableSource(catalog.storage)}
        del state["dialect"]
        return state

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.dialect = self._new_dialect(ONE_RANK)

    def with_sound_index(self, work: Callable[[], T], ranks: Ranks = ONE_RANK) -> T:
        """If work meets a faulty line in a file with jumps, scan it exactly and repeat the work.

        The work must ask for `dialect` anew, and fail on all ranks or on none.
        """
        while True:
            try:
                return work()
            except MeshDumpError as error:
                is_in_rows = error.line is not None and not isinstance(error, GeometryError)
                if not is_in_rows or not self.catalog.distrust(error.path):
                    raise
            self.refresh(ranks)

    def together(self, work: Callable[[TableSource], T], ranks: Ranks) -> T:
        """Run work on all ranks, which share the reading of tables. If one fails, all do."""
        results: list[T] = []  # each rank keeps its own, so it is not returned through the ranks

        def run() -> None:
            lockstep = Lockstep(ranks)
            try:
                results.append(work(TableSource(self.catalog.storage, lockstep)))
            finally:
                lockstep.leave()

        ranks.run_on_all(run)
        return results[0]
