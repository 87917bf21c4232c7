"""An atom dump opened alone, which may be of LAMMPS or LIGGGHTS, or be SPARTA's particles."""

from __future__ import annotations

from functools import partial

from ..atoms.atom_dialect import AtomDump
from ..base.cache import Slot
from ..base.errors import Report
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import LogFacts
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry
from ..mesh.tensors import LAMMPS, TensorConvention

_LETTERS_OF_FACES = set("oprsa ")
_LETTERS_ONLY_OF_SPARTA = set("ora")
_DIGITS_OF_LAMMPS = 17


class AtomOrParticleDump(AtomDump):
    """Looks for SPARTA's log, and so loads SPARTA's code, only if the header may be SPARTA's."""

    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._first = self._entries[self.timesteps[0]][0]
        self._log_facts: Slot[LogFacts] = Slot()

    def find_log_facts(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> LogFacts:
        if not geometry_files and not _may_be_of_sparta(self._first):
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
        first = self._first
        has_box_of_sparta = _may_be_of_sparta(first) and _LETTERS_ONLY_OF_SPARTA & {
            *first.box_words
        }
        is_of_sparta = log_facts.has_log or has_box_of_sparta or "cellID" in first.layout.header
        return None if is_of_sparta else LAMMPS


def _may_be_of_sparta(entry: Entry) -> bool:
    """Judge by the box: LAMMPS has other letters for its faces, and prints it with all digits."""
    has_short_box = all(len(row.split()[0]) < _DIGITS_OF_LAMMPS for _, row in entry.box)
    return bool(entry.box_words) and set(entry.box_words) <= _LETTERS_OF_FACES and has_short_box
