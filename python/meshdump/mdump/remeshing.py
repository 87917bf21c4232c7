"""Tell a new mesh from one that has moved or was written again, so that Hold stays right.

Ids are only names, and a new mesh uses them for other places. Elements keep their values as long as
they keep their nodes. If the elements change and the nodes move at once, no id can be trusted.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, concatenate_integers
from ..base.cache import Cache, Slot
from ..base.ranks import hash_keys
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import Parts
from ..itemfile.reading import for_each_block
from ..itemfile.spans import TableSource
from .carry_over import MeshEntries
from .headers import ELEMENT_VALUES, NODE_VALUES


class _RowHashes(NamedTuple):
    """The id and a hash of the data of each row of some tables."""

    ids: IntArray
    hashes: IntArray


class RemeshingDetector:
    """Compares two meshes by hashes of their rows, and caches the verdicts for the current mesh."""

    def __init__(self, cache: Cache) -> None:
        # The slots hold the hashes of the earlier mesh that was compared last, and the outdated
        # kinds of values for each earlier mesh that was compared with the current mesh.
        self._earlier_elements: Slot[_RowHashes] = cache.add_slot()
        self._verdicts: Slot[dict[MeshEntries, set[str]]] = cache.add_slot()

    def find_outdated_kinds(
        self, source: TableSource, earlier: MeshEntries, current: MeshEntries
    ) -> set[str]:
        """Return the kinds of values that do not carry over from `earlier` to `current`."""
        if earlier.elements == current.elements:
            return set()
        verdicts = self._verdicts.get(current, dict)
        if earlier not in verdicts:
            verdicts[earlier] = self._compare(source, earlier, current)
        return verdicts[earlier]

    def _compare(self, source: TableSource, earlier: MeshEntries, current: MeshEntries) -> set[str]:
        """Read both meshes, and return the kinds of values that the change makes invalid.

        All values stay valid if the elements are the same. If the elements differ and a node has
        moved, all values are invalid. If no node has moved, only element values can be invalid:
        they are if an element id now stands for other nodes.
        """
        read_earlier = partial(_hash_tables, source, earlier.elements)
        before = self._earlier_elements.get(earlier.elements, read_earlier)
        after = _hash_tables(source, current.elements)
        if np.array_equal(before.ids, after.ids) and np.array_equal(before.hashes, after.hashes):
            return set()
        if earlier.nodes != current.nodes and _has_changed_row(
            _hash_tables(source, [earlier.nodes]), _hash_tables(source, [current.nodes])
        ):
            return {NODE_VALUES, ELEMENT_VALUES}
        return {ELEMENT_VALUES} if _has_changed_row(before, after) else set()


def _hash_tables(source: TableSource, tables: Sequence[Parts]) -> _RowHashes:
    """Read the tables, and return the hashes of all their rows, sorted by id."""
    blocks: list[_RowHashes] = []
    for parts in tables:
        blocks += for_each_block(source, parts, _hash_rows)
    ids = concatenate_integers([block.ids for block in blocks])
    hashes = concatenate_integers([block.hashes for block in blocks])
    order = np.argsort(ids, kind="stable")
    return _RowHashes(ids[order], hashes[order])


def _hash_rows(parsed: ParsedBlock) -> _RowHashes:
    """Hash each row of a block as the sum of the hashes of its node ids or coordinates.

    The sum ignores the order, so an element is the same from whichever corner it is listed. A
    node's axes must not swap, so the column number is first added to the bits of a coordinate.
    """
    data = parsed.rows.data
    if data.dtype.kind == "f":
        data = (data + 0.0).view(np.int64) + np.arange(data.shape[1])  # + 0.0 turns -0.0 into 0.0
    return _RowHashes(parsed.rows.ids.copy(), hash_keys(data.astype(np.int64)).sum(axis=1))


def _has_changed_row(first: _RowHashes, second: _RowHashes) -> bool:
    """Tell whether any id that both tables have has different hashes in them."""
    _, in_first, in_second = np.intersect1d(first.ids, second.ids, return_indices=True)
    return bool((first.hashes[in_first] != second.hashes[in_second]).any())
