"""Choose the time at which a reader is first shown."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .displays import is_at_rest
from .ports import ATOMS, GRID, SURFACE, ProxyPort


def choose_first_time(ports: Sequence[ProxyPort]) -> float | None:
    """Return the time for a picture of these ports, or None to keep the present time.

    A SPARTA run starts with a transient, so its last time is chosen. A granular run often starts
    empty or at rest, so the first time with moving atoms is chosen, or else the first with atoms.
    """
    times = [
        time for port in ports if port.contents in (GRID, SURFACE) for time in _list_times(port)
    ]
    if times:
        return max(times)
    atoms = [port for port in ports if port.contents == ATOMS]
    if not atoms or any(map(_has_atoms_to_colour, atoms)):
        return None
    were_empty = all(port.is_empty for port in atoms)
    time = _find_first_time(atoms[0], _has_atoms_to_colour)
    if time is None and were_empty:
        return _find_first_time(atoms[0], lambda port: not port.is_empty)
    return time


def _has_atoms_to_colour(port: ProxyPort) -> bool:
    return not (port.is_empty or is_at_rest(port))


def _list_times(port: ProxyPort) -> list[float]:
    times = port.reader.GetProperty("TimestepValues")
    return [times.GetElement(n) for n in range(times.GetNumberOfElements())]


def _find_first_time(port: ProxyPort, is_wanted: Callable[[ProxyPort], bool]) -> float | None:
    """Return the first time at which `is_wanted` holds for the port, or None if none is found.

    This is an exponential search and then a bisection, so it assumes that the condition stays true
    once it holds. Trying every step would read the whole dump if a filter leaves all steps empty.
    The reader is left at the last time that was tried.
    """
    times = _list_times(port)

    def passes(index: int) -> bool:
        port.reader.UpdatePipeline(times[index])
        return is_wanted(port)

    if not times:
        return None
    failing_index, passing_index = -1, 0
    while not passes(passing_index):
        if passing_index == len(times) - 1:
            return None
        failing_index, passing_index = passing_index, min(2 * passing_index + 1, len(times) - 1)
    while passing_index - failing_index > 1:
        middle = (failing_index + passing_index) // 2
        if passes(middle):
            passing_index = middle
        else:
            failing_index = middle
    return times[passing_index]
