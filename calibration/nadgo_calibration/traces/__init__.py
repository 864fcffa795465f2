"""Reading a trace of samples from NADGO, a spreadsheet, an instrument, a simulator or NumPy."""

from .trace import MAX_ROWS, Source, Trace, read_trace

__all__ = ["MAX_ROWS", "Source", "Trace", "read_trace"]
