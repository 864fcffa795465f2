"""The driver for a monitor behind a port, which may be a board or the twin."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.parameters import BURST_INTERVALS, FEATURES, MAX_JITTER_NS, TICK_NS, Samples
from nadgo_artefacts.verdicts import Cause, Verdicts
from nadgo_gateware import registers
from nadgo_gateware.core.image import crc_of, image_of
from nadgo_gateware.core.ports import State
from nadgo_gateware.link.protocol import REQUEST_WORDS
from nadgo_gateware.registers import Command, Descriptor, Mode, Plan, Source, Status

from ..monitor import Burst, Observation
from ..streaming import in_turn, representatives, taken_ahead
from .channel import Channel
from .fields import Fields
from .frames import Access, read, write
from .jitter_sender import JitterSender
from .port import Port
from .referee import Referee
from .reports import Report, ReportReader

_CHUNK_WORDS = REQUEST_WORDS - 5
"""Leaves room in a request for the operations around the data. Even, so it holds whole samples."""
_DISARM_ATTEMPTS = 3
_PLAN, _MODE, _DESCRIPTOR, _STATUS = map(Fields, (Plan, Mode, Descriptor, Status))
_NO_VERDICTS = Verdicts(np.empty(0, np.uint16), np.empty(0), np.empty(0, np.uint8), Cause.NONE)


class LinkMonitor:
    """Drives a monitor over the link, and checks every verdict against the integer model.

    It takes ownership of `port`, and closes it if no monitor answers. After any `HardwareError` the
    monitor has been disarmed. If it could not be reached, its watchdog drops the permit.

    With `gate_lines`, the gateware counts pulses itself, in place of reading `taps_batch`. `lease`
    and `exact` set the interlock's mode bits of those names. With `compact`, bursts are streamed,
    and their records hold only codewords.
    """

    def __init__(
        self,
        port: Port,
        *,
        gate_lines: bool = False,
        exact: bool = True,
        lease: bool = True,
        compact: bool = False,
    ) -> None:
        self._compact = compact
        self._checks = {"gate_lines": gate_lines, "exact": exact, "lease": lease}
        self._first_release = False
        self._channel = Channel(port)
        self._source: Source | None = None
        self._closed = False
        try:
            self._greet()
        except HardwareError:
            with suppress(HardwareError):
                self._channel.close()
            raise

    @property
    def version(self) -> str:
        return self._version

    def arm(self, artefact: Artefact) -> None:
        self._arm(artefact, Source.DISPATCHED)
        self._jitter = JitterSender(self._channel)
        self._representatives = representatives(artefact.edges)

    def dispatch(self, burst: Burst) -> Observation:
        """Play one burst, and return what the monitor saw and decided.

        If a fault trips the monitor between intervals, the verdicts have a `cause` but no ABORT.
        """
        if self._compact:
            (observation,) = self.stream([burst])
            return observation
        _require_playable(burst)
        with self._failing_safe(Source.DISPATCHED):
            self._channel.request(*_loading(burst, len(burst)), _command(Command.DISPATCH))
            samples, verdicts = self._until_flushed()
            if not verdicts.cause and len(verdicts) != len(burst):
                raise _miscounted(len(verdicts), len(burst))
            if len(samples) != len(verdicts):
                raise _miscounted(len(samples), len(verdicts))
        if verdicts.cause:
            self._source = None
        return Observation(samples, verdicts).until_abort()

    def stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        return self._stream(bursts) if self._compact else in_turn(self.dispatch, bursts)

    def replay(
        self,
        artefact: Artefact,
        samples: Samples,
        advance: Callable[[int, int], None] | None = None,
    ) -> Verdicts:
        """Have the gateware judge `samples`, to their end, with the permit held off."""
        if samples.dtype != np.uint16 or samples.shape[1:] != (len(FEATURES),):
            raise ValueError(f"samples must be uint16, with {len(FEATURES)} columns")
        words = np.frombuffer(samples.astype("<u2").tobytes(), "<u4")
        self._arm(artefact, Source.REPLAY)
        parts, done = [], 0
        with self._failing_safe(Source.REPLAY):
            for chunk in np.split(words, range(_CHUNK_WORDS, len(words), _CHUNK_WORDS)):
                self._channel.request(
                    write(registers.REPLAY.address, chunk), _command(Command.FLUSH)
                )
                judged, verdicts = self._until_flushed()
                if judged.tobytes() != chunk.tobytes():
                    raise _miscounted(len(judged), len(chunk) // 2)
                parts.append(verdicts)
                done += len(verdicts)
                if advance:
                    advance(done, len(samples))
        return Verdicts.join(parts)

    def watch(self, artefact: Artefact) -> None:
        """Arm for a free-running controller. `poll` must then be called without pause."""
        self._arm(artefact, Source.FREE_RUNNING)

    def poll(self, *, flush: bool = False) -> Verdicts:
        """Return the verdicts since the last call.

        They come in whole strides, unless `flush` or a trip cuts one short. If the controller is
        idle, this flushes after a short wait, and may return no verdicts.
        """
        with self._failing_safe(Source.FREE_RUNNING):
            self._reader.begin_wait()
            reports: list[Report] = []
            while not (flush or reports):
                records = self._channel.records_if_any()
                self._channel.acknowledge()
                reports, flush = self._reader.feed(records), not records
            if flush:
                self._channel.request(_command(Command.FLUSH))
                return self._until_flushed()[1]
            return self._verified(reports)

    def latency_ns(self) -> int | None:
        if self._first_release:
            return None
        return int(self._channel.request(read(registers.LATENCY.address)).astype(np.int32)[0])

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._disarm()
            with suppress(HardwareError):
                self._channel.close()

    def _greet(self) -> None:
        asked = registers.IDENTITY, registers.VERSION, registers.DESIGN, registers.CLOCK
        identity, protocol, design, clock_mhz = self._channel.request(
            *(read(register.address) for register in asked), restart=True
        )
        # Nothing may be written to a device whose registers are unknown.
        self._recognised = (identity, protocol) == (registers.MAGIC, registers.PROTOCOL_VERSION)
        if identity != registers.MAGIC:
            raise HardwareError("the device on this port is not a monitor. Check the port's name.")
        if protocol != registers.PROTOCOL_VERSION:
            raise HardwareError(
                f"the monitor speaks protocol {protocol} and this host speaks "
                f"{registers.PROTOCOL_VERSION}. Program the board from this version of nadgo."
            )
        self._version = f"gateware {design:08x} at {clock_mhz} MHz"

    def _arm(self, artefact: Artefact, source: Source) -> None:
        if self._closed:
            raise HardwareError("the monitor is closed. Open it again to arm it.")
        image = image_of(artefact)
        self._source, self._referee, self._reader = source, Referee(artefact), ReportReader()
        with self._failing_safe(source):
            self._greet()
            for start in range(0, len(image), _CHUNK_WORDS):
                address, chunk = registers.IMAGE.address + start, image[start:][:_CHUNK_WORDS]
                unlock = [] if start else [_command(Command.UNLOCK)]
                held = self._channel.request(
                    *unlock, write(address, chunk), read(address, len(chunk))
                )
                if len(wrong := np.flatnonzero(held != chunk)):
                    raise HardwareError(
                        f"word {start + wrong[0]} of the artefact read back wrongly from the "
                        "monitor. Program the board again."
                    )
            self._channel.start_records()
            checks = {} if source is Source.REPLAY else self._checks
            streams = self._compact and source is Source.DISPATCHED
            compact = streams or source is Source.FREE_RUNNING
            mode = _MODE.pack(source=source, compact=compact, **checks)
            word, kept = self._channel.request(
                write(registers.MODE.address, mode),
                write(registers.EARLIEST.address, _window(artefact)),
                write(registers.IMAGE_CRC.address, crc_of(image)),
                _command(Command.LOCK),
                _command(Command.ARM),
                read(registers.STATUS.address),
                read(registers.MODE.address),
            )
            if streams:
                self._require_streaming()
            if kept != mode[0] and not self._first_release:
                self._first_release = True
                logging.getLogger(__name__).warning(
                    "The board's gateware has no lease and no exact checks. "
                    "Program it from this version of nadgo to get them."
                )
            # A trip can follow arming at once. The records then report it.
            state = _state_in(int(word))
            if state not in ("armed", "tripped"):
                raise HardwareError(
                    f"the monitor did not accept the artefact: it is {state}. "
                    "Program the board again."
                )

    def _require_streaming(self) -> None:
        plan = _PLAN.pack(repeat_from=1)
        address = registers.PLAN.address
        if self._channel.request(write(address, plan), read(address)) != plan:
            raise HardwareError(
                "the board's gateware cannot stream jitter, which compact records need. "
                "Program it from this version of nadgo, or use raw records."
            )

    def _stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        heard, flushed, reported = _NO_VERDICTS, False, 0
        with self._failing_safe(Source.DISPATCHED):
            for burst in taken_ahead(self._sending(bursts)):
                self._reader.begin_wait()
                reported += len(burst)
                last = reported == self._jitter.length
                while not flushed and (last or heard.cause or len(heard) < len(burst)):
                    heard, flushed = self._hear_more(heard)
                verdicts, heard = _split(heard, len(burst))
                observation = Observation(self._representatives[verdicts.codeword], verdicts)
                if verdicts.cause:
                    break
                if len(verdicts) < len(burst) or (last and len(heard)):
                    raise _miscounted(reported - len(burst) + len(verdicts) + len(heard), reported)
                yield observation
            else:
                return
        self._source = None
        yield observation.until_abort()

    def _sending(self, bursts: Iterable[Burst]) -> Iterator[Burst]:
        """Send each burst's jitter and then yield the burst. After the last, end the stream."""
        first = None
        for burst in bursts:
            _require_playable(burst)
            if first is None:
                first = burst
                self._jitter.begin(_loading(burst, len(burst.pulses)))
            elif (burst.route, burst.pulses) != (first.route, first.pulses):
                raise ValueError("the bursts of a stream share one route and one shot")
            self._jitter.send(burst)
            yield burst
        if first is not None:
            self._jitter.end()

    def _hear_more(self, heard: Verdicts) -> tuple[Verdicts, bool]:
        """Return `heard` joined to the stream's next verdicts, and whether the stream has ended."""
        if heard.cause:
            # A monitor that tripped before the stream began has no stream's end to flush at.
            self._channel.request(_command(Command.FLUSH))
            return Verdicts.join([heard, self._until_flushed()[1]]), True
        reports: list[Report] = []
        while not reports:
            reports = self._reader.feed(self._channel.records(self._jitter.resend))
        flushed = any(report.checkpoint.flushed for report in reports)
        return Verdicts.join([heard, self._verified(reports)]), flushed

    def _until_flushed(self) -> tuple[Samples, Verdicts]:
        self._reader.begin_wait()
        reports: list[Report] = []
        flushed = False
        while not flushed:
            reports += (fresh := self._reader.feed(self._channel.records()))
            flushed = any(report.checkpoint.flushed for report in fresh)
        return np.concatenate([report.samples for report in reports]), self._verified(reports)

    def _verified(self, reports: list[Report]) -> Verdicts:
        parts = [self._referee.verify(report) for report in reports]
        verdicts = parts[0] if len(parts) == 1 else Verdicts.join(parts)
        if verdicts.cause is not Cause.EXTENDED:
            return verdicts
        (code,) = self._channel.request(read(registers.LAST_CAUSE.address))
        if not Cause.EXTENDED < code <= max(Cause):
            raise HardwareError(f"the monitor tripped with cause {code}, which this host lacks")
        return replace(verdicts, cause=Cause(code))

    @contextmanager
    def _failing_safe(self, source: Source) -> Iterator[None]:
        if self._source is not source:
            raise HardwareError("the permit is off. Arm the monitor first.")
        try:
            yield
        except BaseException:
            self._disarm()
            raise

    def _disarm(self) -> None:
        self._source = None
        if self._recognised:
            with suppress(HardwareError):
                unlock = _command(Command.UNLOCK)
                self._channel.request(unlock, restart=True, attempts=_DISARM_ATTEMPTS)


def _command(command: Command) -> Access:
    return write(registers.COMMAND.address, command)


def _state_in(status: int) -> str:
    """Return the name of the state in a `status` word, ignoring bits that are unknown here."""
    code = _STATUS.unpack(status.to_bytes(4, "little"))["state"]
    try:
        return State(code).name.lower()
    except ValueError:
        return f"in state {code}, which this host lacks"


def _window(artefact: Artefact) -> NDArray[np.uint32]:
    """Return the values of the three latency-window registers, from `earliest_ns` on.

    For an artefact with no window, they accept any latency.
    """
    words = [registers.EARLIEST.initial, registers.LATEST.initial, 0]
    if window := artefact.latency:
        words = [window.earliest_ns, window.latest_ns, window.per_queued_ns]
    return np.array(words, np.int32).view(np.uint32)


def _split(verdicts: Verdicts, count: int) -> tuple[Verdicts, Verdicts]:
    """Split `verdicts` after the first `count`.

    The second part always keeps the cause. The first keeps it too, unless there is a second part
    and the abort is not in the first.
    """
    later = len(verdicts) > count and verdicts.abort_at not in range(count)

    def part(chosen: slice, cause: Cause) -> Verdicts:
        columns = verdicts.codeword[chosen], verdicts.kl[chosen], verdicts.decision[chosen]
        return Verdicts(*columns, cause)

    first = part(slice(count), Cause.NONE if later else verdicts.cause)
    return first, part(slice(count, None), verdicts.cause)


def _require_playable(burst: Burst) -> None:
    jitter_ns = burst.jitter_ns.astype(np.int64)
    if not 0 < len(burst) <= BURST_INTERVALS:
        raise ValueError(f"a burst has 1 to {BURST_INTERVALS} intervals, not {len(burst)}")
    if not burst.pulses or len(burst) % len(burst.pulses):
        raise ValueError("a burst holds whole shots")
    if not 0 <= burst.route < 2 ** Plan["route"].width:
        raise ValueError(f"there is no route {burst.route}")
    if np.any(jitter_ns % TICK_NS) or np.any(abs(jitter_ns) > MAX_JITTER_NS):
        raise ValueError(f"jitter is a multiple of {TICK_NS} ns within ±{MAX_JITTER_NS} ns")


def _loading(burst: Burst, count: int) -> tuple[Access, Access]:
    """Return the writes that load the first `count` descriptors, and the plan that plays them."""
    descriptors = _DESCRIPTOR.pack(
        pulses=burst.batches,
        jitter_ns=burst.jitter_ns,
        starts_shot=np.arange(len(burst)) % len(burst.pulses) == 0,
    )
    return (
        write(registers.BURST.address, descriptors[:count]),
        write(registers.PLAN.address, _PLAN.pack(route=burst.route, last=count - 1)),
    )


def _miscounted(recorded: int, asked: int) -> HardwareError:
    return HardwareError(
        f"the monitor's {recorded} records are not the {asked} intervals it was given. "
        "Program the board again."
    )
