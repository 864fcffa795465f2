"""What each name stands for at a place in the program."""

from dataclasses import dataclass, field
from typing import Any

from .refusal import Refusal
from .values import Type


@dataclass(eq=False)
class Variable:
    """A classical variable. A register of bits has one `Variable` for each bit."""

    type: Type
    value: Any
    conditions: int = 0
    """How many conditions on measurements enclose its declaration."""
    constant: bool = False
    line: int = 0
    """The line on which it was last assigned."""


class Register(tuple[Variable, ...]):
    """The variables of a register of bits. An alias or slice shares them with its source."""


@dataclass
class Scope:
    """The names that one block declares. Each is a `Variable`, a `Register` or `Qubits`."""

    outer: "Scope | None" = None
    is_gate: bool = False
    names: dict[str, Any] = field(default_factory=dict)

    @property
    def in_gate(self) -> bool:
        return self.is_gate or (self.outer is not None and self.outer.in_gate)

    def declare(self, name: str, meaning: Any) -> None:
        if name in self.names:
            raise Refusal(f"'{name}' is already defined")
        self.names[name] = meaning

    def find(self, name: str) -> Any:
        if name in self.names:
            return self.names[name]
        if self.outer is None:
            raise Refusal(f"'{name}' is not defined")
        meaning = self.outer.find(name)
        places = meaning if isinstance(meaning, Register) else [meaning]
        if self.is_gate and not all(getattr(place, "constant", False) for place in places):
            raise Refusal(f"a gate sees only its arguments and constants, and not '{name}'")
        return meaning
