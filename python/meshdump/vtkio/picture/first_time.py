"""Choose the time at which a reader is first shown."""

from __future__ import annotations

from collections.abc import Sequence

from .ports import ATOMS, GRID, SURFACE, Port


def choose_first_time(ports: Sequence[Port]) -> float | None:
    """Return the time for a picture of these ports, or None if the present one will do.

    A SPARTA run starts with a transient, and a granular run often with no particles.
    """
    times = [
        time for port in ports if port.contents in (GRID, SURFACE) for time in _list_times(port)
    ]
    if times:
        return max(times)
    atoms = [port for port in ports if port.contents == ATOMS]
    if atoms and all(port.is_empty for port in atoms):
        return _find_first_time_with_atoms(atoms[0])
    return None


def _list_times(port: Port) -> list[float]:
    times = port.reader.GetProperty("TimestepValues")
    return [times.GetElement(n) for n in range(times.GetNumberOfElements())]


def _find_first_time_with_atoms(port: Port) -> float | None:
    """Search by doubling and then halving, since a filter may leave every step empty."""
    times = _list_times(port)

    def has_atoms(index: int) -> bool:
        port.reader.UpdatePipeline(times[index])
        return not port.is_empty

    if not times:
        return None
    empty, filled = -1, 0
    while not has_atoms(filled):
        if filled == len(times) - 1:
            return None
        empty, filled = filled, min(2 * filled + 1, len(times) - 1)
    while filled - empty > 1:
        middle = (empty + filled) // 2
        if has_atoms(middle):
            filled = middle
        else:
            empty = middle
    return times[filled]
