"""How SPARTA's logs and scripts look, for the shared code in commands/ that reads them."""

from __future__ import annotations

import re

from ...commands.program import Program

DEFAULT_LOG = "log.sparta"

# The commands and the output that only LAMMPS and LIGGGHTS have.
_SIGN_OF_LAMMPS = re.compile(
    rb"^(?:LAMMPS \(|LIGGGHTS \(|Memory usage per processor =|  \d+ by \d+ by \d+ MPI processor"
    rb"|[ \t]*(?:atom_style|pair_style|pair_coeff|read_data|create_atoms|thermo|thermo_style"
    rb"|(?:fix|dump)[ \t]+\S+[ \t]+all)[ \t])",
    re.M,
)
_SIGN_OF_LOG = re.compile(
    rb"^(?:\s*SPARTA \((?:\d+ )?\w+ \d{4}|Created orthogonal box|Memory usage per proc)", re.M
)
_SIGN_OF_SCRIPT = re.compile(
    rb"^[ \t]*(?:create_box|create_grid|read_grid|read_surf|read_restart)[ \t]", re.M
)
_BOX = r"orthogonal box = \((\S+) (\S+) (\S+)\) to \((\S+) (\S+) (\S+)\)"
# The lines that tell something, by the name that they get as statements.
_OUTPUT = {
    name: re.compile(pattern)
    for name, pattern in {
        "release": r"SPARTA \((?:\d+ )?(\w+) (\d{4})",
        "ranks": r"Running on (\d+) MPI",
        "box": "Created " + _BOX,
        "cells": r"Created (\d+) child grid cells",
        "restart_box": "  " + _BOX,
        "restart_cells": r"  (\d+) grid cells$",
        "restart_elements": r"  (\d+) surf (?:lines|triangles)$",
        "elements": r"  (?:clipped to )?(\d+) (?:lines|triangles|tris)$",
        "remaining_elements": r"  (\d+) surfs ?remain",
        "extents": r"  (\S+) (\S+) [xyz]lo [xyz]hi",
        "smallest_area": r"  (\S+) min triangle area",
        "flow_volume": r"  (\S+) (\S+) = cell-wise and global flow volume",
        "setup": r"Memory usage per proc",
        "end": r"Loop time of \S+ on \d+ procs for (\d+) steps",
        "error": r"ERROR\b",
    }.items()
}
# Other output that starts as a command does.
_OTHER_OUTPUT = re.compile(
    r"[^#'\"]* =| +(?:reaction|adapted to|id|style|input|output|no grid adaptation|removed) "
)

# The output that follows each command, in its order.
_OUTPUT_OF = {
    "create_box": ("box",),
    "create_grid": ("cells",),
    "read_surf": ("elements", "extents", "smallest_area", "flow_volume"),
    "read_restart": ("restart_box", "restart_cells", "restart_elements"),
    "run": ("setup", "start", "end", "error"),
}


def _is_log(head: bytes) -> bool:
    # The plain searches are much faster than the pattern, and rule out most files.
    may_be_log = b"SPARTA (" in head or b" box" in head or b"Memory" in head
    return may_be_log and bool(_SIGN_OF_LOG.search(head)) and not _SIGN_OF_LAMMPS.search(head)


def _is_script(head: bytes) -> bool:
    may_be_script = b"create_" in head or b"read_" in head
    return may_be_script and bool(_SIGN_OF_SCRIPT.search(head)) and not _SIGN_OF_LAMMPS.search(head)


SPARTA = Program((DEFAULT_LOG,), _is_log, _is_script, _OUTPUT, _OTHER_OUTPUT, _OUTPUT_OF)
