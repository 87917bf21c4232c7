"""Define what a case asks of the code that knows one kind of case, such as a SPARTA run.

A case is what the user opens. Its parts, such as the flow and the wall, share one time axis. A
dialect reads the files of one part, and `check` is the command `meshdump check`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from ..base.errors import MeshDumpError, MeshDumpWarning, Report
from ..base.ranks import Ranks
from ..itemfile.catalog import Catalog
from ..options import Options
from .interface import Dialect


class Provider(ABC):
    """The code that says which files make each part of a case, and makes their dialects.

    An instance stands for what was on disk when it was made, and a refresh makes a new one. It is
    made on the first rank and pickled for the others.

    Attributes:
        paths: What to open in order to get this case again, such as the log of a run's folder.
        notes: Sentences for the summary.
        warnings: What the user must be told at once, and not only in the summary.
    """

    def __init__(self, paths: Sequence[str], options: Options) -> None:
        self.paths = list(paths)
        self.notes: list[str] = []
        self.warnings: list[MeshDumpWarning] = []

    @staticmethod
    @abstractmethod
    def recognises(path: str) -> bool:
        """Tell quickly whether a user who gives this path means this kind of case."""

    @abstractmethod
    def list_files(self) -> dict[str, list[str]]:
        """Return the files or wildcards of each part that has any, by the part's name.

        A part that is made without indexed files has an empty list.
        """

    @abstractmethod
    def make_dialect(self, part: str, catalog: Catalog, report: Report, ranks: Ranks) -> Dialect:
        """Make the dialect that reads a part's indexed files, or raise if they show nothing."""

    def make_part(
        self, part: str, catalog: Catalog, made: Mapping[str, Dialect], report: Report, ranks: Ranks
    ) -> Dialect | None:
        """Make a part's dialect, or return None if the part has nothing to show.

        `made` has the dialects of the parts that come earlier in `list_files`, by part. An override
        may build on them.
        """
        return self.make_dialect(part, catalog, report, ranks)

    def make_stand_in(
        self, part: str, catalog: Catalog, dumped: Mapping[str, Dialect], report: Report
    ) -> Dialect | None:
        """Make what a part shows where it has no dump, such as a wall that only the log describes.

        `catalog` has no files, and `dumped` has the dialects of the parts that have files. Return
        None if the part has no stand-in.
        """
        return None

    def find_hidden_steps(self, dumped: Mapping[str, Dialect]) -> set[int]:
        """Return timesteps that some part has, but that are not worth a place on the time axis."""
        return set()

    def list_groups(self, part: str) -> list[str]:
        """Return the dumps among which the user can choose for a part. The first is the default."""
        return []

    def list_other_choices(self, options: Options) -> list[tuple[str, Options]]:
        """Return the dumps that are not chosen and that `check` cannot read without their case.

        Each is given as the name of a part, and the options that make the part show that dump.
        """
        return []

    def adapt_options(self, options: Options) -> Options:
        """Return the options with which the parts are read."""
        return options

    def list_dumps(self) -> list[list[str]]:
        """Return the files of every dump for `check`, whether or not a part shows the dump."""
        return list(self.list_files().values())

    def adapt_options_for_check(self, options: Options) -> Options:
        """Return the options with which `check` reads a dump from `list_dumps` on its own."""
        return options

    def explain_no_parts(self, notes: Sequence[str]) -> MeshDumpError:
        """Return the error for a command that finds nothing to work on."""
        return MeshDumpError("there is no dump to show", " ".join(notes), self.paths[0])
