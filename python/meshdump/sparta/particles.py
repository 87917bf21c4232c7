"""SPARTA's particle dumps, which are atom dumps with a log."""

from __future__ import annotations

from functools import partial

from ..atoms.atom_dialect import AtomDump
from ..base.cache import Slot
from ..base.errors import Report
from ..base.ranks import ONE_RANK, Ranks
from ..dialect.interface import Run
from ..itemfile.catalog import Catalog
from ..itemfile.entry import Entry
from ..mesh.tensors import LAMMPS, TensorConvention
from .log_facts import SpartaRun

_LETTERS_OF_FACES = set("oprsa ")
_LETTERS_ONLY_OF_SPARTA = set("ora")
_DIGITS_OF_LAMMPS = 17


class ParticleRun(SpartaRun):
    """The dump may be of another program, so nothing is said unless a log of SPARTA's fits."""

    dump_style = "particle"

    @property
    def has_log(self) -> bool:
        return bool(self._witnesses)

    def remarks(self) -> list[str]:
        return super().remarks() if self._witnesses else []

    def remarks_on_names(self) -> list[str]:
        if not self._witnesses:
            return [f"The species are unknown{self._why_no_help(self._first.timestep)}."]
        self.warn_of_assumptions(list(self._witnesses))
        lists = dict.fromkeys(witness.run.species for witness in self._witnesses.values())
        last = list(lists)[-1]
        if not last or any(last[: len(each)] != each for each in lists):
            return ["The species are unknown, or their numbers differ from run to run."]
        return ["Types: " + ", ".join(f"{n} = {name}" for n, name in enumerate(last, 1)) + "."]

    def why_no_time(self, timestep: int) -> str:
        return super().why_no_time(timestep) if self._witnesses else Run().why_no_time(timestep)


class AtomOrParticleDump(AtomDump):
    def __init__(self, catalog: Catalog, report: Report) -> None:
        super().__init__(catalog, report)
        self._catalog = catalog
        self._run: Slot[Run] = Slot()

    def run(self, geometry_files: tuple[str, ...], ranks: Ranks = ONE_RANK) -> Run:
        if not geometry_files and not _may_be_of_sparta(self._entries[self.timesteps[0]][0]):
            return Run()
        find = partial(
            ParticleRun.find, self._catalog, self._entries, geometry_files, ranks, self.report
        )
        return self._run.get(geometry_files, find)

    def tensor_convention(self, run: Run) -> TensorConvention | None:
        """Assume LAMMPS's order, unless a log, the box or a column shows that SPARTA wrote this.

        A periodic box alone does not tell, because LIGGGHTS prints it just as SPARTA does.
        """
        first = self._entries[self.timesteps[0]][0]
        is_of_sparta = (
            (isinstance(run, ParticleRun) and run.has_log)
            or (
                _may_be_of_sparta(first) and not _LETTERS_ONLY_OF_SPARTA.isdisjoint(first.box_words)
            )
            or "cellID" in first.layout.header
        )
        return None if is_of_sparta else LAMMPS


def _may_be_of_sparta(entry: Entry) -> bool:
    """LAMMPS has other letters for its faces, and prints its box with all digits."""
    has_short_box = all(len(row.split()[0]) < _DIGITS_OF_LAMMPS for _, row in entry.box)
    return bool(entry.box_words) and set(entry.box_words) <= _LETTERS_OF_FACES and has_short_box
