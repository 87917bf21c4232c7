"""Define the operators and functions that expressions may use.

Whole numbers stay exact in int64, so ids above 2**53 compare correctly. A result that would wrap
around becomes a float, and no operation takes longer for larger operands.
"""

from __future__ import annotations

import ast
import math
import sys
from collections.abc import Container
from functools import reduce
from typing import Callable, Union

import numpy as np

from .arrays import BoolArray, NumberArray

# An operand is a column, or one number that stands for all rows.
Operand = Union[NumberArray, BoolArray, np.number, np.bool_]
Operation = Callable[..., Operand]
_INT64_LIMIT = 2.0**63


def make_operand(value: float) -> Operand:
    """Convert a Python number to int64 if it is an int that fits, and otherwise to float64.

    An int that is too large even for a float becomes infinity.
    """
    if isinstance(value, int) and abs(value) < 2**63:
        return np.int64(value)
    return np.float64(np.inf if value > sys.float_info.max else value)


def convert_to_bool(value: Operand) -> BoolArray:
    """Return True where the value is not zero, as Python's `bool` does."""
    return np.asarray(value, bool)


def _wrap_in_floats(operation: Operation) -> Operation:
    """Return a version of the operation that first converts its operands to float64."""
    return lambda *operands: operation(*(operand.astype(np.float64) for operand in operands))


def _wrap_exactly(operation: Operation) -> Operation:
    """Return a version of the operation that works in int64 if it can, and otherwise in float64.

    It works in int64 if no operand is a float and all results fit. To find out whether they fit, it
    always computes them in floats first.
    """

    def apply(*operands: Operand) -> Operand:
        float_result = _wrap_in_floats(operation)(*operands)
        if any(operand.dtype.kind == "f" for operand in operands):
            return float_result
        if not (np.abs(float_result) < _INT64_LIMIT).all():
            return float_result
        try:
            return operation(*(operand.astype(np.int64) for operand in operands))
        except ValueError:  # numpy refuses to raise integers to a negative power
            return float_result

    return apply


def _compute_logarithm(value: Operand, base: Operand | None = None) -> Operand:
    return np.log(value) if base is None else np.log(value) / np.log(base)


def _apply_and(left: Operand, right: Operand) -> Operand:
    """Apply Python's `and` to each row. The result is one of the operands, not a bool."""
    return np.where(convert_to_bool(left), right, left)


def _apply_or(left: Operand, right: Operand) -> Operand:
    """Apply Python's `or` to each row. The result is one of the operands, not a bool."""
    return np.where(convert_to_bool(left), left, right)


def _wrap_rounding(rounding: Operation) -> Operation:
    """Return a version of a rounding function that leaves integers alone, so they stay exact."""
    return lambda value: rounding(value) if value.dtype.kind == "f" else value


UNARY: dict[type[ast.AST], Operation] = {
    ast.Not: lambda value: ~convert_to_bool(value),
    ast.USub: _wrap_exactly(np.negative),
    ast.UAdd: _wrap_exactly(np.positive),
}
BINARY: dict[type[ast.AST], Operation] = {
    ast.Add: _wrap_exactly(np.add),
    ast.Sub: _wrap_exactly(np.subtract),
    ast.Mult: _wrap_exactly(np.multiply),
    ast.FloorDiv: _wrap_exactly(np.floor_divide),
    ast.Mod: _wrap_exactly(np.mod),
    ast.Pow: _wrap_exactly(np.power),
    ast.Div: _wrap_in_floats(np.true_divide),
    ast.And: _apply_and,
    ast.Or: _apply_or,
}
COMPARISONS: dict[type[ast.AST], Operation] = {
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "nan": math.nan}

_SAME_IN_NUMPY = (
    *("sqrt", "exp", "expm1", "log2", "log10", "log1p", "fabs", "isnan", "isinf", "isfinite"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh", "degrees", "radians"),
)
_INVERSE_TRIGONOMETRIC = ("asin", "acos", "atan", "asinh", "acosh", "atanh")  # numpy: "arcsin"
_ROUNDINGS = {
    "floor": np.floor,
    "ceil": np.ceil,
    "trunc": np.trunc,
    "int": np.trunc,
    "round": np.rint,
}
# Each function is listed with the numbers of arguments that it accepts.
FUNCTIONS: dict[str, tuple[Operation, Container[int]]] = {
    **{name: (_wrap_in_floats(getattr(np, name)), [1]) for name in _SAME_IN_NUMPY},
    **{
        name: (_wrap_in_floats(getattr(np, "arc" + name[1:])), [1])
        for name in _INVERSE_TRIGONOMETRIC
    },
    **{name: (_wrap_rounding(rounding), [1]) for name, rounding in _ROUNDINGS.items()},
    "float": (_wrap_in_floats(np.positive), [1]),
    "abs": (_wrap_exactly(np.abs), [1]),
    "log": (_wrap_in_floats(_compute_logarithm), [1, 2]),
    "atan2": (_wrap_in_floats(np.arctan2), [2]),
    "hypot": (_wrap_in_floats(np.hypot), [2]),
    "fmod": (_wrap_in_floats(np.fmod), [2]),
    "pow": (BINARY[ast.Pow], [2]),
    "min": (lambda *values: reduce(np.minimum, values), range(2, 100)),
    "max": (lambda *values: reduce(np.maximum, values), range(2, 100)),
}
