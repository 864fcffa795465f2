"""The monitor, the sequencer and the RF switch under Verilator, behind a port like a board's."""

from .twin import Twin

__all__ = ["Twin"]
