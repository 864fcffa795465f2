"""Turns the template's one register back into the circuit's own classical bits."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise


@dataclass(frozen=True)
class Decoder:
    """Which qubits the circuit measures, and into what. It is secret."""

    sources: Mapping[int, int]
    """The raw bit behind each measured clbit. The others read 0."""
    clbits: int
    registers: tuple[tuple[int, ...], ...]
    """The clbits of each register."""

    def integer(self, raw: int) -> int:
        """One outcome, with bit `i` the circuit's clbit `i`."""
        return sum((raw >> source & 1) << clbit for clbit, source in self.sources.items())

    def key(self, outcome: int) -> str:
        """An outcome as Qiskit writes it: the last register first, a space between each two.

        Qiskit cuts the bits by the registers' sizes alone, from the highest, and drops the rest.
        """
        digits = f"{outcome:0{self.clbits}b}" if self.clbits else ""
        if not (self.registers and digits):
            return digits
        cuts = [0, *accumulate(map(len, reversed(self.registers)))]
        return " ".join(digits[start:end] for start, end in pairwise(cuts))

    def warn_of_lost_outcomes(self, *, keyed: bool) -> None:
        """Says if nothing is measured, or if the results will not show what was.

        They are `keyed` counts, or else they hold each register by itself, as a sampler's do.
        """
        warn = logging.getLogger(__name__).warning
        held = [clbit for register in self.registers for clbit in register]
        outside = self.sources.keys() - held
        if not self.sources:
            warn("The circuit measures nothing, so its results are empty or all zeros.")
        elif not keyed and outside:
            warn("A sampler returns only registers, and a measured bit is in none. Put it in one.")
        elif keyed and held and (outside or held != [*range(self.clbits - len(held), self.clbits)]):
            warn(
                "The counts have Qiskit's keys, which leave out or misplace bits unless each bit "
                "is in exactly one register, in order. Declare the bits in that way."
            )

    def integers(self, raw_counts: Mapping[int, int]) -> dict[int, int]:
        """Counts of the raw register as counts of outcomes, in ascending order."""
        counts: Counter[int] = Counter()
        for raw, count in raw_counts.items():
            counts[self.integer(int(raw))] += count
        return dict(sorted(counts.items()))
