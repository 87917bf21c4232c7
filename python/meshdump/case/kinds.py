"""The kinds of case that there are, and how a path is known as one of them."""

from __future__ import annotations

import os
import pkgutil
from collections.abc import Sequence
from typing import NamedTuple

from .. import options
from ..dialect.provider import Provider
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
        other_options: What to tell a user who gives it an option that it does not take.
    """

    name: str
    proxy: str
    label: str
    parts: tuple[str, ...]
    provider: str
    is_lenient: bool
    other_options: str

    def load_provider(self) -> type[Provider]:
        """Import the provider only now, so that no case pays for the code of another kind."""
        provider: type[Provider] = pkgutil.resolve_name(f"meshdump.{self.provider}")
        return provider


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
)
KINDS = (DUMP, SPARTA_RUN)


def find_kind(paths: Sequence[str]) -> CaseKind:
    """Return the kind of case that these paths stand for. A run is given by one path."""
    if len(paths) == 1 and os.path.exists(paths[0]):
        for kind in KINDS:
            if kind.load_provider().recognises(paths[0]):
                return kind
    return DUMP
