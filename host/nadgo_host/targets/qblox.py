"""A job as Q1ASM: one sequence for each channel's sequencer, and one for the strobe."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from nadgo_artefacts.errors import InputError

from .channels import ACQUIRE_DELAY_NS, Channel, Channels, QbloxWiring
from .job import Job, Line
from .limits import require_fixed_phases
from .pulse_program import GATE_GAP_NS, OPENING_NS, Pulse, PulseProgram, Segment
from .target import refusal

STROBE = "strobe"
ACQUISITION = "raw"
GRID_NS = 4
"""The shortest instruction, and the grid on which a phase may change."""
LEAST_PULSE_NS = 2 * GATE_GAP_NS
"""Time for a gate marker to be seen high and low, and for a pulse's five instructions to issue."""
CONTROL_INSTRUCTIONS, READOUT_INSTRUCTIONS = 16_384, 12_288
WAVEFORM_SAMPLES = 16_384
BINS = 131_072
MOST_FREQUENCY_HZ = 500e6
STEPS_PER_TURN, STEPS_PER_HZ = 10**9, 4
_LOOP_INSTRUCTIONS = 20
"""The most that `Track.sequence` adds to the segments, once it is assembled."""
_ROUNDING_NS = 1e-6
_CONTROLLER = "A Qblox Cluster"


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """What one sequencer plays, for any number of shots."""

    name: str
    wiring: QbloxWiring | None
    frequency_hz: float
    waveforms: dict[str, Any]
    prelude: tuple[str, ...]
    shot: tuple[str, ...]
    design_every: int
    bits: tuple[int, ...]
    """The bit of the raw register that each of a shot's acquisitions gives."""

    def sequence(self, shots: int) -> dict[str, Any]:
        """What Qblox's driver uploads. Acquisition `k` of shot `s` is bin `s * len(bits) + k`."""
        if (bins := shots * len(self.bits)) > BINS:
            raise _refusal(
                f"{self.name} would store {bins:,} outcomes, and a sequencer holds {BINS:,}",
                f"Use at most {BINS // len(self.bits):,} shots",
            )
        every = self.design_every or shots
        groups = math.ceil(shots / every)
        # The second instruction set deprecates `jge` and `loop`, but the first has nothing else.
        lines = [
            "move 0,R2",
            f"move {groups},R0",
            "wait_sync 4",
            f"set_freq {round(self.frequency_hz * STEPS_PER_HZ)}",
            "reset_ph",
            f"set_mrk {_marker_words(self.wiring)[0]}",
            "upd_param 1000",  # Lets the processor get ahead of the pulses.
            f"group: move {every},R1",
            "jge R0,2,@design",
            f"move {shots - (groups - 1) * every},R1",
            "design: nop",
            *self.prelude,
            f"shot: {self.shot[0]}",
            *self.shot[1:],
            "loop R1,@shot",
            "loop R0,@group",
            "set_mrk 0",
            "upd_param 4",
            "stop",
        ]
        return {
            "waveforms": self.waveforms,
            "weights": {},
            "acquisitions": {ACQUISITION: {"num_bins": bins, "index": 0}} if bins else {},
            "program": "\n".join(lines) + "\n",
        }


def programs(job: Job, channels: Channels) -> dict[str, str]:
    """One JSON file for each sequencer, named after its channel."""
    require_fixed_phases(job, _CONTROLLER)
    return {
        f"{track.name}.json": json.dumps(track.sequence(job.shots)) + "\n"
        for track in tracks(job.program, channels)
    }


def tracks(program: PulseProgram, channels: Channels) -> tuple[Track, ...]:
    """The strobe's track, and then each line's."""
    lines = [Line(name, tuple(kinds.items())) for name, kinds in program.channels.items()]
    _require_playable(lines)
    found = [_strobe_track(program, channels)]
    found += [_line_track(program, line, channels) for line in lines]
    for track in found:
        most = READOUT_INSTRUCTIONS if track.bits or track is found[0] else CONTROL_INSTRUCTIONS
        if (size := len(track.prelude) + len(track.shot) + _LOOP_INSTRUCTIONS) > most:
            raise _refusal(
                f"{track.name} takes {size:,} instructions, and its sequencer holds {most:,}",
                "Use a lower --depth-ceiling, or a --depth-class",
            )
    _require_apart(found)
    return tuple(found)


def _strobe_track(program: PulseProgram, channels: Channels) -> Track:
    """Holds a marker high for the whole of each segment."""
    low, high = _marker_words(wiring := channels.strobe.qblox)

    def code(segments: Sequence[Segment]) -> Iterator[str]:
        for segment in segments:
            yield _wait_for_dispatch(channels)
            yield from (f"set_mrk {high}", f"upd_param {_on_grid(segment.strobe_ns)}")
            yield from (f"set_mrk {low}", f"upd_param {GRID_NS}")

    prelude, shot = tuple(code(program.prelude)), tuple(code(program.shot))
    return Track(STROBE, wiring, 0, {}, prelude, shot, program.prelude_every, ())


def _line_track(program: PulseProgram, line: Line, channels: Channels) -> Track:
    channel = channels.of(line.name)
    if abs(channel.frequency_hz) > MOST_FREQUENCY_HZ:
        raise _refusal(
            f"{line.name} is at {channel.frequency_hz / 1e6:g} MHz, and a sequencer reaches ±500",
            "Give frequency_hz as the offset from the local oscillator",
        )
    kinds = [kind for kind, _ in line.durations_ns]

    def code(segments: Sequence[Segment]) -> Iterator[str]:
        for segment in segments:
            yield _wait_for_dispatch(channels)
            now_ns = -OPENING_NS
            for pulse in segment.on(line.name):
                if idle_ns := _on_grid(pulse.start_ns) - now_ns:
                    yield f"wait {idle_ns}"
                yield from _play(pulse, 2 * kinds.index(pulse.kind), channel)
                now_ns = _on_grid(pulse.start_ns + pulse.duration_ns)

    read = (pulse.bit for segment in program.shot for pulse in segment.on(line.name))
    return Track(
        line.name,
        channel.qblox,
        channel.frequency_hz,
        _waveforms(line, channel),
        (*code(program.prelude),),
        (*code(program.shot),),
        program.prelude_every,
        tuple(bit for bit in read if bit is not None),
    )


def _play(pulse: Pulse, waveform: int, channel: Channel) -> Iterator[str]:
    low, high = _marker_words(channel.qblox)
    gate_ns = _on_grid(pulse.gate_ns)
    if pulse.kind == "sx":
        yield _set_phase(pulse.phase_rad)
    yield f"set_mrk {high}"
    if pulse.bit is None:
        yield f"play {waveform},{waveform + 1},{gate_ns}"
    else:
        delay_ns = channel.qblox.acquire_delay_ns if channel.qblox else ACQUIRE_DELAY_NS
        if delay_ns >= gate_ns:
            raise _refusal(
                f"the readout on {channel.name} ends before its acquisition would start",
                f"Set its acquire_delay_ns below {gate_ns}",
            )
        yield f"play {waveform},{waveform + 1},{delay_ns}"
        yield from (f"acquire 0,R2,{gate_ns - delay_ns}", "add R2,1,R2")
    yield from (f"set_mrk {low}", f"upd_param {GATE_GAP_NS}")


def _set_phase(phase_rad: float) -> str:
    """Written even for 0, and in one width, so that no size depends on a phase."""
    return f"set_ph {round(phase_rad / math.tau * STEPS_PER_TURN) % STEPS_PER_TURN:9}"


def _wait_for_dispatch(channels: Channels) -> str:
    return f"wait_trigger {channels.trigger_address},{GRID_NS}"


def _marker_words(wiring: QbloxWiring | None) -> tuple[int, int]:
    """With the line's marker low, and with it high."""
    held = sum(1 << bit for bit in set(wiring.markers_held)) if wiring else 0
    return held, held | 1 << (wiring.marker if wiring else 0)


def _waveforms(line: Line, channel: Channel) -> dict[str, Any]:
    """I and then Q for each kind of pulse, at one sample a nanosecond."""
    waveforms: dict[str, Any] = {}
    for kind, duration_ns in line.durations_ns:
        samples = channel.envelope(kind).samples(duration_ns, _on_grid(duration_ns))
        if abs(samples.imag).max() > 1:
            raise _refusal(f"the {kind} on {line.name} passes full scale", "Lower its drag_ns")
        for path, data in (("i", samples.real), ("q", samples.imag)):
            waveforms[f"{kind}_{path}"] = {"data": data.round(6).tolist(), "index": len(waveforms)}
    if (size := sum(len(each["data"]) for each in waveforms.values())) > WAVEFORM_SAMPLES:
        raise _refusal(
            f"{line.name} takes {size:,} samples, and a sequencer holds {WAVEFORM_SAMPLES:,}",
            "Use shorter pulses",
        )
    return waveforms


def _require_playable(lines: Sequence[Line]) -> None:
    for line in lines:
        for kind, duration_ns in line.durations_ns:
            if _on_grid(duration_ns) < LEAST_PULSE_NS:
                raise _refusal(
                    f"the {kind} on {line.name} lasts {duration_ns:g} ns",
                    f"Make every pulse last {LEAST_PULSE_NS} ns or more",
                )


def _require_apart(found: Sequence[Track]) -> None:
    """A module ORs its sequencers' markers, so two lines on one would lose edges."""
    users: dict[str, str] = {}
    wired = [(track.name, track.wiring) for track in found if track.wiring]
    for name, wiring in wired:
        for part in (f"sequencer {wiring.sequencer}", f"marker {wiring.marker}"):
            if (other := users.setdefault(place := f"{part} of slot {wiring.slot}", name)) != name:
                raise _shared(place, other, name)
    for name, wiring in wired:
        for bit in wiring.markers_held:
            if (place := f"marker {bit} of slot {wiring.slot}") in users:
                raise _shared(place, users[place], name)


def _shared(place: str, one: str, other: str) -> InputError:
    return InputError(f"the channels file gives {place} to both {one} and {other}. Move one.")


def _on_grid(time_ns: float) -> int:
    whole_ns = GRID_NS * round(time_ns / GRID_NS)
    if abs(time_ns - whole_ns) > _ROUNDING_NS:
        raise _refusal(
            f"its pulses do not start and end on a sequencer's grid of {GRID_NS} ns",
            f"Make the device's dt and every duration a multiple of {GRID_NS} ns",
        )
    return whole_ns


def _refusal(reason: str, remedy: str) -> InputError:
    return refusal(_CONTROLLER, reason, remedy)
