"""How the logs and scripts of LAMMPS and LIGGGHTS look, for the code in commands/."""

from __future__ import annotations

import re

from ...commands.program import Program

_FIRST_LINE = re.compile(rb"^(?:LAMMPS \(\d+ \w+ \d{4}|LIGGGHTS \(Version )", re.M)
# A file that the command log has started lacks the first line.
_SIGN_OF_LOG = re.compile(
    rb"^(?:Per MPI rank memory allocation|Memory usage per processor = |Reading data file \.\.\."
    rb"|  \d+ by \d+ by \d+ MPI processor grid|Loop time of .* steps with \d+ atoms)",
    re.M,
)
_MAKES_BOX = re.compile(rb"^[ \t]*(?:create_box|read_data|read_restart|include)[ \t]", re.M)
# SPARTA has none of these. Its fixes and dumps have no group after their ID.
_SIGN_OF_SCRIPT = re.compile(
    rb"^[ \t]*(?:atom_style|pair_style|pair_coeff|read_data|create_atoms|thermo|thermo_style"
    rb"|(?:fix|dump)[ \t]+\S+[ \t]+all)[ \t]+[^\s=]",
    re.M,
)
# Shell scripts, Python programs and manuals may quote a whole input script.
_QUOTES_A_SCRIPT = re.compile(
    rb"\A#!.*(?:sh|python)|^```|\A(?:#.*\n|\s)*(?:\"\"\"|(?:from \S+ )?import \w)", re.M
)
# The lines that tell something, by the name that they get as statements.
_OUTPUT = {
    name: re.compile(pattern)
    for name, pattern in {
        "release": r"(LAMMPS|LIGGGHTS) \((?:\d+ \w+ |(?=Version ))(\d*)",
        "setup": r"Per MPI rank memory allocation|Memory usage per processor",
        "start": r"-+ Step +(\d+) -+ CPU",  # thermo_style multi has no header of a table
        "end": r"Loop time of \S+ on (\d+) procs for (\d+) steps",
        "error": r"ERROR\b",
        "exit": r"Total wall time",  # LIGGGHTS prints nothing like it.
    }.items()
}
# Other output that starts as a command does.
_OTHER_OUTPUT = re.compile(r"[^#'\"]* = | +fix style: ")
_OUTPUT_OF = dict.fromkeys(
    ("run", "run_time", "minimize", "rerun"), ("setup", "start", "time", "end", "error")
)


def _is_log(head: bytes) -> bool:
    # The plain searches are much faster than the patterns, and rule out most files.
    may_be_log = any(word in head for word in (b"LAMMPS (", b"LIGGGHTS (", b"MPI", b"Memory"))
    may_be_log = may_be_log or b"Loop time" in head or b"Reading data" in head
    if not may_be_log or _QUOTES_A_SCRIPT.search(head):
        return False
    return bool(_FIRST_LINE.search(head) or _SIGN_OF_LOG.search(head))


def _is_script(head: bytes) -> bool:
    may_be_script = b"create_box" in head or b"read_" in head or b"include" in head
    if not may_be_script or _QUOTES_A_SCRIPT.search(head) or _is_log(head):
        return False
    return bool(_MAKES_BOX.search(head) and _SIGN_OF_SCRIPT.search(head))


LAMMPS = Program(
    ("log.lammps", "log.liggghts"), _is_log, _is_script, _OUTPUT, _OTHER_OUTPUT, _OUTPUT_OF
)
