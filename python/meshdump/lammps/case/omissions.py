"""Tell the user what a case has that is not shown, and where the facts about it come from."""

from __future__ import annotations

import os
from collections.abc import Iterator

from ...base.errors import Fallback
from ..log.records import Content
from .plan import Plan
from .series import Series, has_ends, has_positions

_STARTS_OF_SHAPE_COLUMNS = ("quat", "shape", "blockiness")


def explain_unusable(series: Series) -> Fallback | None:
    """Return a warning that says why a series cannot be shown, or None if it can be shown."""
    first, content = series.outputs[0], series.content
    if content is Content.BINARY:
        reason, remedy = "it is binary", "Dump to a name that does not end in .bin."
    elif content is Content.OTHER:
        reason, remedy = f"its style is {first.style}", ""
    elif not any(map(has_positions, series.outputs)):
        reason, remedy = "it has no positions", "Dump x y z too."
    elif content is Content.LINKS and not any(map(has_ends, series.outputs)):
        reason = "the log does not show two ends for its rows"
        remedy = "Dump pos or id of pair/gran/local, or both atoms of property/local."
    elif not series.paths:
        reason, remedy = "no file of it is there", "Refresh when the run has written it."
    else:
        return None
    return Fallback(
        f"the dump {series.file_name} is not shown, since {reason}", remedy, *first.place
    )


def list_notes(plan: Plan, particles: Series | None, has_links: bool) -> Iterator[str]:
    """Yield the summary's sentences on the source of the facts, and on what is not drawn.

    `particles` is the chosen dump of particles, or None if there is none. `has_links` says whether
    a dump local can be shown.
    """
    transcript = plan.history.transcript
    if not transcript.is_log:
        yield f"The files and times are taken from the script {os.path.basename(plan.log)}."
    elif transcript.script_from is not None:
        yield "The log lacks its last commands, so they are taken from the input script."
    walls = {wall.name: None for run in plan.runs.as_logged for wall in run.primitive_walls}
    if walls:
        yield f"Walls that have no mesh are not drawn: fix {', '.join(walls)}."
    if plan.has_bonds and not has_links:
        yield (
            "Bonds are not read from data files. "
            "To see them, dump batom1 and batom2 of compute property/local with dump local."
        )
    if particles and _has_shapes(particles):
        yield "Particles are drawn as spheres. Their shapes and orientations are only arrays."


def list_warnings(plan: Plan) -> Iterator[Fallback]:
    """Yield what the user must know of a log that does not tell everything."""
    reasons = (run.why_more_outputs for run in plan.runs.as_logged)
    if why := next(filter(None, reasons), None):
        cause = f"some dumps and walls may be left out, since {why.cause}"
        yield Fallback(cause, "Open those dumps themselves.", *why.place)
    if plan.may_lack_commands:
        cause = "the log seems to lack its last commands, and no script beside it can supply them"
        yield Fallback(cause, "If the run is still going, refresh when it has ended.", plan.log)
    if plan.history.has_failed and not any(series.paths for series in plan.series):
        cause = "the run cannot be shown: it stopped with an error before it wrote a dump"
        yield Fallback(cause, "Open the dumps of an older run themselves.", plan.log)


def _has_shapes(particles: Series) -> bool:
    """Tell whether a dump has shapes or orientations, as columns or through a compute."""
    output = particles.outputs[0]
    words = [
        *output.columns,
        *(word for each in output.computes.values() for word in each.arguments),
    ]
    return any(word.startswith(_STARTS_OF_SHAPE_COLUMNS) for word in words)
