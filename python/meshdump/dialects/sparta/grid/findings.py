"""Say what may be wrong with a grid whose cells all have a place."""

from __future__ import annotations

import numpy as np

from ....base.arrays import IntArray
from ....base.ranks import ONE_RANK, Ranks
from .digits import box_errors
from .placing import Placement

_DOUBTFUL_SHIFT = 0.25  # of a cell's width


def findings_on(
    placement: Placement, copy_numbers: IntArray, ranks: Ranks = ONE_RANK
) -> tuple[list[str], bool]:
    """Sentences, and whether they leave a doubt. The ranks have all cells between them.

    Wrong levels and a missing file both leave a part of the box empty.
    """
    placed, box, is_box_exact, _ = placement
    lengths = box[1::2] - box[::2]
    shares = (copy_numbers <= 1).astype(np.float64)
    is_in_doubt = False
    for axis, length, error in zip(placed.boxes, lengths, box_errors(box)):
        fractions = axis.edges / length
        shares *= fractions.take(axis.upper) - fractions.take(axis.lower)
        is_in_doubt |= error > _DOUBTFUL_SHIFT * np.diff(axis.edges).min()
    mine = float(shares.sum()), int(np.count_nonzero(copy_numbers == 1))
    covered, split = map(sum, zip(*ranks.exchange(mine)))
    percent = f"{100 * covered:.4g}"
    findings = [f"The cells cover {percent}% of the box."]
    if split:
        findings.append(
            f"{split:,} cell(s) are split. Each sub cell fills the whole box of its cell, "
            "so weight sums by vol."
        )
    is_in_doubt &= placed.is_from_box and not is_box_exact
    if is_in_doubt:
        findings.append(
            "Warning: the box has six digits, which leave the place of the smallest cells in "
            "doubt. Give the run's log in Geometry Files."
        )
    return findings, bool(is_in_doubt) or percent != "100"
