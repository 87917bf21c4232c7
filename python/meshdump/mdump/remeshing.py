"""Tell a new mesh from one that has moved or was written again, so that Hold stays right.

Ids are only names, and a new mesh uses them for other places. Elements keep their values as long as
they keep their nodes. If the elements change and the nodes move at once, no id can be trusted.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import IntArray, joined
from ..base.cache import Cache, Slot
from ..base.ranks import hashed
from ..itemfile.blocks import ParsedBlock
from ..itemfile.entry import Parts
from ..itemfile.reading import for_each_block
from ..itemfile.spans import TableSource
from .carry_over import MeshEntries
from .headers import ELEMENT_VALUES, NODE_VALUES


class _Hashes(NamedTuple):
    """Of each row of some tables."""

    ids: IntArray
    hashes: IntArray


class Remeshing:
    def __init__(self, cache: Cache) -> None:
        self._earlier_elements: Slot[_Hashes] = cache.slot()
        self._verdicts: Slot[dict[MeshEntries, set[str]]] = cache.slot()

    def outdated_kinds(
        self, source: TableSource, earlier: MeshEntries, current: MeshEntries
    ) -> set[str]:
        """The kinds of values that do not carry over from the earlier mesh to the current one."""
        if earlier.elements == current.elements:
            return set()
        verdicts = self._verdicts.get(current, dict)
        if earlier not in verdicts:
            verdicts[earlier] = self._compare(source, earlier, current)
        return verdicts[earlier]

    def _compare(self, source: TableSource, earlier: MeshEntries, current: MeshEntries) -> set[str]:
        read_earlier = partial(_hashes_of, source, earlier.elements)
        before = self._earlier_elements.get(earlier.elements, read_earlier)
        after = _hashes_of(source, current.elements)
        if all(map(np.array_equal, before, after)):
            return set()
        if earlier.nodes != current.nodes and _any_id_differs(
            _hashes_of(source, [earlier.nodes]), _hashes_of(source, [current.nodes])
        ):
            return {NODE_VALUES, ELEMENT_VALUES}
        return {ELEMENT_VALUES} if _any_id_differs(before, after) else set()


def _hashes_of(source: TableSource, tables: Sequence[Parts]) -> _Hashes:
    """By rising id."""
    blocks = [block for parts in tables for block in for_each_block(source, parts, _hash_rows)]
    ids, hashes = joined([each.ids for each in blocks]), joined([each.hashes for each in blocks])
    order = np.argsort(ids, kind="stable")
    return _Hashes(ids[order], hashes[order])


def _hash_rows(parsed: ParsedBlock) -> _Hashes:
    """An element is the same from whichever corner it is listed, but a node's axes do not swap."""
    data = parsed.rows.data
    if data.dtype.kind == "f":
        data = (data + 0.0).view(np.int64) + np.arange(data.shape[1])  # the sum makes -0.0 into 0.0
    return _Hashes(parsed.rows.ids.copy(), hashed(data.astype(np.int64)).sum(axis=1))


def _any_id_differs(first: _Hashes, second: _Hashes) -> bool:
    _, in_first, in_second = np.intersect1d(first.ids, second.ids, return_indices=True)
    return bool((first.hashes[in_first] != second.hashes[in_second]).any())
