"""Turns a parsed OpenQASM program into a circuit, by running its classical part while reading.

Loops are unrolled and gates and subroutines are inlined. A value that depends on measurements is
carried as a table with one entry for each outcome. What is left is gates, measurements, resets
and conditions on measured bits, which is what can be padded.
"""

from .statements import interpret

__all__ = ["interpret"]
