"""The monitor's end of the link."""

from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from ..records import RecordStream
from ..registers import Bus
from .backlog import Backlog
from .receiver import Receiver
from .server import Server
from .transmitter import Transmitter


class Link(wiring.Component):
    """Gives the host access to the registers and the records, over a pair of byte streams.

    rx: The bytes from the host. One can be taken in every cycle.
    tx: The bytes to the host.
    bus: The register accesses that the host asks for.
    records: The records to send to the host.
    alive: High for a cycle for each good frame from the host.
    """

    rx: In(stream.Signature(8, always_ready=True))
    tx: Out(stream.Signature(8))
    bus: Out(Bus)
    records: In(RecordStream)
    alive: Out(1)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver()
        m.submodules.server = server = Server()
        m.submodules.backlog = backlog = Backlog()
        m.submodules.transmitter = transmitter = Transmitter()
        connect(m, flipped(self.rx), receiver.rx)
        connect(m, receiver.frame, server.frame)
        connect(m, receiver.frame, backlog.frame)
        connect(m, server.body, receiver.body)
        connect(m, server.bus, flipped(self.bus))
        connect(m, flipped(self.records), backlog.records)
        connect(m, server.replies, transmitter.replies)
        connect(m, backlog.pieces, transmitter.records)
        connect(m, transmitter.tx, flipped(self.tx))
        m.d.comb += server.position.eq(backlog.written), self.alive.eq(receiver.frame.valid)
        return m
