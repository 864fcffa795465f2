"""OpenQASM's operators, functions and constants, on numbers that are known."""

import math
import operator
from collections.abc import Callable
from typing import Any

from .. import limits
from .refusal import Refusal, at_most
from .values import Angle, Word

CONSTANTS = {
    **dict.fromkeys(("pi", "π"), math.pi),
    **dict.fromkeys(("tau", "τ"), math.tau),
    **dict.fromkeys(("euler", "ℇ"), math.e),
}


def _fits(bits: int) -> None:
    at_most(bits, limits.INTEGER_BITS, "bits in an integer")


def _divide(left: Any, right: Any) -> Any:
    """Divide two numbers. The quotient of two integers is rounded towards zero, as in C."""
    if isinstance(left, int) and isinstance(right, int):
        return abs(left) // abs(right) * (-1 if (left < 0) != (right < 0) else 1)
    return left / right


def _remainder(left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):
        return left - right * _divide(left, right)
    return math.fmod(left, right)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(base, int) and isinstance(exponent, int) and exponent >= 0:
        _fits((abs(base).bit_length() - 1) * exponent)
        return base**exponent
    return math.pow(base, exponent)


def _shift_left(value: int, places: int) -> int:
    _fits(places)
    return value << places


def _equal(left: Any, right: Any) -> bool:
    """Compare two numbers for equality. A negative word also equals its unsigned reading.

    `int[2](bits)` equals both -2 and 2 for "10", as the specification's examples expect.
    """
    for word, other in ((left, right), (right, left)):
        if isinstance(word, Word) and word < 0 and other == word + (1 << word.width):
            return True
    return bool(left == right)


def _rotate_left(word: Any, places: int) -> Word:
    if not isinstance(word, Word):
        raise Refusal("only bits and integers of a stated width can be rotated")
    places, bits = places % word.width, Word(word, word.width)
    return Word(bits << places | bits >> word.width - places, word.width, word.signed)


_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "%": _remainder,
    "**": _power,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": _shift_left,
    ">>": operator.rshift,
    "==": _equal,
    "!=": lambda left, right: not _equal(left, right),
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&&": lambda left, right: bool(left and right),
    "||": lambda left, right: bool(left or right),
}

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt")},
    **{
        arc + name: getattr(math, "a" + name)
        for name in ("sin", "cos", "tan")
        for arc in ("arc", "a")
    },
    "ln": math.log,
    "floor": lambda value: float(math.floor(value)),
    "ceiling": lambda value: float(math.ceil(value)),
    "mod": _remainder,
    "pow": _power,
    "popcount": int.bit_count,
    "rotl": _rotate_left,
    "rotr": lambda word, places: _rotate_left(word, -places),
}


def binary(symbol: str, left: Any, right: Any) -> Any:
    if symbol == "^" and float in (type(left), type(right)):
        raise Refusal("^ is the exclusive or of bits. Write ** for a power.")
    result = _BINARY[symbol](left, right)
    kinds = {type(left), type(right)}
    if isinstance(result, int):
        _fits(result.bit_length())
    if symbol in ("<<", ">>") and isinstance(left, Word):
        return Word(result, left.width, left.signed)
    if symbol in ("&", "|", "^") and Word in kinds and min(left, right) >= 0:
        return Word(result, max(getattr(v, "width", v.bit_length()) for v in (left, right)))
    if symbol in ("+", "-", "*") and Angle in kinds and float not in kinds:
        return Angle(result)
    return result


def unary(symbol: str, value: Any) -> Any:
    if symbol == "-":
        return Angle(-value) if isinstance(value, Angle) else -value
    if symbol == "!" or isinstance(value, bool):
        return not value
    return Word(~value, value.width, value.signed) if isinstance(value, Word) else ~value
