"""The whole monitor, behind a bus of registers and a stream of records."""

from amaranth.hdl import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from nadgo_artefacts.verdicts import Decision

from .capture import Capture, Taps
from .commanded import ExactCheck
from .core.core import Core
from .core.ports import State
from .dispatcher import Dispatch, Dispatcher
from .identity import design_hash
from .interlock import ResetGuard, TripHistory
from .lease import Lease
from .recorder import Recorder
from .records import RecordStream, cause_code
from .register_file import RegisterFile
from .registers import MAGIC, PROTOCOL_VERSION, Bus, Source
from .watchdog import Watchdog


class Shell(wiring.Component):
    """The whole monitor, without the serial link or AXI logic that connects it to a host.

    It feeds the core from the taps or from replayed samples, and records the verdicts.

    bus: The registers. Any access shows that the host is alive.
    alive: High for a cycle to show that the host is alive without an access.
    records: The records of the verdicts. Unlocking abandons a half-written record.
    taps: The inputs from the controller.
    dispatch: The outputs that tell the controller when to play.
    permit: To the RF switch, which passes RF while it is high. A reset drops it with no clock.
    heartbeat: Toggles every microsecond.

    `clock_mhz` is a multiple of 10.
    """

    bus: In(Bus)
    alive: In(1)
    records: Out(RecordStream)
    taps: In(Taps)
    dispatch: Out(Dispatch)
    permit: Out(1)
    heartbeat: Out(1)

    def __init__(self, clock_mhz: int) -> None:
        self._clock_mhz = clock_mhz
        self._core, self._registers, self._recorder = Core(), RegisterFile(), Recorder()
        self._dispatcher, self._capture = Dispatcher(clock_mhz), Capture(clock_mhz)
        self._unarmed = Signal(name="unarmed", init=1)
        self._source = {each: Signal(name=each.name.lower()) for each in Source}
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        core, registers = self._core, self._registers
        held_until_armed = ResetInserter(self._unarmed)
        m.submodules.core, m.submodules.registers = core, registers
        m.submodules.dispatcher = held_until_armed(self._dispatcher)
        m.submodules.capture = held_until_armed(self._capture)
        m.submodules.recorder = held_until_armed(self._recorder)

        m.d.sync += self._unarmed.eq((core.state != State.ARMED) & (core.state != State.TRIPPED))
        for source, chosen in self._source.items():
            m.d.sync += chosen.eq(registers.mode.source == source)
        self._command(m)
        self._feed(m)
        self._check_exactly(m)
        self._grant(m)
        self._report(m)
        return m

    def _command(self, m: Module) -> None:
        core, registers, dispatcher = self._core, self._registers, self._dispatcher
        connect(m, flipped(self.bus), registers.bus)
        connect(m, flipped(self.dispatch), dispatcher.dispatch)
        connect(m, registers.image, core.image)
        connect(m, registers.descriptors, dispatcher.load)
        m.d.comb += [
            core.unlock.eq(registers.unlock),
            core.lock.eq(registers.lock),
            core.arm.eq(registers.arm),
            core.crc.eq(registers.image_crc),
            core.dry_run.eq(self._source[Source.REPLAY]),
            dispatcher.plan.eq(registers.plan),
            dispatcher.start.eq(registers.dispatch & self._source[Source.DISPATCHED]),
            dispatcher.jitter.payload.eq(registers.jitter.payload),
            dispatcher.jitter.valid.eq(registers.jitter.valid & self._source[Source.DISPATCHED]),
            registers.jitter_position.eq(dispatcher.jitter_position),
            dispatcher.armed.eq(core.state == State.ARMED),
        ]

    def _feed(self, m: Module) -> None:
        core, registers, unarmed = self._core, self._registers, self._unarmed
        capture, recorder, dispatcher = self._capture, self._recorder, self._dispatcher
        dispatched, free_running, replaying = self._source.values()
        connect(m, flipped(self.taps), capture.taps)
        connect(m, flipped(self.records), recorder.records)
        connect(m, dispatcher.schedule, capture.schedule)
        connect(m, core.verdict, recorder.verdict)
        active = dispatcher.armed | dispatcher.dispatch.playing
        m.d.sync += capture.enable.eq(free_running | dispatched & active)
        m.d.comb += [
            capture.free_running.eq(free_running),
            capture.gate_lines.eq(registers.mode.gate_lines),
            recorder.compact.eq(registers.mode.compact),
            recorder.cause.eq(core.cause),
            recorder.flush.eq(registers.flush | dispatcher.done),
        ]

        # Verdicts cannot be held up, so a sample goes in only when its verdict will have room.
        entered = Signal()
        judging = Signal()
        room = ~judging & ~recorder.full & ~unarmed
        offered = Mux(replaying, registers.replayed.valid, capture.sample.valid)
        taken = room & core.sample.ready
        m.d.comb += [
            core.sample.payload.eq(
                Mux(replaying, registers.replayed.payload, capture.sample.payload)
            ),
            core.sample.valid.eq(offered & room),
            capture.sample.ready.eq(taken),
            registers.replayed.ready.eq(taken | ~replaying | unarmed),
            recorder.awaited.eq(offered | entered | judging | capture.segment.counting),
        ]
        m.d.sync += [
            entered.eq(offered & taken),
            judging.eq((entered | judging & ~core.verdict.valid) & ~unarmed),
        ]

        blocked = capture.sample.valid & recorder.full & self.records.valid & ~self.records.ready
        abandoned = registers.replayed.valid & self.bus.ready
        m.d.comb += core.faults.lost_dispatch.eq(capture.lost_dispatch)
        m.d.sync += core.faults.overflow.eq(capture.overrun | blocked | abandoned)

    def _check_exactly(self, m: Module) -> None:
        faults, registers, capture = self._core.faults, self._registers, self._capture
        check = ExactCheck(self._clock_mhz)
        m.submodules.exact = ResetInserter(self._unarmed)(check)
        connect(m, capture.segment, check.segment)
        commanded = Signal()
        m.d.sync += commanded.eq(registers.mode.exact & self._source[Source.DISPATCHED])
        m.d.comb += [
            check.dispatched.eq(self._dispatcher.schedule.due),
            check.pulses.eq(self._dispatcher.dispatch.pulses),
            check.window.earliest_ns.eq(registers.earliest_ns),
            check.window.latest_ns.eq(registers.latest_ns),
            check.window.per_queued_ns.eq(registers.per_queued_ns),
            registers.latency_ns.eq(check.latency_ns),
            faults.pulse_count.eq(check.pulse_count & commanded),
            faults.start_time.eq(check.start_time & commanded),
            faults.stray_pulse.eq(capture.stray_pulse & registers.mode.exact),
        ]

    def _grant(self, m: Module) -> None:
        core, registers, capture, unarmed = (
            self._core,
            self._registers,
            self._capture,
            self._unarmed,
        )
        dispatched, free_running, replaying = self._source.values()
        lease, leased = Lease(self._clock_mhz), registers.mode.lease
        m.submodules.lease = ResetInserter(unarmed)(lease)
        m.submodules.watchdog = watchdog = Watchdog(self._clock_mhz)
        m.submodules.guard = guard = ResetGuard()

        # Without the lease, a host may fall silent between bursts. Its next burst ends that.
        withheld, renew = Signal(), Signal()
        good = core.verdict.valid & (core.verdict.payload.decision != Decision.ABORT)
        resumes = registers.dispatch | self._dispatcher.streaming
        must_hear = self._dispatcher.busy | (free_running | leased) & ~unarmed
        m.d.sync += [
            renew.eq(good | capture.segment.starts),
            withheld.eq((withheld | watchdog.silent) & ~resumes & ~unarmed),
            core.faults.host_silent.eq(watchdog.silent & must_hear),
            core.faults.illegal_state.eq(
                (dispatched + free_running + replaying != 1) | ~guard.intact & ~unarmed
            ),
        ]
        m.d.comb += [
            watchdog.limit_us.eq(registers.silence_us),
            watchdog.alive.eq(self.alive | self.bus.valid),
            self.heartbeat.eq(watchdog.heartbeat),
            lease.playing.eq(capture.playing),
            lease.renew.eq(renew),
            core.faults.lease_lapsed.eq(lease.lapsed & leased),
            core.withhold.eq(Mux(leased, ~lease.held, withheld)),
            guard.unlocked.eq(core.state == State.UNLOCKED),
            self.permit.eq(core.permit & guard.intact),
        ]

    def _report(self, m: Module) -> None:
        core, registers = self._core, self._registers
        m.submodules.history = history = TripHistory()
        m.d.comb += [
            history.cause.eq(core.cause),
            registers.identity.eq(MAGIC),
            registers.version.eq(PROTOCOL_VERSION),
            registers.design.eq(int(design_hash()[:8], 16)),
            registers.clock_mhz.eq(self._clock_mhz),
            registers.status.state.eq(core.state),
            registers.status.cause.eq(cause_code(core.cause)),
            registers.status.permit.eq(self.permit),
            registers.status.playing.eq(self._dispatcher.busy),
            registers.anomalies.eq(self._capture.anomalies),
            registers.snapshot_intervals.eq(core.snapshot.intervals),
            registers.snapshot_codeword.eq(core.snapshot.codeword),
            registers.snapshot_kl_sum.eq(core.snapshot.kl_sum),
            registers.trips.eq(history.trips),
            registers.last_cause.eq(history.last_cause),
        ]
