"""The unit a shot is made of, and the frame changes that give it content."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[np.float64]
"""Angles in radians, `[step, position, 3]`. A slot plays rz, sx, rz, sx, rz in that order."""

PULSES_PER_SLOT = 2


@dataclass(frozen=True)
class Step:
    """A slot on every position of the path, then at most one kind of other pulse."""

    edges: tuple[int, ...] = ()
    """The entanglers. Edge `i` joins positions `i` and `i + 1`."""
    measured: tuple[tuple[int, int], ...] = ()
    """The readouts, each as a position and the bit of the raw register that it writes."""
    feeds_forward: bool = False
    """Whether the controller waits for the outcome before it goes on."""
    resets: bool = False
    """Whether every position is reset."""
    turned: tuple[int, ...] = ()
    """The positions that play a third SX. Such a step only makes up a segment's count of pulses."""

    def pulses(self, qubits: int) -> int:
        """How many physical pulses the step plays on a path of `qubits`."""
        tail = len(self.edges) + len(self.measured) + len(self.turned)
        return (PULSES_PER_SLOT + self.resets) * qubits + tail


@dataclass(frozen=True)
class Condition:
    """A test of mid-circuit outcomes, as a truth table."""

    bits: tuple[int, ...]
    """The bits of the raw register that it reads."""
    values: frozenset[int]
    """The values for which it holds, with `bits[0]` least significant."""

    def holds(self, raw: int) -> bool:
        """Whether the test passes when the raw register holds `raw`."""
        return sum((raw >> bit & 1) << place for place, bit in enumerate(self.bits)) in self.values

    def terms(self) -> tuple[list[list[tuple[int, bool]]], bool]:
        """The test as an OR of ANDs of (bit, level), and whether that is to be inverted."""
        others = set(range(1 << len(self.bits))) - self.values
        inverted = len(others) < len(self.values)
        return [
            [(bit, bool(value >> place & 1)) for place, bit in enumerate(self.bits)]
            for value in sorted(others if inverted else self.values)
        ], inverted


@dataclass(frozen=True)
class Branch:
    """Angles added to one slot's three frame changes when a condition holds."""

    step: int
    position: int
    condition: Condition
    shifts: tuple[float, float, float]
