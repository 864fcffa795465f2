"""Pipeline registers, and the port that joins one pipeline to the next."""

from typing import Any

from amaranth.hdl import Module, ShapeLike, Signal, ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import Out


def flow(shape: ShapeLike) -> wiring.Signature:
    """Return the signature of a stream that has `valid` and `payload`, but no `ready`."""
    return wiring.Signature({"valid": Out(1), "payload": Out(shape)})


def history(m: Module, name: str, value: ValueLike, cycles: int, *, reset: bool = False) -> list:
    """Add a shift register, and return a list whose item n is `value` n clock edges ago.

    Set `reset` for a signal that marks data as valid. The data itself needs no reset.
    """
    values = [value]
    for cycle in range(1, cycles + 1):
        label = name if cycle == cycles else f"{name}_{cycle}"
        values.append(Signal.like(value, name=label, reset_less=not reset))
        m.d.sync += values[-1].eq(values[-2])
    return values


def delayed(m: Module, name: str, value: ValueLike, cycles: int = 1, *, reset: bool = False) -> Any:
    """`value` as it was `cycles` clock edges ago."""
    return history(m, name, value, cycles, reset=reset)[-1]
