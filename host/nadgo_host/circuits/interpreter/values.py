"""OpenQASM's classical values, and the conversions between their types."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .measured import Measured, combine
from .refusal import Refusal


class Word(int):
    """An integer of a stated width, which wraps round."""

    width: int
    signed: bool

    def __new__(cls, value: int, width: int, signed: bool = False) -> Self:
        half = signed << width >> 1
        word = super().__new__(cls, (value + half) % (1 << width) - half)
        word.width, word.signed = width, signed
        return word


class Angle(float):
    """A value of type `angle`, which lies in [0, 2π)."""

    def __new__(cls, radians: float, width: int | None = None) -> Self:
        if width:
            step = math.ldexp(math.tau, -min(width, 52))
            radians = round(radians / step) * step
        return super().__new__(cls, radians % math.tau)


class Bits(tuple[Any, ...]):
    """Bits, least significant first. Each is 0, 1 or `Measured`."""


class Array(tuple[Any, ...]):
    """The elements of an `array`."""


class Qubits(tuple[int, ...]):
    """A register of qubits, or a part of one, by index in the circuit."""


class OneQubit(Qubits):
    """A qubit on its own, which is repeated when a gate is applied to whole registers."""


@dataclass(frozen=True)
class Type:
    """A classical type, such as `uint[4]`. An array has the type of its elements."""

    kind: str
    width: int | None = None

    def convert(self, value: Any) -> Any:
        if self.kind in ("duration", "stretch"):
            return None
        if isinstance(value, Array):
            return Array(map(self.convert, value))
        if self.kind != "bit":
            return combine(self._convert_number, number(value))
        width = self.width or 1
        if not isinstance(value, Bits):
            return bits_of(number(value), width)
        if len(value) != width:
            raise Refusal(f"{len(value)} bits are given where {width} are needed")
        return value

    def _convert_number(self, value: float) -> float:
        match self.kind:
            case "bool":
                return bool(value)
            case "float":
                return float(np.float32(value) if self.width == 32 else value)
            case "angle" if isinstance(value, Word) and value.width == self.width:
                return Angle(math.tau * (value / (1 << value.width)))
            case "angle":
                return Angle(value, self.width)
            case "int" if not self.width:
                return int(value)
        return Word(int(value), self.width or 64, signed=self.kind == "int")


def number(value: Any) -> Any:
    """Convert a value to a number, which is `Measured` if it depends on measurements."""
    if isinstance(value, Bits):
        known = sum(bit << k for k, bit in enumerate(value) if not isinstance(bit, Measured))
        places = [k for k, bit in enumerate(value) if isinstance(bit, Measured)]
        return combine(
            lambda *bits: Word(known + sum(map(int.__lshift__, bits, places)), len(value)),
            *(value[place] for place in places),
        )
    if not isinstance(value, int | float | Measured):
        what = {Qubits: "qubits", OneQubit: "a qubit", Array: "an array"}.get(type(value))
        raise Refusal(f"a number is needed here, not {what or 'a duration or an empty result'}")
    return value


def bits_of(value: Any, width: int | None = None) -> Bits:
    """The bits of an integer: `width` of them, or else as many as its type has."""
    sample = value.table[0] if isinstance(value, Measured) else value
    if not isinstance(sample, int):
        raise Refusal("only bits and integers can be taken apart into bits")
    places = range(width or getattr(sample, "width", 64))
    return Bits(combine(lambda whole, place: whole >> place & 1, value, k) for k in places)
