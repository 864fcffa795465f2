"""The ports, states and latencies of the decision core, `nadgo_gateware.core.core.Core`."""

from amaranth.lib import data, enum, stream, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import FEATURES
from nadgo_artefacts.verdicts import Cause, Decision

from .image import CODEWORD, CUSUM, FEATURE, IMAGE_WORDS, KL_SUM, STRIKES, WORD_BITS

DECISION_CYCLES = 6
"""Clock edges from a sample on offer to its verdict and, on any policy trip, the permit low.

The edge that takes the sample is the first.
"""
FAULT_CYCLES = 1
"""Clock edges from a fault input, or `unlock`, to the permit low."""
READY_CYCLES = 36
"""Clock edges from one sample to `ready` for the next, except that a stride waits for its sweep."""
SAMPLE_SPACING_CYCLES = 150
"""If samples are always at least this many cycles apart, none has to wait for the core."""
IMAGE_READ_CYCLES = 4
"""Clock edges from an address on the image port to its word."""
LOCK_CYCLES = 30_000
"""The most clock edges from `lock` to LOCKED or REJECTED."""

Sample = data.StructLayout(dict.fromkeys(FEATURES, FEATURE))

Verdict = data.StructLayout(
    {
        "sample": Sample,
        "codeword": CODEWORD,
        "kl_sum": KL_SUM,
        "decision": Decision,
        "cause": Cause,
        "ends_stride": 1,
        "strikes": STRIKES,
        "cusum_xor": CUSUM,
    }
)
"""The result for one sample.

`cause`, `strikes` and `cusum_xor` (the XOR of all eight sums) include the effect of that sample.
"""

Snapshot = data.StructLayout({"intervals": 32, "codeword": CODEWORD, "kl_sum": KL_SUM})
"""The latest verdict, frozen by a trip. `intervals` counts verdicts, that one included."""

FAULTS = (
    *("lost_dispatch", "overflow", "illegal_state", "host_silent"),
    *("pulse_count", "stray_pulse", "start_time", "lease_lapsed"),
)
Faults = data.StructLayout(dict.fromkeys(FAULTS, 1))
"""Alarms from outside the core, each named for its `Cause`.

One cycle of any trips the core, unless it is UNLOCKED.
"""


class State(enum.Enum, shape=3):  # type: ignore[call-arg]
    UNLOCKED = 0
    """The image port works. Nothing else does."""
    CHECKING = 1
    """Checking the CRC, then building the sums."""
    REJECTED = 2
    """The memories do not match the CRC."""
    LOCKED = 3
    """From here on, samples are taken and judged."""
    ARMED = 4
    """The permit is up, unless this is a dry run."""
    TRIPPED = 5


ImagePort = wiring.Signature(
    {
        "address": Out(range(IMAGE_WORDS)),
        "write": Out(1),
        "write_data": Out(WORD_BITS),
        "read_data": In(WORD_BITS),
    }
)
"""Writes or reads one word of the image in each cycle.

It works only while the core is UNLOCKED. At other times writes are ignored and reads are undefined.
"""

CoreSignature = wiring.Signature(
    {
        "sample": In(stream.Signature(Sample)),
        "verdict": Out(stream.Signature(Verdict, always_ready=True)),
        "image": In(ImagePort),
        # Commands are one-cycle strobes. `unlock` works in any state and wins over the others,
        # `lock` only in UNLOCKED and `arm` only in LOCKED.
        "unlock": In(1),
        "lock": In(1),
        "arm": In(1),
        # Both are sampled with `lock`.
        "crc": In(32),
        "dry_run": In(1),
        "faults": In(Faults),
        # Keeps the permit down, from the next edge, without a trip.
        "withhold": In(1),
        "state": Out(State),
        "cause": Out(Cause),
        "snapshot": Out(Snapshot),
        "permit": Out(1),
    }
)
