"""Count the memory and the bytes that this process has used. Each rank imports this module.

It also runs against the previous release, so it imports from meshdump only where it must.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]


def _read_megabytes(field: str) -> float:
    """Return a field of /proc/self/status, which gives kibibytes, in megabytes."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def restart_peak_memory() -> float:
    """Restart the peak of resident memory, and return the megabytes that are in use now."""
    Path("/proc/self/clear_refs").write_text("5")
    return _read_megabytes("VmRSS")


def read_peak_memory() -> float:
    """Return the peak of resident memory, in megabytes."""
    return _read_megabytes("VmHWM")


def count_bytes_read() -> int:
    """Return the bytes that this process has read, whether from the disk or the page cache."""
    return int(Path("/proc/self/io").read_text().split()[1])


def count_bytes_received() -> int:
    """Return the bytes that meshdump has received from other ranks since the first call."""
    return sum(_record_received_sizes())


@cache
def _record_received_sizes() -> list[int]:
    """Wrap the two methods that receive MPI messages, and return the list of sizes they fill."""
    from meshdump.vtkio.mpi import MpiRanks

    sizes: list[int] = []
    all_gather, receive_part = MpiRanks._all_gather, MpiRanks._receive_part

    def gather_and_count(ranks: MpiRanks, message: Bytes, expected_bytes: int) -> Bytes:
        sizes.append(expected_bytes - len(message))
        return all_gather(ranks, message, expected_bytes)

    def receive_and_count(ranks: MpiRanks, size: int, sender: int) -> Bytes:
        sizes.append(size)
        return receive_part(ranks, size, sender)

    for name, method in (("_all_gather", gather_and_count), ("_receive_part", receive_and_count)):
        setattr(MpiRanks, name, method)
    return sizes
