"""The address map, declared once for the gateware, the host driver and the reference page."""

from dataclasses import dataclass
from enum import Enum, IntEnum

from amaranth.hdl import ShapeLike, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import BURST_INTERVALS, TICK_NS
from nadgo_artefacts.verdicts import Cause

from .core.image import CODEWORD, IMAGE_WORDS, KL_SUM
from .core.ports import State
from .records import CAUSE_CODE

MAGIC = int.from_bytes(b"NDGO", "little")
PROTOCOL_VERSION = 1
"""Covers the registers, the records, the image and the link."""
DEFAULT_SILENCE_US = 1_000_000
ACCESS_CYCLES = 2**16
"""No access lasts longer than about this, whatever it waits for."""
WINDOW_SPAN = 0x2000
JITTER_INTERVALS = 8176
"""A word of jitter is taken only while fewer intervals than this are waiting."""

Bus = wiring.Signature(
    {
        "valid": Out(1),
        "address": Out(16),
        "write": Out(1),
        "write_data": Out(32),
        "ready": In(1),
        "read_data": In(32),
    }
)
"""Addresses count words. An access is held until `ready`, which lasts one cycle."""


class Command(IntEnum):
    UNLOCK = 1
    LOCK = 2
    ARM = 3
    DISPATCH = 4
    FLUSH = 5


class Source(IntEnum):
    DISPATCHED = 0
    FREE_RUNNING = 1
    REPLAY = 2


Status = data.StructLayout({"state": State, "cause": CAUSE_CODE, "permit": 1, "playing": 1})
Mode = data.StructLayout({"source": Source, "compact": 1, "gate_lines": 1, "exact": 1, "lease": 1})
Plan = data.StructLayout(
    {"route": 8, "last": range(BURST_INTERVALS), "repeat_from": range(BURST_INTERVALS)}
)
Descriptor = data.StructLayout({"pulses": 16, "jitter_ns": signed(10), "starts_shot": 1})
JitterByte = data.StructLayout({"ticks": signed(7), "end": 1})
"""One interval of a stream, or the stream's end."""


class Access(Enum):
    READ = "read"
    WRITE = "write"
    UNLOCKED = "read; write while unlocked"
    IDLE = "read; write between bursts"


@dataclass(frozen=True)
class Register:
    name: str
    address: int
    access: Access
    shape: ShapeLike
    meaning: str
    initial: int | None = None


@dataclass(frozen=True)
class Window:
    """A run of words. Its start is a multiple of `WINDOW_SPAN`."""

    name: str
    address: int
    words: int
    access: str
    meaning: str


IDENTITY = Register("identity", 0, Access.READ, 32, "The bytes `NDGO`, lowest first.")
VERSION = Register("version", 1, Access.READ, 32, f"The protocol version, {PROTOCOL_VERSION}.")
DESIGN = Register("design", 2, Access.READ, 32, "A hash of the gateware's sources.")
CLOCK = Register("clock_mhz", 3, Access.READ, 16, "The clock that the design was built for.")
STATUS = Register(
    "status",
    4,
    Access.READ,
    Status,
    "The state, and the first `Cause` of a trip. For EXTENDED, read `last_cause`.",
)
COMMAND = Register("command", 5, Access.WRITE, Command, "Does the command written.")
MODE = Register(
    "mode",
    6,
    Access.UNLOCKED,
    Mode,
    "The source of samples, the record mode, and which of the optional checks are on.",
)
SILENCE = Register(
    "silence_us",
    7,
    Access.UNLOCKED,
    24,
    f"How long the host may be silent. {DEFAULT_SILENCE_US:,} at reset.",
    initial=DEFAULT_SILENCE_US,
)
IMAGE_CRC = Register("image_crc", 8, Access.UNLOCKED, 32, "The CRC-32 that the image must have.")
PLAN = Register(
    "plan",
    9,
    Access.IDLE,
    Plan,
    "The route and last descriptor of the next burst or stream. "
    "In a stream, each shot after the first begins at `repeat_from`.",
)
ANOMALIES = Register(
    "anomalies", 10, Access.READ, 16, "Missing and extra dispatches since arming. Saturates."
)
SNAPSHOT_INTERVALS = Register(
    "snapshot_intervals", 11, Access.READ, 32, "Intervals judged. A trip freezes it."
)
SNAPSHOT_CODEWORD = Register(
    "snapshot_codeword", 12, Access.READ, CODEWORD, "The latest codeword. A trip freezes it."
)
SNAPSHOT_KL_SUM = Register(
    "snapshot_kl_sum", 13, Access.READ, KL_SUM, "The latest `kl_sum`. A trip freezes it."
)
TRIPS = Register("trips", 14, Access.READ, 16, "Trips since reset, across armings. Saturates.")
LAST_CAUSE = Register(
    "last_cause", 15, Access.READ, Cause, "The latest trip's cause, in full. Arming keeps it."
)
LATENCY = Register(
    "latency_ns", 16, Access.READ, signed(16), "From the latest dispatch to the rise of its strobe."
)
EARLIEST = Register(
    "earliest_ns",
    17,
    Access.UNLOCKED,
    signed(16),
    "The least latency that `exact` allows with nothing queued. The least possible at reset.",
    initial=-(2**15),
)
LATEST = Register(
    "latest_ns",
    18,
    Access.UNLOCKED,
    signed(16),
    "The greatest. The greatest possible at reset.",
    initial=2**15 - 1,
)
PER_QUEUED = Register(
    "per_queued_ns", 19, Access.UNLOCKED, 12, "What each queued dispatch, up to 255, adds to both."
)
JITTER_POSITION = Register(
    "jitter_position",
    20,
    Access.READ,
    range(WINDOW_SPAN),
    "The offset at which the `jitter` window takes its next word. Zero at arming.",
)
REGISTERS = tuple(each for each in list(globals().values()) if isinstance(each, Register))

IMAGE = Window(
    "image", 0x2000, IMAGE_WORDS, "read and write while unlocked", "The artefact's image."
)
BURST = Window(
    "burst", 0x4000, BURST_INTERVALS, "write between bursts", "A descriptor for each interval."
)
REPLAY = Window(
    "replay",
    0x6000,
    WINDOW_SPAN,
    "write while armed for replay",
    "An even word takes the low half of a sample. An odd word takes the high half and judges it.",
)
JITTER = Window(
    "jitter",
    0x8000,
    WINDOW_SPAN,
    "write while armed to dispatch",
    f"Four jitter bytes of a stream, first lowest, in ticks of {TICK_NS} ns. A word is taken only "
    f"at `jitter_position`, and while fewer than {JITTER_INTERVALS:,} intervals are waiting.",
)
WINDOWS = (IMAGE, BURST, REPLAY, JITTER)
