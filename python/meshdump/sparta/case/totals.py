"""Sum up the force and the heat load on a whole wall, from the columns of compute surf."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...base.arrays import FloatArray
from ..log.meanings import Meaning
from ..surface.elements import compute_areas, compute_normals

FORCE, HEAT = "total_force", "heat_load"
_PER_ELEMENT = ("fx", "fy", "fz")  # These are never per area, whatever the norm of the compute.

# The headers of the columns that add up to a keyword, one for each group of a mixture.
_Columns = dict[str, list[str]]


class Loads(NamedTuple):
    """A wall's elements with their values, by header."""

    vertices: FloatArray
    is_axisymmetric: bool
    values: Mapping[str, FloatArray]
    meanings: Mapping[str, Meaning]


def list_possible_totals(meanings: Mapping[str, Meaning]) -> set[str]:
    """Return the names of the totals that columns with these meanings can give."""
    columns = _group_columns_by_keyword(meanings)
    names = set()
    if any(_choose_force_keywords(axis, columns) for axis in "xyz"):
        names.add(FORCE)
    if "etot" in columns:
        names.add(HEAT)
    return names


def compute_totals(loads: Loads) -> dict[str, FloatArray]:
    """Return the total force, with shape (1, 3), and the heat load, with shape (1,).

    What the columns do not give is NaN. In an axisymmetric run only the axial force is summed,
    since the others cancel around the axis and are 0.
    """
    meanings = {
        header: meaning for header, meaning in loads.meanings.items() if header in loads.values
    }
    columns = _group_columns_by_keyword(meanings)
    areas, normals = (
        compute_areas(loads.vertices, loads.is_axisymmetric),
        compute_normals(loads.vertices),
    )
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= np.where(lengths > 0, lengths, 1)  # six digits can make a point of a small element

    def integrate(keyword: str, axis: int = 0) -> float:
        """Sum a keyword over the wall, weighted by area if its values are per area."""
        headers = columns[keyword]
        is_per_element = keyword in _PER_ELEMENT or loads.meanings[headers[0]].is_per_element
        weights = np.ones(len(areas)) if is_per_element else areas
        if keyword == "press":  # Pressure pushes against the normal.
            weights = -weights * normals[:, axis]
        return sum(float(loads.values[header] @ weights) for header in headers)

    force = np.zeros((1, 3))
    letters = "x" if loads.is_axisymmetric else "xyz"[: normals.shape[1]]
    for axis, letter in enumerate(letters):
        keywords = _choose_force_keywords(letter, columns)
        force[0, axis] = (
            sum(integrate(keyword, axis) for keyword in keywords) if keywords else np.nan
        )
    return {FORCE: force, HEAT: np.array([integrate("etot") if "etot" in columns else np.nan])}


def _choose_force_keywords(axis: str, columns: _Columns) -> tuple[str, ...]:
    """Return the dumped keywords that add up to the force along an axis, or () if there are none.

    The force itself is preferred to a sum of normal and shear stress.
    """
    alternatives = [(f"f{axis}",), (f"p{axis}", f"sh{axis}"), ("press", f"sh{axis}")]
    for keywords in alternatives:
        if all(keyword in columns for keyword in keywords):
            return keywords
    return ()


def _group_columns_by_keyword(meanings: Mapping[str, Meaning]) -> _Columns:
    """Return for each keyword of compute surf the headers whose sum covers all species.

    A compute counts only if every group of its mixture is dumped. Columns that a fix has averaged
    are preferred to instantaneous ones.
    """
    by_source: dict[Meaning, dict[str, str]] = {}
    for header, meaning in meanings.items():
        if meaning.style == "surf" and not meaning.lacks_species:
            by_source.setdefault(meaning._replace(group=""), {})[meaning.group] = header
    columns: _Columns = {}
    for source in sorted(by_source, key=lambda source: not source.averaged_by):
        if len(by_source[source]) == source.group_count:
            columns.setdefault(source.keyword, list(by_source[source].values()))
    return columns
