"""Leave a large port of a run unread until something takes it. Apply would update every port.

A reader offers that with a property whose name is Skip and the port's name, as in SkipLinks.
"""

from __future__ import annotations

from typing import Any


def set_skipping_of_ports(reader: Any, skips: bool) -> None:
    """Tell a reader's proxy whether to leave its hidden port unread, if it has such a port."""
    for name in ("SkipParticles", "SkipLinks"):
        if choice := reader.GetProperty(name):
            choice.SetElement(0, int(skips))
            reader.UpdateProperty(name)


def is_port_skipped(reader: Any, port: int) -> bool:
    choice = reader.GetProperty(f"Skip{reader.GetOutputPortName(port)}")
    return bool(choice and choice.GetElement(0))
