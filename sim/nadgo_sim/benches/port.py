"""The host's own driver on a simulated top level."""

import cocotb
from cocotb.task import bridge, resume
from cocotb.triggers import FallingEdge, RisingEdge

from nadgo_host.link import LinkMonitor

from .clocking import Dut, start, step

PATIENCE_CYCLES = 100_000
POLL_CYCLES = 100


async def connect(dut: Dut, **checks: bool) -> LinkMonitor:
    """Reset the design and greet it. Call the driver's methods through `bridge`."""
    dut.taps__strobe.value = dut.rx__valid.value = 0
    await start(dut)
    return await bridge(LinkMonitor)(BenchPort(dut), **checks)


class BenchPort:
    """A port for a driver that runs in a `bridge`."""

    timeout: float | None = None
    write_timeout: float | None = None

    def __init__(self, dut: Dut) -> None:
        self._dut, self._unread = dut, bytearray()
        dut.tx__ready.value = 1
        cocotb.start_soon(self._listen())

    async def _listen(self) -> None:
        while True:
            await RisingEdge(self._dut.tx__valid)
            await FallingEdge(self._dut.clk)
            self._unread.append(int(self._dut.tx__payload.value))

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    @resume
    async def write(self, data: bytes, /) -> None:
        await step(self._dut)
        self._dut.rx__valid.value = 1
        for byte in data:
            self._dut.rx__payload.value = byte
            await step(self._dut)
        self._dut.rx__valid.value = 0

    @resume
    async def read(self, size: int, /) -> bytes:
        """Waits for the end of a frame, since the driver's patience is in real seconds."""
        for _ in range(PATIENCE_CYCLES // POLL_CYCLES):
            if not size or (len(self._unread) > 1 and self._unread[-1] == 0):
                break
            await step(self._dut, POLL_CYCLES)
        received, self._unread = bytes(self._unread[:size]), self._unread[size:]
        return received

    def close(self) -> None:
        """The simulation owns the design."""
