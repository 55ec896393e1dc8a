"""The arithmetic that an expression may use. The codes are plain integers, so that kernels can read them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, NEGATE = range(6)
EXP, LOG, SQRT, SIN, COS, TANH, LOGISTIC, NORMCDF, ABS, MIN, MAX = range(6, 17)
# Only derivatives use these. CHAIN is a product in which zero wins over infinity, so that the slope of
# `sqrt(max(x, 0))` is 0 where x is negative.
SIGN, LESS, CHAIN = range(17, 20)
COPY, CONSTANT, SYMBOL = range(20, 23)

FUNCTIONS = {
    "exp": EXP,
    "log": LOG,
    "sqrt": SQRT,
    "sin": SIN,
    "cos": COS,
    "tanh": TANH,
    "logistic": LOGISTIC,
    "normcdf": NORMCDF,
    "abs": ABS,
    "min": MIN,
    "max": MAX,
}

# The sine of a rounded pi is 1e-16. Left so, it would tie a seasonal's idle last state to the data.
ANGLE_ROUNDING = 1e-15


def _snapped(wave: Any, angle: Any) -> Any:
    return wave * (np.abs(wave) >= ANGLE_ROUNDING * np.abs(angle))


_BINARY: dict[int, Callable[[Any, Any], Any]] = {
    ADD: np.add,
    SUBTRACT: np.subtract,
    MULTIPLY: np.multiply,
    DIVIDE: np.divide,
    POWER: np.power,
    MIN: np.minimum,
    MAX: np.maximum,
    LESS: lambda left, right: np.less(left, right) * 1.0,
    CHAIN: lambda left, right: np.where((left == 0) | (right == 0), 0.0, np.multiply(left, right)),
}
_UNARY: dict[int, Callable[[Any], Any]] = {
    NEGATE: np.negative,
    EXP: np.exp,
    LOG: np.log,
    SQRT: np.sqrt,
    SIN: lambda angle: _snapped(np.sin(angle), angle),
    COS: lambda angle: _snapped(np.cos(angle), angle),
    TANH: np.tanh,
    LOGISTIC: lambda argument: 1 / (1 + np.exp(-argument)),
    NORMCDF: np.vectorize(lambda argument: math.erfc(-argument / math.sqrt(2)) / 2, otypes=[float]),
    ABS: np.abs,
    SIGN: np.sign,
}


def calculate(operation: int, left: Any, right: Any) -> Any:
    """One operation on numbers or arrays, for the checks made before any kernel is loaded."""
    return _BINARY[operation](left, right) if operation in _BINARY else _UNARY[operation](left)
