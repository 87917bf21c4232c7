"""The operators and functions of expressions.

Whole numbers stay exact in int64, so ids above 2**53 compare correctly. A result that would
wrap around becomes a float, and no operation takes longer for larger operands.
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

# A column, or one number for all rows.
Operand = Union[NumberArray, BoolArray, np.number, np.bool_]
Operation = Callable[..., Operand]
_INT64_LIMIT = 2.0**63


def as_number(value: float) -> Operand:
    if isinstance(value, int) and abs(value) < 2**63:
        return np.int64(value)
    return np.float64(np.inf if value > sys.float_info.max else value)


def truth(value: Operand) -> BoolArray:
    return np.asarray(value, bool)


def _in_floats(operation: Operation) -> Operation:
    return lambda *operands: operation(*(operand.astype(np.float64) for operand in operands))


def _exact_if_possible(operation: Operation) -> Operation:
    def apply(*operands: Operand) -> Operand:
        rough = _in_floats(operation)(*operands)
        if any(operand.dtype.kind == "f" for operand in operands):
            return rough
        if not (np.abs(rough) < _INT64_LIMIT).all():
            return rough
        try:
            return operation(*(operand.astype(np.int64) for operand in operands))
        except ValueError:  # a negative power
            return rough

    return apply


def _logarithm(value: Operand, base: Operand | None = None) -> Operand:
    return np.log(value) if base is None else np.log(value) / np.log(base)


def _and(left: Operand, right: Operand) -> Operand:
    return np.where(truth(left), right, left)


def _or(left: Operand, right: Operand) -> Operand:
    return np.where(truth(left), left, right)


def _whole(rounding: Operation) -> Operation:
    return lambda value: rounding(value) if value.dtype.kind == "f" else value


UNARY: dict[type[ast.AST], Operation] = {
    ast.Not: lambda value: ~truth(value),
    ast.USub: _exact_if_possible(np.negative),
    ast.UAdd: _exact_if_possible(np.positive),
}
BINARY: dict[type[ast.AST], Operation] = {
    ast.Add: _exact_if_possible(np.add),
    ast.Sub: _exact_if_possible(np.subtract),
    ast.Mult: _exact_if_possible(np.multiply),
    ast.FloorDiv: _exact_if_possible(np.floor_divide),
    ast.Mod: _exact_if_possible(np.mod),
    ast.Pow: _exact_if_possible(np.power),
    ast.Div: _in_floats(np.true_divide),
    ast.And: _and,
    ast.Or: _or,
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
_INVERSES = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
_ROUNDINGS = {
    "floor": np.floor,
    "ceil": np.ceil,
    "trunc": np.trunc,
    "int": np.trunc,
    "round": np.rint,
}
# Each with the numbers of arguments that it takes.
FUNCTIONS: dict[str, tuple[Operation, Container[int]]] = {
    **{name: (_in_floats(getattr(np, name)), [1]) for name in _SAME_IN_NUMPY},
    **{name: (_in_floats(getattr(np, "arc" + name[1:])), [1]) for name in _INVERSES},
    **{name: (_whole(rounding), [1]) for name, rounding in _ROUNDINGS.items()},
    "float": (_in_floats(np.positive), [1]),
    "abs": (_exact_if_possible(np.abs), [1]),
    "log": (_in_floats(_logarithm), [1, 2]),
    "atan2": (_in_floats(np.arctan2), [2]),
    "hypot": (_in_floats(np.hypot), [2]),
    "fmod": (_in_floats(np.fmod), [2]),
    "pow": (BINARY[ast.Pow], [2]),
    "min": (lambda *values: reduce(np.minimum, values), range(2, 100)),
    "max": (lambda *values: reduce(np.maximum, values), range(2, 100)),
}
