"""Read the three lines of BOX BOUNDS."""

from __future__ import annotations

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import MeshDumpError
from ..index.entry import Entry
from ..text.numbers import real_number


def read_box(entry: Entry) -> FloatArray:
    bounds = []
    for line, row in entry.box:
        try:
            numbers = [real_number(word) for word in row.split()]
        except MeshDumpError as error:
            raise entry.error(error.cause, error.remedy, line) from None
        if len(numbers) not in (2, 3):
            raise entry.error(
                f"a line of BOX BOUNDS has {len(numbers)} numbers",
                "Write the low and the high bound, and at most a tilt factor after them.",
                line,
            )
        bounds += numbers[:2]
    return np.array(bounds)
