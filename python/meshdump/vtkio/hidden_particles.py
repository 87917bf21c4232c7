"""Leave a run's particles unread until something takes them. Apply would update every port."""

from __future__ import annotations

from typing import Any


def set_skipping_of_particles(reader: Any, skips: bool) -> None:
    """Have a run's reader leave its particles unread, if it can."""
    if choice := reader.GetProperty("SkipParticles"):
        choice.SetElement(0, int(skips))
        reader.UpdateProperty("SkipParticles")


def takes_skipped_particles(reader: Any, port: int) -> bool:
    """Tell whether this is the port of a run's particles, and they are being left unread."""
    choice = reader.GetProperty("SkipParticles")
    return bool(choice and choice.GetElement(0)) and reader.GetOutputPortName(port) == "Particles"
