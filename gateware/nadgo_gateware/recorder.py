"""From verdicts to the stream of records."""

from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from nadgo_artefacts.parameters import STRIDE
from nadgo_artefacts.verdicts import Cause

from .core.image import CODEWORD
from .core.ports import Verdict
from .records import EMPTY_SLOT, CheckpointRecord, Kind, RawRecord, RecordStream, cause_code


class Recorder(wiring.Component):
    """Turns verdicts into the bytes of records.

    A checkpoint record follows the first trip, each `flush`, and each stride in compact mode. Any
    unfinished record of codewords is filled with empty slots first.

    compact: Pack the codewords of each stride into one record, in place of a raw record for each
        verdict.
    verdict: The verdicts. One may come only while `full` is low.
    awaited: A sample is still being judged, so a flush must wait for its verdict.
    cause: The kill switch's latched cause, so that a trip between verdicts is reported too.
    flush: High for a cycle to ask for a checkpoint with `flushed` set.
    full: A verdict is waiting to be written. There is room for only one.
    records: The bytes of the records.
    """

    compact: In(1)
    verdict: In(stream.Signature(Verdict, always_ready=True))
    awaited: In(1)
    cause: In(Cause)
    flush: In(1)
    full: Out(1)
    records: Out(RecordStream)

    def elaborate(self, platform: object) -> Module:
        m = Module()

        outgoing = Signal(RawRecord.size)
        bytes_left = Signal(range(RawRecord.size // 8 + 1))
        closing = Signal()
        sending = self.records.valid
        m.d.comb += self.records.payload.data.eq(outgoing)
        m.d.comb += self.records.payload.last.eq(closing & (bytes_left == 1))
        with m.If(sending & self.records.ready):
            m.d.sync += outgoing.eq(outgoing >> 8), bytes_left.eq(bytes_left - 1)
            m.d.sync += sending.eq(bytes_left != 1)

        def send(bits: Value, *, last: bool = False) -> None:
            m.d.sync += outgoing.eq(bits), bytes_left.eq(len(bits) // 8)
            m.d.sync += sending.eq(1), closing.eq(last)

        slot = Signal(range(STRIDE))
        opened = Signal()
        first_of_pair = Signal(CODEWORD)

        def fill_slot(codeword: Value) -> None:
            m.d.sync += slot.eq(slot + 1), first_of_pair.eq(codeword)
            m.d.sync += opened.eq(slot != STRIDE - 1)
            with m.If(slot[0]):
                send(Cat(first_of_pair, codeword))
            with m.Elif(~opened):
                send(Const(Kind.CODEWORDS, 8))

        verdict = Signal(Verdict)
        raw = Signal(RawRecord)
        m.d.comb += raw.kind.eq(Kind.RAW)
        for name in ("decision", "codeword", "sample", "kl_sum"):
            m.d.comb += raw[name].eq(verdict[name])

        checkpoint = Signal(CheckpointRecord, init={"kind": Kind.CHECKPOINT})
        checkpoint_due, flush_due, trip_reported = Signal(), Signal(), Signal()

        with m.If(sending):
            pass
        with m.Elif(checkpoint_due & opened):
            fill_slot(Const(EMPTY_SLOT, CODEWORD))
        with m.Elif(checkpoint_due):
            send(checkpoint.as_value(), last=True)
            m.d.sync += checkpoint_due.eq(0), checkpoint.flushed.eq(0)
            m.d.sync += trip_reported.eq(checkpoint.cause != Cause.NONE)
        with m.Elif(self.full):
            with m.If(self.compact):
                fill_slot(verdict.codeword)
            with m.Else():
                send(raw.as_value())
            for name in ("decision", "cusum_xor", "kl_sum", "strikes"):
                m.d.sync += checkpoint[name].eq(verdict[name])
            trips = (verdict.cause != Cause.NONE) & ~trip_reported
            m.d.sync += [
                checkpoint.cause.eq(cause_code(verdict.cause)),
                checkpoint.intervals.eq(checkpoint.intervals + 1),
                checkpoint_due.eq(trips | self.compact & verdict.ends_stride),
                self.full.eq(0),
            ]
        with m.Elif(~self.awaited):
            # With no verdict outstanding, a new cause can only be a fault between intervals.
            trips = (self.cause != Cause.NONE) & ~trip_reported
            m.d.sync += [
                checkpoint.cause.eq(cause_code(self.cause)),
                checkpoint.flushed.eq(flush_due),
                checkpoint_due.eq(trips | flush_due),
                flush_due.eq(0),
            ]

        with m.If(self.flush):
            m.d.sync += flush_due.eq(1)
        with m.If(self.verdict.valid):
            m.d.sync += verdict.eq(self.verdict.payload), self.full.eq(1)
        return m
