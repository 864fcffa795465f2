"""The monitor as an Amaranth component for your own design, and the means to simulate that design.

Importing this module loads Amaranth, but neither Qiskit nor cocotb.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from amaranth.hdl import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from nadgo_artefacts.errors import CheckError, InputError
from nadgo_artefacts.parameters import BURST_INTERVALS, FEATURE_MAX
from nadgo_gateware.boards.uart import Uart
from nadgo_gateware.capture import Taps
from nadgo_gateware.dispatcher import Dispatch
from nadgo_gateware.stopwatch import require_clock
from nadgo_gateware.top import Top

from . import keywords
from .extras import extra
from .keywords import PathLike

if TYPE_CHECKING:
    from nadgo_artefacts.artefact import Artefact
    from nadgo_artefacts.verdicts import Cause
    from nadgo_host.link import LinkMonitor

__all__ = ["CocotbHost", "Monitor", "run_cocotb"]


class Monitor(wiring.Component):
    """The leakage monitor and kill switch, as a component for your own Amaranth design.

    The monitor watches a pulse controller through `taps`, and holds `permit` high only while what
    it sees matches the artefact (the calibrated reference) that a host has loaded. Time is divided
    into intervals of 6.3 µs, and the controller plays one segment of pulses in each. Either the
    monitor starts each segment through `dispatch`, as under `nadgo run`, or the controller is
    free-running and keeps its own time, as under `nadgo watch`.

    The monitor runs in the `sync` domain, which must have a reset. Use `DomainRenamer` to move it.
    Every one-bit port is active high, except that the UART's lines idle high, and every wider port
    is an unsigned number. Outputs are synchronous to the clock. The taps may come from any clock
    domain. Leave an unused input at 0. In Verilog, `taps.strobe` is named `taps__strobe`.

    Args:
        clock_mhz: The frequency of the clock: a multiple of 10, from 50 to 400. The monitor
            measures all times by it, so it must be the true one.
        link: How the host is connected. `"stream"` gives the byte streams `rx` and `tx`, for a
            transport of your own or for `CocotbHost`. `"uart"` gives the pins `rx_line` and
            `tx_line` in their place, at 3 Mbaud with 8 data bits, no parity and one stop bit.

    Attributes:
        taps.strobe (in, 1): Rises as the controller starts a segment. Hold it high for at least 4
            cycles, and then low for at least 4. If the host counts `taps.gates`, hold it high from
            a cycle before the segment's first pulse to a cycle after its last, and for less than
            an interval.
        taps.batch (in, 16): The number of pulses in the segment. It must have settled when the
            strobe rises, and stay steady for 4 cycles. It is ignored if the host counts
            `taps.gates`.
        taps.queue (in, 16): The number of dispatches that wait in the controller. It is timed like
            `taps.batch`. If the host counts `taps.gates`, also hold it for 4 cycles at the
            strobe's fall.
        taps.telemetry (in, 16): The controller's supply power, as the code of an ADC. It is timed
            like `taps.batch`, but from the strobe's fall if the host counts `taps.gates`.
        taps.playing (in, 1): High while a free-running controller plays. Raise it at least 6
            cycles before the first pulse. It is ignored when the monitor dispatches.
        taps.gates (in, 32): One line for each channel, high while a pulse plays on that channel.
            Each high and each low must span a clock edge, and the last rise must come 3 cycles
            before the strobe falls. The host chooses whether these lines are counted.
        dispatch.playing (out, 1): High from the start of the first interval of a burst, which is a
            run of intervals played back to back, to the end of its last.
        dispatch.strobe (out, 1): Rises to tell the controller to start a segment, 1000 ns into the
            interval plus a jitter of at most ±400 ns. It stays high until the interval ends. The
            controller must answer with one rise of `taps.strobe` in the same interval, and within
            the artefact's latency window if it has one.
        dispatch.route (out, 8): The number of the backend that is to play the segment. It is valid
            while `dispatch.strobe` is high.
        dispatch.pulses (out, 16): The number of pulses that the segment must have. Any other
            number trips the monitor. It is valid while `dispatch.strobe` is high.
        dispatch.starts_shot (out, 1): High if the segment is the first of a shot. It is valid
            while `dispatch.strobe` is high.
        permit (out, 1): High while RF may pass. Drive a normally-off RF switch with it. It is low
            until a host has armed the monitor, between bursts, and after a trip. It falls at most
            8 cycles after the strobe's edge that completes an offending sample. A reset drops it
            even with no clock.
        heartbeat (out, 1): Toggles every microsecond while the clock runs. If the clock can stop,
            feed this to a monostable outside the FPGA, and gate `permit` with that.
        rx.payload (in, 8): A byte from the host. It is read at a clock edge where `rx.valid` is
            high.
        rx.valid (in, 1): High for one cycle for each byte from the host.
        rx.ready (out, 1): Always high, because the monitor takes a byte in any cycle.
        tx.payload (out, 8): A byte for the host. It is steady until it is taken.
        tx.valid (out, 1): High while `tx.payload` holds a byte.
        tx.ready (in, 1): High when your transport can take a byte, which passes at a clock edge
            where `tx.valid` is high too. Carry at least 300,000 bytes a second, as the UART does.
            If 16 KiB of records are left waiting, the monitor trips.
        rx_line (in, 1): The UART's line from the host. It idles high, and may be asynchronous.
        tx_line (out, 1): The UART's line to the host. It idles high.

    Raises:
        InputError: The monitor does not support `clock_mhz` or `link`.

    Example:
        >>> from amaranth.back import verilog
        >>> from nadgo.gateware import Monitor
        >>> monitor = Monitor(clock_mhz=120, link="uart")
        >>> list(monitor.signature.members)
        ['rx_line', 'tx_line', 'taps', 'dispatch', 'permit', 'heartbeat']
        >>> "output permit;" in verilog.convert(monitor, name="monitor")
        True
    """

    def __init__(self, clock_mhz: int = 100, *, link: Literal["stream", "uart"] = "stream") -> None:
        self._clock_mhz = keywords.whole("clock_mhz", clock_mhz)
        require_clock(self._clock_mhz)
        self._link = keywords.choice("link", link, ("stream", "uart"))
        # An always-ready stream has a constant for a port, which Amaranth cannot convert.
        streams = {"rx": In(stream.Signature(8)), "tx": Out(stream.Signature(8))}
        lines = {"rx_line": In(1, init=1), "tx_line": Out(1, init=1)}
        super().__init__(
            (streams if link == "stream" else lines)
            | {"taps": In(Taps), "dispatch": Out(Dispatch), "permit": Out(1), "heartbeat": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        """Build the monitor's logic. Amaranth calls this."""
        m = Module()
        m.submodules.top = top = Top(self._clock_mhz)
        connect(m, flipped(self.taps), top.taps)
        connect(m, flipped(self.dispatch), top.dispatch)
        m.d.comb += self.permit.eq(top.permit), self.heartbeat.eq(top.heartbeat)
        if self._link == "stream":
            connect(m, flipped(self.rx), top.rx)
            connect(m, flipped(self.tx), top.tx)
        else:
            m.submodules.uart = uart = Uart(self._clock_mhz)
            connect(m, uart.rx, top.rx)
            connect(m, top.tx, uart.tx)
            m.d.comb += uart.rx_line.eq(self.rx_line), self.tx_line.eq(uart.tx_line)
        return m


class CocotbHost:
    """NADGO's own host driver, for a cocotb test of a design that holds a `Monitor`.

    The permit cannot rise until a host has loaded an artefact, so a test needs one. This is the
    driver that `nadgo run` and `nadgo watch` use, and it checks each verdict against the bit-exact
    model. Start the clock and release the reset before you call `arm`.

    Args:
        dut: The cocotb handle of a design that brings out the byte streams of
            `Monitor(link="stream")`.
        clock: The name of the monitor's clock in `dut`.
        rx: The name of the stream from the host. Its signals are `rx__payload`, `rx__valid` and
            `rx__ready`.
        tx: The name of the stream to the host, whose signals are named likewise.

    Raises:
        InputError: The design lacks one of those signals, or cocotb is not installed.

    Example:
        This is part of a cocotb test. `examples/own_design.py` holds a whole one.

        >>> from nadgo.gateware import CocotbHost
        >>> async def test_a_burst_is_admitted(dut):
        ...     host = CocotbHost(dut)
        ...     await host.arm()
        ...     assert await host.dispatch([288, 192]) is None
        >>> CocotbHost(object())
        Traceback (most recent call last):
        nadgo_artefacts.errors.InputError: the design has no signal 'clk'. Bring it out as a port.
    """

    def __init__(self, dut: Any, *, clock: str = "clk", rx: str = "rx", tx: str = "tx") -> None:
        with extra("sim"):
            from nadgo_sim.benches.stream_port import StreamPort

        self._port = StreamPort(dut, clock, rx, tx)
        self._driver: LinkMonitor | None = None
        self._free_running = False

    async def arm(
        self,
        artefact: "Artefact | PathLike | None" = None,
        *,
        free_running: bool = False,
        gate_lines: bool = False,
    ) -> None:
        """Load an artefact into the monitor and arm it. This also clears an earlier trip.

        Args:
            artefact: An `Artefact` or the path of one. By default it is the demo's, which
                describes the simulated controller, so another controller soon trips it.
            free_running: Whether the controller keeps its own time. If so, call `poll` in place of
                `dispatch`.
            gate_lines: Whether the monitor counts pulses on `taps.gates`, in place of reading
                `taps.batch`.

        Raises:
            InputError: The artefact cannot be read.
            HardwareError: The monitor does not answer, or does not accept the artefact.
        """
        from cocotb.task import bridge

        from nadgo_host.link import LinkMonitor

        locked = keywords.artefact_or_demo(artefact)
        self._free_running = keywords.flag("free_running", free_running)
        gate_lines = keywords.flag("gate_lines", gate_lines)
        self._driver = driver = await bridge(LinkMonitor)(self._port, gate_lines=gate_lines)
        await bridge(driver.watch if free_running else driver.arm)(locked)

    async def dispatch(self, pulses: Iterable[int]) -> str | None:
        """Have the monitor dispatch one shot, with no jitter, and wait for its verdicts.

        Args:
            pulses: The number of pulses in each segment, for 1 to 1024 segments.

        Returns:
            The cause of the trip, such as `"pulse_count"`, or None if every segment was admitted.

        Raises:
            InputError: `pulses` is out of range, or the monitor was not armed to dispatch.
            HardwareError: The monitor does not answer, or has tripped and was not armed again.
        """
        import numpy as np
        from cocotb.task import bridge

        from nadgo_host.monitor import Burst

        given = list(pulses) if isinstance(pulses, Iterable) else []
        if not 1 <= len(given) <= BURST_INTERVALS:
            raise InputError(f"pulses must list the pulses of 1 to {BURST_INTERVALS} segments")
        shot = tuple(keywords.whole("each of pulses", each, 0, FEATURE_MAX) for each in given)
        burst = Burst(0, shot, np.zeros(len(shot), np.int16))
        return _label((await bridge(self._armed(False).dispatch)(burst)).verdicts.cause)

    async def poll(self) -> str | None:
        """Collect the verdicts on all that a free-running controller has played so far.

        Returns:
            The cause of the trip, such as `"lost_dispatch"`, or None if there has been none.

        Raises:
            InputError: The monitor was not armed with `free_running=True`.
            HardwareError: The monitor does not answer.
        """
        from cocotb.task import bridge

        return _label((await bridge(self._armed(True).poll)(flush=True)).cause)

    def _armed(self, free_running: bool) -> "LinkMonitor":
        if self._driver is None or self._free_running != free_running:
            raise InputError(f"first await arm(free_running={free_running})")
        return self._driver


def _label(cause: "Cause") -> str | None:
    return cause.label if cause else None


def run_cocotb(
    design: wiring.Component, tests: PathLike, *, out: PathLike = "sim-results", waves: bool = False
) -> tuple[str, ...]:
    """Convert a design to Verilog, and run a file of cocotb tests on it under Verilator.

    The tests see the design's ports, with `__` between the parts of a name. They also see `clk`
    and `rst`, unless the design makes its own clock domain. The compiled simulator is cached.

    Args:
        design: Your top-level component.
        tests: The Python file that holds the cocotb tests. The simulator imports it as a module.
        out: The folder that receives `results.xml` (JUnit) and `bench.log`, in place of earlier
            ones.
        waves: Whether to write the design's top-level signals to `dump.vcd` in `out`.

    Returns:
        The names of the tests that ran, all of which passed.

    Raises:
        CheckError: A test failed, no test ran, or the simulation crashed.
        InputError: An argument is wrong, or the `sim` extra or a C++ compiler is missing.

    Example:
        >>> from examples.own_design import GuardedController  # doctest: +SKIP
        >>> from nadgo.gateware import run_cocotb
        >>> run_cocotb(GuardedController(), "examples/own_design.py")  # doctest: +SKIP
        ('the_permit_rises_and_an_extra_pulse_trips_it',)
        >>> run_cocotb("design.v", "examples/own_design.py")
        Traceback (most recent call last):
        nadgo_artefacts.errors.InputError: design must be a wiring.Component, not 'design.v'
    """
    if not isinstance(design, wiring.Component):
        raise InputError(f"design must be a wiring.Component, not {design!r:.80}")
    source, folder = keywords.path("tests", tests), keywords.path("out", out)
    waves = keywords.flag("waves", waves)
    if not (source.is_file() and source.suffix == ".py" and source.stem.isidentifier()):
        raise InputError(f"{source} must be a Python file with a name that can be imported")
    with extra("sim"):
        from nadgo_gateware.bench import try_bench
    _clear(folder)
    # cocotb gives the simulator this process's import path, and overrides any other.
    sys.path.insert(0, home := str(source.resolve().parent))
    try:
        problems = try_bench(design, source.stem, folder, waves=waves)
    finally:
        sys.path.remove(home)
    if failed := [f"{name} failed: {problem}" for name, problem in problems.items() if problem]:
        raise CheckError(f"{'; '.join(failed)}. See {folder / 'bench.log'}")
    return tuple(problems)


def _clear(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "bench.log").write_bytes(b"")
        for stale in ("results.xml", "dump.vcd"):
            (folder / stale).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the results: {error.strerror}") from error
