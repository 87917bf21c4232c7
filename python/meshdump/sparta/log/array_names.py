"""Describe and name the columns whose meaning is known."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ...dialect.interface import ArrayOfColumns
from .meanings import MIXED, Meaning

# SPARTA's keywords for the x, y and z components, by the name of the vector.
_VECTORS = {
    "velocity": ("u", "v", "w"),
    "momentum_density": ("pxrho", "pyrho", "pzrho"),
    "heat_flux": ("heatx", "heaty", "heatz"),
    "force": ("fx", "fy", "fz"),
    "torque": ("tx", "ty", "tz"),
    "normal_stress": ("px", "py", "pz"),
    "shear": ("shx", "shy", "shz"),
    "normal": ("normx", "normy", "normz"),
}
# The description for the user, by SPARTA's keyword.
_WORDS = {
    "n": "particle count",
    "nwt": "weighted count",
    "nrho": "number density",
    "nfrac": "number fraction",
    "massrho": "mass density",
    "massfrac": "mass fraction",
    "usq": "x velocity squared",
    "vsq": "y velocity squared",
    "wsq": "z velocity squared",
    "temp": "temperature",
    "trot": "rotational temperature",
    "tvib": "vibrational temperature",
    "press": "pressure",
    "ke": "kinetic energy",
    "kerho": "kinetic energy density",
    "erot": "rotational energy",
    "evib": "vibrational energy",
    "echem": "chemical energy",
    "etot": "total energy",
    "nflux": "number flux",
    "mflux": "mass flux",
    "lambda": "mean free path",
    "tau": "mean collision time",
    "knall": "cell Knudsen number",
    "dt": "suggested timestep",
    "nflux_incident": "incident number flux",
    "mflux_incident": "incident mass flux",
    "collisions": "count of collisions with no reaction",
    MIXED: "unsound: SPARTA mixes up the columns from echem on, unless that is the last",
    "distsurf": "distance to the surface",
    **{
        keyword: f"{axis} {vector.replace('_', ' ')}"
        for vector, keywords in _VECTORS.items()
        for axis, keyword in zip("xyz", keywords)
    },
}
# How a description changes if the values are not divided by the area of the element.
_PER_ELEMENT = {
    "flux": "rate",
    "pressure": "normal force",
    "stress": "force",
    "shear": "shear force",
}
_ENERGIES = ("ke", "erot", "evib", "echem", "etot")


def describe_meaning(meaning: Meaning) -> str:
    """Return what a column holds, in words for the user, or "" if nothing is known.

    For example, the keyword nrho for the group N2 gives "number density of N2".
    """
    if not meaning.keyword:  # The quantity is unknown, but a fix may be known to average it.
        return f"mean of {meaning.source}" if meaning.averaged_by else ""
    words = _WORDS.get(meaning.keyword, meaning.keyword)
    if meaning.keyword in _ENERGIES and meaning.style in ("surf", "isurf/grid"):
        words += " flux"  # On a surface, these keywords give an energy per area and time.
    if meaning.is_per_element:
        for per_area, per_element in _PER_ELEMENT.items():
            words = words.replace(per_area, per_element)
    # Unlike compute thermal/grid, compute grid does not subtract the mean velocity.
    if (meaning.keyword, meaning.style) == ("temp", "grid"):
        words += ", with the flow's motion"
    if meaning.subset:
        return f"{words} of the mixture {meaning.subset} alone"
    return f"{words} of {meaning.group}" if meaning.group else words


class _DraftArray(NamedTuple):
    """An array whose name may still clash with that of another."""

    name: str
    compute: str  # the ID of the compute that the values come from
    headers: tuple[str | None, ...]  # of its components; None for a z that is missing in 2d


def name_arrays(
    meanings: Mapping[str, Meaning],
    numbers: Mapping[str, int],
    taken: Collection[str],
    is_flat: bool,
) -> list[ArrayOfColumns]:
    """Return the scalar and vector arrays that the columns form, each with a unique name.

    `meanings` and `numbers` give the meaning and the number of each column, by its header. `taken`
    has the names of other arrays, and `is_flat` is true for a 2d model. A name that occurs twice,
    or is in `taken`, gets the ID of its compute as a suffix. If that clashes too, the suffix is the
    number of its first column, as in temp_col7. An array whose name still clashes is left out.
    """
    arrays = _group_into_arrays(meanings, is_flat)
    names = [array.name for array in arrays]
    with_compute = [f"{array.name}_{array.compute}" for array in arrays]
    with_column = [f"{array.name}_col{numbers[array.headers[0] or '']}" for array in arrays]
    for longer_names in (with_compute, with_column):
        uses = Counter([*names, *taken])
        names = [name if uses[name] == 1 else longer for name, longer in zip(names, longer_names)]
    uses = Counter([*names, *taken])
    return [
        ArrayOfColumns(name, array.headers) for name, array in zip(names, arrays) if uses[name] == 1
    ]


def _group_into_arrays(meanings: Mapping[str, Meaning], is_flat: bool) -> list[_DraftArray]:
    """Return the vectors that the columns form, and then a scalar for each other column.

    The components of a vector must be of one compute, one group and one average. In a 2d model
    (`is_flat`) the z component may be missing. Of columns with the same meaning, the first is used.
    """
    # Going backwards lets the first column of each meaning overwrite the later ones.
    header_of = {meaning: header for header, meaning in reversed(list(meanings.items()))}
    vector_of_x_keyword = {keywords[0]: name for name, keywords in _VECTORS.items()}
    arrays = []
    for meaning in reversed(list(header_of)):
        if name := vector_of_x_keyword.get(meaning.keyword):
            x, y, z = (header_of.get(meaning._replace(keyword=key)) for key in _VECTORS[name])
            if y and (z or is_flat):
                arrays.append(_make_array(name, meaning, (x, y, z)))
    in_vectors = {header for array in arrays for header in array.headers}
    return arrays + [
        _make_array(meaning.keyword, meaning, (header,))
        for header, meaning in meanings.items()
        if header not in in_vectors
    ]


def _make_array(name: str, meaning: Meaning, headers: tuple[str | None, ...]) -> _DraftArray:
    """Return an array whose name ends in its group of species, if it has one: velocity_N2."""
    return _DraftArray(
        f"{name}_{meaning.group}" if meaning.group else name, meaning.source, headers
    )
