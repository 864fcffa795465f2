"""The records, declared once for the gateware, the host driver and the reference page.

A record is its layout's bits, lowest byte first. The lowest two bits say which layout it has.
"""

from enum import IntEnum

from amaranth.hdl import Mux, Value, unsigned
from amaranth.lib import data, stream

from nadgo_artefacts.parameters import STRIDE
from nadgo_artefacts.verdicts import Cause, Decision

from .core.image import CODEWORD, CUSUM, KL_SUM, STRIKES
from .core.ports import Sample


class Kind(IntEnum):
    RAW = 1
    CODEWORDS = 2
    CHECKPOINT = 3


CAUSE_CODE = unsigned(4)
"""A `Cause` in a status or a record: `EXTENDED` for one that does not fit."""
KIND_MASK = 0b11
EMPTY_SLOT = 2**CODEWORD.width - 1
"""Fills the end of a `CodewordsRecord` that holds less than a stride."""

RawRecord = data.StructLayout(
    {"kind": Kind, "decision": Decision, "codeword": CODEWORD, "sample": Sample, "kl_sum": KL_SUM}
)
CodewordsRecord = data.StructLayout(
    {"kind": Kind, "_reserved": 6, "slots": data.ArrayLayout(CODEWORD, STRIDE)}
)
CheckpointRecord = data.StructLayout(
    {
        "kind": Kind,
        "decision": Decision,
        "cause": CAUSE_CODE,
        "flushed": 1,
        "_reserved": 3,
        "cusum_xor": CUSUM,
        "kl_sum": KL_SUM,
        "strikes": STRIKES,
        "intervals": 16,
    }
)

LAYOUTS = {Kind.RAW: RawRecord, Kind.CODEWORDS: CodewordsRecord, Kind.CHECKPOINT: CheckpointRecord}
RECORD_BYTES = {kind: layout.size // 8 for kind, layout in LAYOUTS.items()}

RecordStream = stream.Signature(data.StructLayout({"data": 8, "last": 1}))
"""The bytes of records. `last` marks the end of a checkpoint, when they should be sent at once."""


def cause_code(cause: Value) -> Value:
    """`cause` as a `CAUSE_CODE`."""
    return Mux(cause[CAUSE_CODE.width :].any(), Cause.EXTENDED, cause)
