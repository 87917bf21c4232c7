"""The force and the heat on a whole wall, from the columns of compute surf."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ..log.meanings import Meaning
from ..surface.elements import areas_of, normals_of

FORCE, HEAT = "total_force", "heat_load"
_PER_ELEMENT = ("fx", "fy", "fz")  # whatever the norm

# The headers of the columns that add up to a keyword, one for each group of a mixture.
_Columns = dict[str, list[str]]


class Loads(NamedTuple):
    """A wall's elements with their values, by header."""

    vertices: FloatArray
    is_axisymmetric: bool
    values: Mapping[str, FloatArray]
    meanings: Mapping[str, Meaning]


def possible_totals(meanings: Mapping[str, Meaning]) -> set[str]:
    columns = _columns_by_keyword(meanings)
    has_force = any(_keywords_of_force(axis, columns) for axis in "xyz")
    return {name for name, can in ((FORCE, has_force), (HEAT, "etot" in columns)) if can}


def totals_of(loads: Loads) -> dict[str, FloatArray]:
    """NaN for what the columns do not give. On rings only the axial force has a sum."""
    columns = _columns_by_keyword({h: m for h, m in loads.meanings.items() if h in loads.values})
    areas, normals = areas_of(loads.vertices, loads.is_axisymmetric), normals_of(loads.vertices)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= np.where(lengths > 0, lengths, 1)  # six digits can make a point of a small element

    def total(keyword: str, axis: int = 0) -> float:
        headers = columns[keyword]
        is_per_element = keyword in _PER_ELEMENT or loads.meanings[headers[0]].is_per_element
        weights = np.ones(len(areas)) if is_per_element else areas
        weights = -weights * normals[:, axis] if keyword == "press" else weights
        return sum(float(loads.values[header] @ weights) for header in headers)

    force = np.zeros((1, 3))
    for axis, letter in enumerate("x" if loads.is_axisymmetric else "xyz"[: normals.shape[1]]):
        keywords = _keywords_of_force(letter, columns)
        force[0, axis] = sum(total(each, axis) for each in keywords) if keywords else np.nan
    return {FORCE: force, HEAT: np.array([total("etot") if "etot" in columns else np.nan])}


def _keywords_of_force(axis: str, columns: _Columns) -> tuple[str, ...]:
    ways = [(f"f{axis}",), (f"p{axis}", f"sh{axis}"), ("press", f"sh{axis}")]
    return next((way for way in ways if all(keyword in columns for keyword in way)), ())


def _columns_by_keyword(meanings: Mapping[str, Meaning]) -> _Columns:
    """Of all species, and averaged if there is a choice."""
    by_source: dict[Meaning, dict[str, str]] = {}
    for header, meaning in meanings.items():
        if meaning.style == "surf" and not meaning.lacks_species:
            by_source.setdefault(meaning._replace(group=""), {})[meaning.group] = header
    columns: _Columns = {}
    for source in sorted(by_source, key=lambda source: not source.averaged_by):
        if len(by_source[source]) == source.group_count:
            columns.setdefault(source.keyword, list(by_source[source].values()))
    return columns
