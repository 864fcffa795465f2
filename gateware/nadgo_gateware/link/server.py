"""Carries out requests on the bus, each write exactly once."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..registers import Bus
from .protocol import Header, Operation, ToHost, ToMonitor
from .receiver import Body, Frame
from .transmitter import Pieces, Size


class Server(wiring.Component):
    """Carries out the host's requests on the register bus, and replies with what it read.

    It obeys a RESTART, or the request numbered one after the last. If the last request comes again,
    only its reads are repeated. Any other request is refused. So is every frame from reset until
    the first RESTART, which is how a host learns of a reset. A request that comes while another is
    being served is dropped.

    The body of an ACKNOWLEDGE is carried out with no number and no reply, so it never waits for the
    transmitter. It is for writes that do no harm if they are lost or repeated.

    frame: Each good frame from the receiver.
    body: Reads that frame's body.
    position: How many bytes of records have been written, for the reply's header.
    bus: The register accesses.
    replies: The replies and refusals, for the transmitter.
    """

    frame: In(stream.Signature(Frame, always_ready=True))
    body: Out(Body)
    position: In(Header["position"].shape)
    bus: Out(Bus)
    replies: Out(Pieces)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        frame, bus, piece = self.frame.payload, self.bus, self.replies.payload
        operation = Operation(self.body.word)

        outgoing = piece.data
        reply = Header(outgoing)
        last_number, next_number = Signal.like(reply.number), Signal.like(reply.number)
        body_words = Signal.like(frame.words)
        words_left = Signal.like(operation.words)
        started, restart, fresh, posted = Signal(), Signal(), Signal(), Signal()
        m.d.sync += next_number.eq(last_number + 1)

        with m.FSM() as fsm:
            with m.State("idle"):
                kind = frame.header.kind
                m.d.sync += [
                    reply.number.eq(frame.header.number),
                    reply.position.eq(self.position),
                    restart.eq(kind == ToMonitor.RESTART),
                    posted.eq((kind == ToMonitor.ACKNOWLEDGE) & started),
                    body_words.eq(frame.words),
                    self.body.index.eq(0),
                    words_left.eq(0),
                ]
                asks = (kind != ToMonitor.REWIND) | ~started
                with m.If(self.frame.valid & frame.kept & asks):
                    m.next = "admit"
            with m.State("admit"):
                m.d.sync += reply.kind.eq(ToHost.REPLY), fresh.eq(0)
                with m.If(posted):
                    m.d.sync += fresh.eq(1)
                with m.Elif(restart | started & (reply.number == next_number)):
                    m.d.sync += fresh.eq(1), started.eq(1), last_number.eq(reply.number)
                with m.Elif(~started | (reply.number != last_number)):
                    m.d.sync += reply.kind.eq(ToHost.REFUSAL), body_words.eq(0)
                m.next = "send"
            with m.State("send"):
                m.d.comb += piece.size.eq(Size.WORD), self.replies.valid.eq(~posted)
                with m.If(self.replies.ready | posted):
                    m.next = "choose"
            with m.State("choose"):
                with m.If((words_left != 0) & ~bus.write):
                    m.next = "access"
                with m.Elif(self.body.index == body_words):
                    m.next = "end"
                with m.Else():
                    m.next = "fetch"
            with m.State("fetch"):
                m.next = "decode"
            with m.State("decode"):
                m.d.sync += self.body.index.eq(self.body.index + 1)
                with m.If(words_left == 0):
                    m.d.sync += bus.address.eq(operation.address), bus.write.eq(operation.write)
                    m.d.sync += words_left.eq(operation.words)
                    m.next = "choose"
                with m.Else():
                    m.d.sync += bus.write_data.eq(self.body.word)
                    m.next = "access"
            with m.State("access"):
                skipped = bus.write & ~fresh
                m.d.comb += bus.valid.eq(~skipped)
                with m.If(bus.ready | skipped):
                    m.d.sync += bus.address.eq(bus.address + 1), words_left.eq(words_left - 1)
                    with m.If(bus.write):
                        m.next = "choose"
                    with m.Else():
                        m.d.sync += outgoing.eq(bus.read_data)
                        m.next = "send"
            with m.State("end"):
                m.d.comb += piece.size.eq(Size.END), self.replies.valid.eq(~posted)
                with m.If(self.replies.ready | posted):
                    m.next = "idle"

        m.d.comb += self.body.hold.eq(~fsm.ongoing("idle"))
        return m
