"""What the user is told of a log, and of a log that was passed over."""

from __future__ import annotations

from collections.abc import Iterable

from .meanings import Meaning, meanings_of
from .search import Search


def meanings_in(search: Search, headers: Iterable[str]) -> dict[str, Meaning]:
    """By header. Before 2025, a fix with one value had the header f_ID[*]."""
    outputs = search.run.command.outputs if search.run else {}
    found = {header: meanings_of(header, outputs) or () for header in headers}
    return {header: each[0] for header, each in found.items() if len(each) == 1}


def remarks_on(search: Search) -> list[str]:
    if search.run is None:
        return [f"Not used: {search.passed_over}."] if search.passed_over else []
    remarks = [f"{'Log' if search.run.is_log else 'Script'} in use: {search.run.path}"]
    lengths = list(search.run.command.timestep_lengths)
    if len(lengths) > 1:
        remarks.append("The length of a timestep varies.")
    elif lengths and lengths[0] is not None:
        remarks.append(f"A timestep is {lengths[0]:g} long.")
    return remarks


def why_no_help(search: Search, timestep: int) -> str:
    """To follow a cause that a log could have removed."""
    if search.run:
        return f", and {search.run.path} has no run with timestep {timestep}"
    return f", and {search.passed_over or 'no log of its run lies near it'}"
