"""The verilated monitor, sequencer and RF switch, in closed loop with the front end and a tile."""

import math
import weakref
from collections import deque

import numpy as np

from nadgo_artefacts.parameters import BATCH, INTERVAL_NS, TELEMETRY, TICK_NS, Samples
from nadgo_gateware.capture import HOLD_CYCLES
from nadgo_gateware.dispatcher import OFFSET_NS
from nadgo_gateware.link.protocol import BAUD
from nadgo_gateware.sequencer.program import LARGEST, REFERENCE

from ..front_end import FrontEnd, metered
from ..rack.insider import STRAY_LEAD_CYCLES
from ..rack.modelled import ModelledBlock
from ..rack.rack import Loading
from ..taps import LATENCY, Taps, due_cycle
from .abi import Order, Pins
from .library import load
from .verilated import VerilatedBlock

QUIET_NS = 1_000_000
"""The simulated time after which a read gives up. No answer from the monitor takes this long."""
BRIDGE_NS = 16_000_000
"""How long a USB bridge holds bytes back from the host: an FTDI latency timer at its default."""
_BYTE_CYCLES = math.ceil(10 * 1e9 / BAUD / TICK_NS)
"""A start bit, eight of data and a stop bit."""
_SETTLE_CYCLES = 4


class Twin:
    """A simulated board that acts as a `nadgo_host.link.Port`. It is compiled on first use.

    Every cycle is simulated, but only while the host reads or waits, so the board's clock stands
    still between bursts. There is no UART: the link carries a byte in any cycle, unless `pace` has
    been called.

    Until a program is loaded with `mount`, the controller drives no gate lines, and reports its
    pulse counts on `taps_batch`.
    """

    timeout: float | None = None
    write_timeout: float | None = None

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._library = load()
        self._handle = self._library.twin_open()
        self._release = weakref.finalize(self, self._library.twin_close, self._handle)
        self._pins = Pins()
        self._unread = bytearray()
        self._bridge_cycles: int | None = None
        self._arriving = bytearray()
        self._bridged: deque[tuple[int, bytes]] = deque()
        """Whole frames on their way to the host, each with the cycle in which it gets there."""
        self._last_tap_cycle = self._permit_fell = 0
        self._block: VerilatedBlock | ModelledBlock | None = None
        self._unmetered: deque[tuple[Taps, bool]] = deque()

    @property
    def permit(self) -> bool:
        """The permit pin, as it was when the clock last ran."""
        return self._pins.permit

    @property
    def free_running(self) -> bool:
        """Whether the monitor is armed for a free-running controller."""
        return self._pins.free_running

    @property
    def queued_ns(self) -> int:
        """The simulated time left until the last sample that was given to `free_run`."""
        return max(self._last_tap_cycle - self._pins.cycle, 0) * TICK_NS

    @property
    def in_waiting(self) -> int:
        return len(self._unread)

    def write(self, data: bytes, /) -> int:
        self._library.twin_write(self._board, bytes(data), len(data))
        return len(data)

    def read(self, size: int = 1, /) -> bytes:
        pins, quiet = self._pins, QUIET_NS // TICK_NS
        until = pins.cycle + quiet
        while len(self._unread) < size and (pins.cycle < until or self._bridged):
            self._run(self._bridged[0][0] if self._bridged else until)
            if self._bridge_cycles is not None:
                until = max(until, pins.busy_until + quiet)
        received = bytes(self._unread[:size])
        del self._unread[:size]
        return received

    def close(self) -> None:
        self._release()

    def pace(self, bridge_ns: int = BRIDGE_NS) -> None:
        """Slow the link to a board's baud rate, and hold each frame to the host for `bridge_ns`."""
        self._library.twin_pace(self._board, _BYTE_CYCLES)
        self._bridge_cycles = bridge_ns // TICK_NS

    def duty_cycle(self) -> float | None:
        """Return the share of cycles that played, from the first interval to the last.

        It is None unless `pace` was called and something has played.
        """
        if self._bridge_cycles is None or not self._pins.played:
            return None
        return float(self._pins.played / self._pins.span)

    def wait(self, duration_ns: int) -> None:
        """Advance the simulation by `duration_ns`. Bytes for the host wait to be read."""
        until = self._pins.cycle + duration_ns // TICK_NS
        while self._pins.cycle < until:
            self._run(until)

    def mount(self, loading: Loading) -> VerilatedBlock | ModelledBlock:
        """Load a program into the sequencer's RTL or, if it is too wide for that, the model."""
        LARGEST.require(loading.program)
        self.unmount()
        if REFERENCE.holds(loading.program):
            addresses, words = loading.program.writes()
            self._library.twin_load(self._board, addresses.tobytes(), words.tobytes(), len(words))
            self.wait((len(words) + _SETTLE_CYCLES) * TICK_NS)
            self._block = VerilatedBlock(loading)
        else:
            self._block = ModelledBlock(loading)
        return self._block

    def unmount(self) -> None:
        self._block = None

    def hold_off(self, *, held: bool = True) -> None:
        """Cut the wire from the permit to the RF switch, which then stays open."""
        self._library.twin_hold_off(self._board, held)

    def free_run(self, samples: Samples) -> None:
        """Play `samples` on the taps with no dispatch, each `gap_ns` after the one before."""
        cycle = max(self._pins.cycle, self._last_tap_cycle)
        for gap_ns, *values in samples.tolist():
            cycle += gap_ns // TICK_NS
            self._library.twin_order(self._board, Order(cycle, HOLD_CYCLES, 0, 0, *values))
        self._last_tap_cycle = cycle

    def reset(self) -> None:
        """Press the board's reset button."""
        self._library.twin_reset(self._board)
        self._run(self._pins.cycle)

    @property
    def _board(self) -> int:
        if not self._release.alive:
            raise OSError("the twin is closed")
        return self._handle

    def _run(self, until: int) -> None:
        pins, block = self._pins, self._block
        self._library.twin_run(self._board, until, pins)
        self._deliver(pins.sent.copy())
        if isinstance(block, VerilatedBlock):
            block.take(pins)
            if pins.reading:
                self._library.twin_read_out(self._board, block.read_out())
        if pins.ended:
            planned, idle = self._unmetered.popleft()
            taps = metered(planned, np.array([pins.counted]))
            self._library.twin_meter(self._board, taps[0, TELEMETRY])
            if isinstance(block, VerilatedBlock):
                block.end_segment(idle=idle)
        if block and pins.permit_fell != self._permit_fell:
            block.cut(pins.permit_fell)
        self._permit_fell = pins.permit_fell
        if pins.dispatched:
            self._library.twin_order(self._board, self._answer(pins))

    def _deliver(self, sent: bytes) -> None:
        if self._bridge_cycles is None:
            self._unread += sent
            return
        self._arriving += sent
        if len(self._arriving) > 1 and not self._arriving[-1]:
            due = self._pins.cycle + _BYTE_CYCLES + self._bridge_cycles
            self._bridged.append((due, bytes(self._arriving)))
            self._arriving.clear()
        while self._bridged and self._bridged[0][0] <= self._pins.cycle:
            self._unread += self._bridged.popleft()[1]

    def _answer(self, pins: Pins) -> Order:
        jitter_ns = pins.burst_cycles * TICK_NS % INTERVAL_NS - OFFSET_NS
        planned = self._front_end.play(
            pins.route, np.array([jitter_ns], np.int16), np.array([pins.pulses], np.uint16)
        )
        ((latency_ns, *values),) = planned.tolist()
        if self._block is None:
            return Order(pins.cycle + latency_ns // TICK_NS, HOLD_CYCLES, 0, 0, *values)

        due = due_cycle(pins.cycle, planned[:, LATENCY])
        surplus = planned[:, BATCH].astype(np.int64) - pins.pulses
        order = Order(due[0], 0, 0, 0, *values, 0, pins.starts_shot, not pins.pulses, True)
        self._unmetered.append((planned, order.idle))
        if (stray := self._front_end.stray_among(1)) is not None:
            self._library.twin_stray(self._board, order.cycle - STRAY_LEAD_CYCLES)
        if isinstance(self._block, VerilatedBlock):
            self._block.order(order, surplus)
        else:
            strobed = self._block.strobe(due, surplus, idle=order.idle, stray=stray)
            (order.cycle,), (order.cycles,), (order.added,), _ = strobed
        return order
