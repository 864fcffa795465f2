"""A host's port on the byte streams of a user's simulated design."""

from typing import Any

import cocotb
from cocotb.simtime import get_sim_time
from cocotb.task import resume
from cocotb.triggers import Event, FallingEdge, First, ReadOnly, RisingEdge, Timer

from nadgo_artefacts.errors import InputError

PATIENCE_CYCLES = 100_000
"""Longer than the slowest command, which is locking an artefact."""


class StreamPort:
    """A port for a driver that runs in a cocotb `bridge`.

    Unlike `BenchPort`, it assumes no clock period, and lets the design buffer or hold up either
    stream. It drives and reads at falling edges, half a cycle away from the design's own changes.
    """

    timeout: float | None = None
    write_timeout: float | None = None

    def __init__(self, dut: Any, clock: str, rx: str, tx: str) -> None:
        self._clock = _signal(dut, clock)
        self._rx, self._tx = (
            {part: _signal(dut, f"{name}__{part}") for part in ("payload", "valid", "ready")}
            for name in (rx, tx)
        )
        self._unread, self._frame_ended = bytearray(), Event()
        self._rx["valid"].value, self._tx["ready"].value = 0, 1
        cocotb.start_soon(self._listen())

    async def _listen(self) -> None:
        byte = 0
        while True:
            await FallingEdge(self._clock)
            if not self._tx["valid"].value:
                await RisingEdge(self._tx["valid"])
                continue
            previous, byte = byte, int(self._tx["payload"].value)
            self._unread.append(byte)
            if previous and not byte:
                self._frame_ended.set()

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    @resume
    async def write(self, data: bytes, /) -> None:
        for byte in data:
            for _ in range(PATIENCE_CYCLES):
                await FallingEdge(self._clock)
                self._rx["payload"].value, self._rx["valid"].value = byte, 1
                await ReadOnly()
                if self._rx["ready"].value:
                    break
            else:
                raise OSError(f"the design took no byte for {PATIENCE_CYCLES:,} cycles")
        await FallingEdge(self._clock)
        self._rx["valid"].value = 0

    @resume
    async def read(self, size: int, /) -> bytes:
        """Waits for the end of a frame, since the driver's patience is in real seconds."""
        if size and not self._unread:
            self._frame_ended.clear()
            # Counting the cycles would wake Python at each of them.
            patience = Timer(PATIENCE_CYCLES * await self._period_steps(), "step")
            await First(self._frame_ended.wait(), patience)
        received, self._unread = bytes(self._unread[:size]), self._unread[size:]
        return received

    async def _period_steps(self) -> float:
        await FallingEdge(self._clock)
        began = get_sim_time("step")
        await FallingEdge(self._clock)
        return get_sim_time("step") - began

    def close(self) -> None:
        """The simulation owns the design."""


def _signal(dut: Any, name: str) -> Any:
    try:
        return getattr(dut, name)
    except AttributeError:
        raise InputError(f"the design has no signal {name!r}. Bring it out as a port.") from None
