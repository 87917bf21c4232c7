"""Read one word as a number, in each of the ways that programs write them."""

from __future__ import annotations

import re
from decimal import Decimal

from ..base import limits
from ..base.errors import MeshDumpError, quote_input

_DECIMAL = re.compile(r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?", re.ASCII)
# Fortran drops the letter when the exponent has three digits.
_BARE_EXPONENT = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))([+-]\d{3})", re.ASCII)
_NAN = re.compile(
    r"(?P<sign>[+-]?)(?:nan[qs]?(?:\(\w*\))?|1\.#(?:ind|[qs]nan)0*(?:e\+0+)?)", re.ASCII
)
_INFINITY = re.compile(r"(?P<sign>[+-]?)(?:inf(?:inity)?|1\.#inf0*(?:e\+0+)?)")
_DECIMAL_COMMA = re.compile(rb"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_INT64_DIGITS = 19  # the number of decimal digits of 2**63
_MOST_EXPONENT_CHARACTERS = 6


def parse_real_number(word: bytes) -> float:
    """Parse a word as a float, or raise an error that says why it is not a number."""
    spelled = _normalise_spelling(word)
    if spelled is None:
        raise _make_not_a_number_error(word)
    return float(spelled)


def parse_whole_number(word: bytes) -> int:
    """Parse a word as a 64-bit integer, which may also be written like 12.0 or 1.2e1.

    The word is read as an exact decimal, because ids above 2**53 would not survive a float.
    """
    spelled = _normalise_spelling(word)
    if spelled is None:
        raise _make_not_a_number_error(word)
    too_large = MeshDumpError(
        f"{quote_input(word)} does not fit in a 64-bit integer",
        "Keep ids, types and counts below 2^63.",
    )
    # The size is checked before any conversion, because a word like 1e999999 is slow to expand.
    _, _, exponent = spelled.partition("e")
    if len(spelled) > limits.WHOLE_NUMBER_CHARACTERS or len(exponent) > _MOST_EXPONENT_CHARACTERS:
        raise too_large
    exact = Decimal(spelled)
    # Decimal.adjusted gives the power of ten of the leading digit.
    if exact.is_finite() and exact != 0 and exact.adjusted() >= _INT64_DIGITS:
        raise too_large
    if not exact.is_finite() or exact != exact.to_integral_value():
        raise MeshDumpError(
            f"{quote_input(word)} is not a whole number",
            "Ids, types, counts and timesteps must be whole; check the order of the columns.",
        )
    if not -(2**63) <= int(exact) < 2**63:
        raise too_large
    return int(exact)


def is_number(word: bytes) -> bool:
    return _normalise_spelling(word) is not None


def _normalise_spelling(word: bytes) -> str | None:
    """Return the word in a spelling that Python's `float` accepts, or None if it is no number.

    This covers Fortran's exponents (1d5, 1.0-100), the Unicode minus sign, and the spellings of NaN
    and infinity by various C libraries, such as nan(ind) and 1.#INF.
    """
    text = word.decode("utf-8", "replace").replace("\u2212", "-").lower()
    decimal = text.replace("d", "e")
    if _DECIMAL.fullmatch(decimal):
        return decimal
    if match := _BARE_EXPONENT.fullmatch(text):
        mantissa, exponent = match.groups()
        return f"{mantissa}e{exponent}"
    if match := _NAN.fullmatch(text):
        return f"{match['sign']}nan"
    if match := _INFINITY.fullmatch(text):
        return f"{match['sign']}inf"
    return None


def _make_not_a_number_error(word: bytes) -> MeshDumpError:
    """Return the error for a word that is not a number, with advice for the likely cause."""
    if _DECIMAL_COMMA.fullmatch(word):
        return MeshDumpError(
            f"{quote_input(word)} has a decimal comma",
            "Write the file with decimal points, for example under LC_ALL=C.",
        )
    remedy = "Correct it, or write nan for a missing value."
    if b"," in word or b";" in word:
        remedy = "Separate columns with blanks, and write numbers without separators."
    elif b"**" in word:
        remedy = "Fortran writes stars when a number is too wide: widen the format."
    return MeshDumpError(f"{quote_input(word)} is not a number", remedy)
