"""The monitor on a pair of byte streams: what a board and the twin both hold."""

from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from .capture import Taps
from .dispatcher import Dispatch
from .link.link import Link
from .shell import Shell


class Top(wiring.Component):
    """The whole monitor, with its host at the other end of two byte streams.

    rx: The bytes of the link protocol from the host. One is taken in any cycle.
    tx: The bytes to the host.
    taps: From the controller. They are asynchronous.
    dispatch: To the controller.
    permit: High while RF may pass. A reset drops it with no clock.
    heartbeat: Toggles every microsecond.

    `clock_mhz` is a multiple of 10. `rx.ready` is a constant, which `amaranth.back.verilog` cannot
    make a port of. Users therefore get `nadgo.gateware.Monitor`, which wraps this component and
    documents the timing of each port.
    """

    rx: In(stream.Signature(8, always_ready=True))
    tx: Out(stream.Signature(8))
    taps: In(Taps)
    dispatch: Out(Dispatch)
    permit: Out(1)
    heartbeat: Out(1)

    def __init__(self, clock_mhz: int = 100) -> None:
        self._clock_mhz = clock_mhz
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.shell = shell = Shell(self._clock_mhz)
        m.submodules.link = link = Link()
        connect(m, flipped(self.rx), link.rx)
        connect(m, flipped(self.tx), link.tx)
        connect(m, flipped(self.taps), shell.taps)
        connect(m, flipped(self.dispatch), shell.dispatch)
        connect(m, link.bus, shell.bus)
        connect(m, shell.records, link.records)
        m.d.comb += [
            shell.alive.eq(link.alive),
            self.permit.eq(shell.permit),
            self.heartbeat.eq(shell.heartbeat),
        ]
        return m
