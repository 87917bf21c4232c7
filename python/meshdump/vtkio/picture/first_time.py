"""Choose the time at which a reader is first shown."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from .displays import is_at_rest
from .ports import ATOMS, GRID, SURFACE, Port


def choose_first_time(ports: Sequence[Port]) -> float | None:
    """Return the time for a picture of these ports, or None if the present one will do.

    A SPARTA run starts with a transient, and a granular run often with no particles or at rest.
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


def _has_atoms_to_colour(port: Port) -> bool:
    return not (port.is_empty or is_at_rest(port))


def _list_times(port: Port) -> list[float]:
    times = port.reader.GetProperty("TimestepValues")
    return [times.GetElement(n) for n in range(times.GetNumberOfElements())]


def _find_first_time(port: Port, is_wanted: Callable[[Port], bool]) -> float | None:
    """Search by doubling and then halving, since a filter may leave every step empty."""
    times = _list_times(port)

    def passes(index: int) -> bool:
        port.reader.UpdatePipeline(times[index])
        return is_wanted(port)

    if not times:
        return None
    failed, passed = -1, 0
    while not passes(passed):
        if passed == len(times) - 1:
            return None
        failed, passed = passed, min(2 * passed + 1, len(times) - 1)
    while passed - failed > 1:
        middle = (failed + passed) // 2
        if passes(middle):
            passed = middle
        else:
            failed = middle
    return times[passed]
