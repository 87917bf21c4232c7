"""An atom dump opened alone, which may be of LAMMPS or LIGGGHTS, or be SPARTA's particles."""

from __future__ import annotations

from functools import partial

from ..atoms.atom_dialect import AtomDump
from ..atoms.file_order import number_steps
from ..base.cache import Slot
from ..base.errors import MeshDumpWarning, Report
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import Dialect, LogFacts, Step, StepRequest
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry
from ..mesh.tensors import LAMMPS, TensorConvention

# SPARTA follows BOX BOUNDS with a letter for each face's boundary condition, as in "oo pp rr".
_LETTERS_OF_SPARTA_FACES = set("oprsa ")
_LETTERS_ONLY_OF_SPARTA = set("ora")
_SHORTEST_BOUND_OF_LAMMPS = 17  # in characters, since LAMMPS prints all digits of a double


class AtomOrParticleDump(AtomDump):
    """An atom dump that LAMMPS, LIGGGHTS or SPARTA may have written.

    It looks for SPARTA's log, and so loads SPARTA's code, only if the header may be SPARTA's.
    """

    advice_on_repeats = (
        "To see every entry, as after reset_timestep or a loop of write_dump, "
        "turn on File Order (file_order, --file-order)."
    )

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._first_entry = self._entries[self.timesteps[0]][0]
        self._log_facts: Slot[LogFacts] = Slot()

    @classmethod
    def make_in_file_order(cls, catalog: Catalog, report: Report) -> Dialect:
        return AtomsInFileOrder(catalog, report)

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        """Look for a SPARTA log, if the user has given files or the box may be SPARTA's."""
        if not geometry_files and not _may_be_of_sparta(self._first_entry):
            return LogFacts()
        from ..sparta.particles import ParticleLogFacts

        find = partial(
            ParticleLogFacts.find, self.catalog, self._entries, geometry_files, ranks, self.report
        )
        return self._log_facts.get(geometry_files, find)

    def choose_tensor_convention(self, log_facts: LogFacts) -> TensorConvention | None:
        """Assume LAMMPS's order, unless a log, the box or a column shows that SPARTA wrote this.

        A periodic box alone does not tell, because LIGGGHTS prints it just as SPARTA does.
        """
        first = self._first_entry
        has_letter_of_sparta = not _LETTERS_ONLY_OF_SPARTA.isdisjoint(first.box_words)
        has_box_of_sparta = _may_be_of_sparta(first) and has_letter_of_sparta
        is_of_sparta = log_facts.has_log or has_box_of_sparta or "cellID" in first.layout.header
        return None if is_of_sparta else LAMMPS


class AtomsInFileOrder(AtomOrParticleDump):
    """An atom dump whose steps count from 0 in the order of the files, in place of timesteps."""

    advice_on_repeats = ""

    def __init__(self, catalog: Catalog, report: Report) -> None:
        self._numbered = number_steps(catalog)
        super().__init__(self._numbered.catalog, report)

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        """Use no log, because it would take the numbers of the steps for timesteps."""
        if geometry_files:
            cause = "File Order uses no log, so the geometry files have no effect"
            self.report(MeshDumpWarning(cause, "Turn off File Order, or give no such file."))
        return LogFacts()

    def list_remarks(self) -> list[str]:
        remarks = ["With File Order the steps count from 0; written_timestep has the files' own."]
        if self._numbered.has_ranks:
            remarks.append(
                "Files that differ in one number and in their atoms are joined as ranks."
            )
        return [*remarks, *super().list_remarks()]

    def read(self, request: StepRequest) -> Step:
        """Read a step by its number in file order, and add the timestep that its file states."""
        written = self._numbered.written_timesteps[request.timestep]
        return super().read(request)._replace(written_timestep=written)


def _may_be_of_sparta(entry: Entry) -> bool:
    """Tell whether SPARTA may have written the entry's box.

    LAMMPS has other letters for the faces of its box, and prints the bounds with all digits.
    """
    lower_bounds = [row_text.split()[0] for _, row_text in entry.box]
    has_short_bounds = all(len(bound) < _SHORTEST_BOUND_OF_LAMMPS for bound in lower_bounds)
    letters = set(entry.box_words)
    return bool(letters) and letters <= _LETTERS_OF_SPARTA_FACES and has_short_bounds
