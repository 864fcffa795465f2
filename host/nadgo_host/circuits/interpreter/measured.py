"""Values that depend on measurements, and so are known only while the circuit runs."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat
from typing import Any

from .. import limits
from .refusal import at_most


@dataclass(frozen=True, eq=False)
class Measured:
    """A value that depends on measurements, held as a table with a row for each outcome."""

    outcomes: tuple[int, ...]
    """The measurements, each by its number in order of time."""
    table: tuple[Any, ...]
    """The value for each outcome. Bit `k` of a row's index is the result of `outcomes[k]`."""

    def over(self, outcomes: tuple[int, ...]) -> tuple[Any, ...]:
        """The table, indexed by a larger set of outcomes."""
        if outcomes == self.outcomes:
            return self.table
        rows = [0]
        for outcome in outcomes:
            weight = 1 << self.outcomes.index(outcome) if outcome in self.outcomes else 0
            rows += [row + weight for row in rows]
        return tuple(self.table[row] for row in rows)


def combine(function: Callable[..., Any], *operands: Any) -> Any:
    """Apply `function` to the operands, once for each outcome if any is `Measured`."""
    read = {each for value in operands if isinstance(value, Measured) for each in value.outcomes}
    if not read:
        return function(*operands)
    at_most(len(read), limits.MEASURED_BITS_IN_A_VALUE, "measured bits in one condition or value")
    outcomes = tuple(sorted(read))
    columns = (v.over(outcomes) if isinstance(v, Measured) else repeat(v) for v in operands)
    table = list(map(function, *columns))
    for place in reversed(range(len(outcomes))):
        low = [value for row, value in enumerate(table) if not row >> place & 1]
        if low == [value for row, value in enumerate(table) if row >> place & 1]:
            outcomes, table = outcomes[:place] + outcomes[place + 1 :], low
    return Measured(outcomes, tuple(table)) if outcomes else table[0]


def all_of(*tests: Any) -> Any:
    return combine(lambda *each: all(each), *tests)


def as_outcome(bit: Any) -> int | None:
    """The measurement whose result a bit holds unchanged, if there is one."""
    return bit.outcomes[0] if isinstance(bit, Measured) and bit.table == (0, 1) else None
