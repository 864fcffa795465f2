"""The frames of the link, declared once for the gateware and the host driver.

A frame is a header, a body and zlib's CRC-32 of both, COBS-encoded between two zero bytes. Words
go lowest byte first.
"""

from enum import IntEnum

from amaranth.lib import data

BAUD = 3_000_000
"""The most that the ULX3S's USB bridge carries."""
REQUEST_WORDS = 1535
"""The longest body of a request. With its CRC it fills three block RAMs."""
BACKLOG_BYTES = 16384
"""The memory for records that are not yet acknowledged."""
RECORD_FRAME_BYTES = 512
"""The longest body of a frame of records."""
NUMBERS = 2**14
POSITIONS = 2**16
WRITE_CYCLES = 12
"""The most that a word of a request takes, unless it is a command or a sample to replay."""


class ToMonitor(IntEnum):
    RESTART = 0
    """A request that is obeyed whatever its number. Numbering goes on from it."""
    REQUEST = 1
    ACKNOWLEDGE = 2
    """Has no reply. The writes in its body, if any, are carried out each time that it arrives."""
    REWIND = 3
    """Asks again for every record that is not acknowledged."""


class ToHost(IntEnum):
    REPLY = 0
    REFUSAL = 1
    RECORDS = 2


Header = data.StructLayout({"kind": 2, "number": range(NUMBERS), "position": range(POSITIONS)})
"""`position` counts the bytes of records.

To the monitor it is how many have arrived, in a frame of records it is where they begin, and in
a reply it is how many had been written before the request.
"""

Operation = data.StructLayout({"address": 16, "words": 15, "write": 1})
"""A request's body is a list of these, each write followed by its words."""
