"""The OpenPulse target: a job as frames, waveforms and markers in one OpenQASM 3 file."""

import math
from collections.abc import Iterator, Sequence

from .channels import Channels, Envelope
from .job import Job
from .limits import require_fixed_phases
from .pulse_program import GATE_GAP_NS, OPENING_NS, Segment
from .target import refusal

_NAME = "An OpenPulse controller"
_EXTERNS = (
    "extern constant(complex[float[64]], duration) -> waveform;",
    "extern capture_v2(frame, duration) -> bit;",
    "extern record(int, bit);",
    "extern wait_for_trigger(frame);",
)


def programs(job: Job, channels: Channels) -> dict[str, str]:
    """The text of program.qasm. Times are whole ns, and a waveform has a sample for each."""
    require_fixed_phases(job, _NAME)
    frames = dict(_frequencies_hz(job, channels))
    lines = ["OPENQASM 3.0;", 'defcalgrammar "openpulse";', "", "// dt is 1 ns.", "cal {"]
    lines += _indented(_EXTERNS)
    # The specification writes `extern port`, which its reference parser rejects.
    port = "extern port" if channels.openpulse_extern_ports else "port"
    for frame, frequency_hz in frames.items():
        lines.append(f"    {port} {frame}_port;")
        lines.append(f"    frame {frame} = newframe({frame}_port, {frequency_hz!r}, 0);")
    lines += [*_indented(list(_waveforms(job, channels))), "}", ""]

    loop = _blocks(job.shot, list(frames))
    if job.prelude:
        due = f"shot % {job.design_every} == 0" if job.design_every else "shot == 0"
        loop = [f"if ({due}) {{", *_indented(_blocks(job.prelude, list(frames))), "}", *loop]
    lines += [f"for int shot in [0:{job.shots - 1}] {{", *_indented(loop), "}", ""]
    return {"program.qasm": "\n".join(lines)}


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _whole_ns(time_ns: float) -> int:
    """Rounded down, so that pulses that follow one another never overlap."""
    return math.floor(time_ns + 1e-6)


def _frequencies_hz(job: Job, channels: Channels) -> Iterator[tuple[str, float]]:
    """Each frame. A channel has one for its pulses and one for its gate line."""
    yield "strobe", 0.0
    for line in job.lines:
        frequency_hz = float(channels.of(line.name).frequency_hz)
        yield line.name, frequency_hz
        yield f"{line.name}_gate", 0.0
        if "measure" in dict(line.durations_ns):
            yield f"{line.name}_capture", frequency_hz


def _waveforms(job: Job, channels: Channels) -> Iterator[str]:
    for line in job.lines:
        for kind, duration_ns in line.durations_ns:
            name, length_ns = f"{line.name}_{kind}", _whole_ns(duration_ns)
            samples = _samples(channels.of(line.name).envelope(kind), length_ns, name)
            yield f"waveform {name} = {samples};"
            yield f"waveform {name}_high = constant(1, {length_ns - GATE_GAP_NS}ns);"


def _samples(envelope: Envelope, length_ns: int, name: str) -> str:
    if envelope.shape == "square":
        return f"constant({envelope.amplitude!r}, {length_ns}ns)"
    samples = envelope.samples(length_ns, length_ns)
    if abs(samples).max() > 1:
        raise refusal(_NAME, f"the envelope {name} passes full scale", "Lower it or its drag_ns")
    return "{" + ", ".join(f"{each.real:.6f}{each.imag:+.6f}im" for each in samples) + "}"


def _blocks(segments: Sequence[Segment], frames: Sequence[str]) -> list[str]:
    """One `cal` block for each segment."""
    barrier, lines = f"barrier {', '.join(frames)};", []
    phases_rad = dict.fromkeys(frames, 0.0)
    for segment in segments:
        body = [barrier, "wait_for_trigger(strobe);", barrier]
        body.append(f"play(strobe, constant(1, {_whole_ns(segment.strobe_ns)}ns));")
        free_ns = dict.fromkeys(frames, 0)
        for pulse in segment.pulses:
            line, length_ns = pulse.channel, _whole_ns(pulse.duration_ns)
            if pulse.kind == "sx":
                # `set_phase` would discard the phase that the carrier has gained. Every shift is
                # written, even one of 0, and all have one width.
                shift_rad = (pulse.phase_rad - phases_rad[line]) % math.tau
                body.append(f"shift_phase({line}, {shift_rad:.12f});")
                phases_rad[line] = pulse.phase_rad
            wave, gate = f"{line}_{pulse.kind}", f"{line}_gate"
            uses = [
                (line, f"play({line}, {wave});", length_ns),
                (gate, f"play({gate}, {wave}_high);", length_ns - GATE_GAP_NS),
            ]
            if pulse.bit is not None:
                capture = f"capture_v2({line}_capture, {length_ns}ns)"
                uses.append((f"{line}_capture", f"record({pulse.bit}, {capture});", length_ns))
            start_ns = OPENING_NS + _whole_ns(pulse.start_ns)
            for frame, statement, busy_ns in uses:
                if start_ns > free_ns[frame]:
                    body.append(f"delay[{start_ns - free_ns[frame]}ns] {frame};")
                body.append(statement)
                free_ns[frame] = start_ns + busy_ns
        lines += ["cal {", *_indented(body), "}"]
    return lines
