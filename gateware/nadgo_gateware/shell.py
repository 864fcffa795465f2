"""The whole monitor, behind a bus of registers and a stream of records."""

from amaranth.hdl import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out, connect, flipped

from .capture import Capture, Taps
from .core.core import Core
from .core.ports import State
from .dispatcher import Dispatch, Dispatcher
from .identity import design_hash
from .recorder import Recorder
from .records import RecordStream
from .register_file import RegisterFile
from .registers import MAGIC, PROTOCOL_VERSION, Bus, Source
from .watchdog import Watchdog


class Shell(wiring.Component):
    """Feeds the core from the taps or from replayed samples, and records what it decides.

    The host shows that it is there by any access, or by `alive`. If it falls silent while the
    controller may be playing, the core trips. Between bursts nothing is playing, so `permit` is
    only withheld until the host is heard again. Unlocking abandons a half-written record.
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
        super().__init__()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unarmed = Signal(init=1)
        held_until_armed = ResetInserter(unarmed)
        m.submodules.core = core = Core()
        m.submodules.registers = registers = RegisterFile()
        m.submodules.watchdog = watchdog = Watchdog(self._clock_mhz)
        m.submodules.dispatcher = dispatcher = held_until_armed(Dispatcher(self._clock_mhz))
        m.submodules.capture = capture = held_until_armed(Capture(self._clock_mhz))
        m.submodules.recorder = recorder = held_until_armed(Recorder())

        connect(m, flipped(self.bus), registers.bus)
        connect(m, flipped(self.taps), capture.taps)
        connect(m, flipped(self.dispatch), dispatcher.dispatch)
        connect(m, flipped(self.records), recorder.records)
        connect(m, registers.image, core.image)
        connect(m, registers.descriptors, dispatcher.load)
        connect(m, dispatcher.schedule, capture.schedule)
        connect(m, core.verdict, recorder.verdict)

        dispatched, free_running, replaying = (Signal(name=each.name.lower()) for each in Source)
        m.d.sync += [
            unarmed.eq((core.state != State.ARMED) & (core.state != State.TRIPPED)),
            dispatched.eq(registers.mode.source == Source.DISPATCHED),
            free_running.eq(registers.mode.source == Source.FREE_RUNNING),
            replaying.eq(registers.mode.source == Source.REPLAY),
        ]
        playing = dispatcher.dispatch.playing
        armed = core.state == State.ARMED
        m.d.sync += capture.enable.eq(free_running | dispatched & (armed | playing))
        m.d.comb += [
            core.unlock.eq(registers.unlock),
            core.lock.eq(registers.lock),
            core.arm.eq(registers.arm),
            core.crc.eq(registers.image_crc),
            core.dry_run.eq(replaying),
            capture.free_running.eq(free_running),
            capture.gate_lines.eq(registers.mode.gate_lines),
            dispatcher.plan.eq(registers.plan),
            dispatcher.start.eq(registers.dispatch & dispatched),
            dispatcher.permit.eq(core.permit),
            recorder.compact.eq(registers.mode.compact),
            recorder.cause.eq(core.cause),
            recorder.flush.eq(registers.flush | dispatcher.done),
            watchdog.limit_us.eq(registers.silence_us),
            watchdog.alive.eq(self.alive | self.bus.valid),
            self.heartbeat.eq(watchdog.heartbeat),
            core.withhold.eq(watchdog.silent),
            self.permit.eq(core.permit),
        ]

        # Verdicts cannot be held up, so a sample goes in only when its verdict will have room.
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
            recorder.awaited.eq(offered | judging | capture.in_segment),
        ]
        m.d.sync += judging.eq(offered & taken | judging & ~core.verdict.valid & ~unarmed)

        blocked = capture.sample.valid & recorder.full & self.records.valid & ~self.records.ready
        abandoned = registers.replayed.valid & self.bus.ready
        m.d.comb += core.faults.lost_dispatch.eq(capture.lost_dispatch)
        m.d.sync += [
            core.faults.overflow.eq(capture.overrun | blocked | abandoned),
            core.faults.illegal_state.eq(dispatched + free_running + replaying != 1),
            core.faults.host_silent.eq(watchdog.silent & (playing | free_running & ~unarmed)),
        ]

        m.d.comb += [
            registers.identity.eq(MAGIC),
            registers.version.eq(PROTOCOL_VERSION),
            registers.design.eq(int(design_hash()[:8], 16)),
            registers.clock_mhz.eq(self._clock_mhz),
            registers.status.state.eq(core.state),
            registers.status.cause.eq(core.cause),
            registers.status.permit.eq(self.permit),
            registers.status.playing.eq(playing),
            registers.anomalies.eq(capture.anomalies),
            registers.snapshot_intervals.eq(core.snapshot.intervals),
            registers.snapshot_codeword.eq(core.snapshot.codeword),
            registers.snapshot_kl_sum.eq(core.snapshot.kl_sum),
        ]
        return m
