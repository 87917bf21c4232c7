"""Pass over the NUL bytes that a file system leaves where a crash has lost data.

A hole costs the entry that it starts in, and all up to the next ITEM: TIMESTEP.
"""

from __future__ import annotations

import re

from .scanner import Scanner

_NEXT_ENTRY = re.compile(rb"item[ \t]*:[ \t]*timestep", re.IGNORECASE)
_NULS = re.compile(rb"\0+")


def feed_around_holes(scanner: Scanner, block: bytes) -> bool:
    """Feed a block of whole lines. Of text with no line end, feed all up to its last NUL.

    Returns whether the scanner has moved on.
    """
    if not block.endswith(b"\n"):
        block = block[: block.rfind(b"\0") + 1]
    at = 0
    while at < len(block):
        hole = block.find(b"\0", at)
        stop = len(block) if hole < 0 else hole
        if scanner.is_after_hole:
            entry = _NEXT_ENTRY.search(block, at, stop)
            start = entry.start() if entry else stop
            scanner.pass_over(block[at:start], is_before_entry=bool(entry))
            at = start
        if hole < 0:
            if at < stop:
                scanner.feed(block[at:])
            break
        line_start = max(block.rfind(b"\n", at, hole) + 1, at)
        if at < line_start:
            scanner.feed(block[at:line_start])
        at = _end_of_nuls(block, hole)
        scanner.take_hole(block[line_start:hole], at - hole)
    return bool(block)


def _end_of_nuls(block: bytes, start: int) -> int:
    nuls = _NULS.match(block, start)
    return nuls.end() if nuls else start
