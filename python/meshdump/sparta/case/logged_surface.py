"""Build the surface from a run's commands alone, with no help from a dump."""

from __future__ import annotations

from functools import partial

import numpy as np

from ...base.cache import Slot
from ..log.records import LoggedGeometry, SurfaceHistory
from ..surface.elements import Surface
from ..surface.placement import SurfacePlacer


def replay_surface(
    geometry: LoggedGeometry, history: SurfaceHistory, placer_slot: Slot[SurfacePlacer]
) -> Surface:
    """Return the surface that `history` builds in the box of `geometry`, or raise if it is unknown.

    `placer_slot` keeps the placer between calls, so that only the new commands are applied.
    """
    box, dimension = np.array(geometry.box or [0.0] * 6), geometry.dimension or 3
    is_revolved = geometry.may_be_axisymmetric
    make_placer = partial(SurfacePlacer, dimension, box, is_revolved, given=())
    placer = placer_slot.get((dimension, geometry.box, is_revolved), make_placer)
    surface, _ = placer.replay_history(history)
    return surface
