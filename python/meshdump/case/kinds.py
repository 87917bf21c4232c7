"""The kinds of case that there are, and how a path is known as one of them."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Sequence
from typing import Callable, NamedTuple

from .. import options
from ..base.errors import MeshDumpError
from ..commands.choosing import rate_folder
from ..dialect.provider import Provider
from ..options import Options
from .dialects import ONLY_PART


class CaseKind(NamedTuple):
    """One kind of thing that a user can open.

    Args:
        name: What messages and the declarations in options.py call it.
        proxy: The name of its reader in xml/MeshDumpReader.xml.
        label: What ParaView calls that reader.
        parts: The names of its parts, in the order of the reader's ports.
        provider: Where its subclass of Provider is, as "module:class".
        is_lenient: Whether it shows what it can. A part that cannot be read or a real time that is
            unknown then gives a note, and not an error.
        program: Where the Program that describes its logs is, if it is opened from one.
        other_options: What to tell a user who gives it an option that it does not take.
    """

    name: str
    proxy: str
    label: str
    parts: tuple[str, ...]
    provider: str
    is_lenient: bool
    other_options: str
    program: str = ""

    def load_provider(self) -> type[Provider]:
        """Import the provider only now, so that no case pays for the code of another kind."""
        provider: type[Provider] = pkgutil.resolve_name(f"meshdump.{self.provider}")
        return provider

    def refuse_other_options(self, given: Options, spell: Callable[[str], str]) -> None:
        """Raise if an option that this kind of case does not take differs from its default.

        `spell` turns an option's name into the user's word for it, such as a command-line flag.
        """
        for name, declared in options.DECLARATIONS.items():
            is_taken = self.name in declared.defaults  # It has a default for each kind it suits.
            if not is_taken and getattr(given, name) != getattr(Options, name):
                others = " or ".join(declared.defaults)
                cause = f"{spell(name)} is among the options of {others}, and not of {self.name}"
                raise MeshDumpError(cause, self.other_options)


DUMP = CaseKind(
    options.ONE_DUMP,
    proxy="MeshDumpReader",
    label="Mesh Dump Reader",
    parts=(ONLY_PART,),
    provider="case.dialects:DumpProvider",
    is_lenient=False,
    other_options="Give the run's log in place of the dump.",
)
SPARTA_RUN = CaseKind(
    options.SPARTA_RUN,
    proxy="SpartaRunReader",
    label="SPARTA Run Reader",
    parts=("flow", "wall", "particles"),
    provider="sparta.case.provider:SpartaProvider",
    is_lenient=True,
    other_options=(
        "A run's parts have different columns, and always hold the values of a dump that is "
        "written less often. Give one dump in place of the log."
    ),
    program="sparta.log.program:SPARTA",
)
LAMMPS_RUN = CaseKind(
    options.LAMMPS_RUN,
    proxy="LammpsRunReader",
    label="LAMMPS Run Reader",
    parts=("particles", "links", "wall", "box", "subdomains"),
    provider="lammps.case.provider:LammpsProvider",
    is_lenient=True,
    other_options="Leave it out, or give one dump in place of the log.",
    program="lammps.log.program:LAMMPS",
)
RUNS = (SPARTA_RUN, LAMMPS_RUN)
KINDS = (DUMP, *RUNS)


def find_kind(paths: Sequence[str]) -> CaseKind:
    """Return the kind of case that these paths stand for. A run is given by one path.

    A folder counts as a run of the program whose log is in it, or else whose input script is.
    Whatever is not recognised counts as a dump.
    """
    if len(paths) == 1 and os.path.isdir(paths[0]):
        programs = {kind: pkgutil.resolve_name(f"meshdump.{kind.program}") for kind in RUNS}
        return max(RUNS, key=lambda kind: rate_folder(paths[0], programs[kind]))
    if len(paths) == 1 and os.path.exists(paths[0]):
        for kind in KINDS:
            if kind.load_provider().recognises(paths[0]):
                return kind
    return DUMP
