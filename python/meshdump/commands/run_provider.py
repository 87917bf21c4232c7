"""What the providers of all runs that are opened from a log have in common."""

from __future__ import annotations

from ..dialect.provider import Provider
from .simulations import SimulationChoice
from .statements import Transcript, make_hole_warning


class RunProvider(Provider):
    """A provider whose files are named by a log or script.

    Attributes:
        simulation_count: How many simulations the user can choose from.
        lacks_geometry: Whether Geometry Files could give what the run's own files do not.
    """

    simulation_count = 1
    lacks_geometry = False

    def tell_of_log(self, transcript: Transcript, choice: SimulationChoice) -> None:
        """Add the warnings and notes on the log's holes and on its other simulations."""
        self.simulation_count = choice.total
        self.warnings += [*map(make_hole_warning, transcript.holes[:1]), *choice.warnings]
        self.notes += choice.notes
