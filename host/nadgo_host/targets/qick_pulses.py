"""A job's generators, envelopes and readouts, declared in a QICK program."""

import math

from qick.asm_v2 import AcquireProgramV2

from .channels import Channels, Envelope
from .job import Job
from .qick_firmware import NAME, Wiring
from .target import refusal


def whole_ticks(program: AcquireProgramV2, time_ns: float) -> int:
    """A time in ticks of the tProc's clock, rounded down so that pulses never overlap."""
    return math.floor(time_ns * program.tproccfg["f_time"] / 1e3 + 1e-6)


def declare(
    program: AcquireProgramV2, job: Job, channels: Channels, wiring: Wiring
) -> dict[tuple[str, str], int]:
    """Returns the address in wave memory of each channel's kinds of pulse, all at phase 0."""
    waves = {}
    for line in job.lines:
        channel, wired = channels.of(line.name), wiring.lines[line.name]
        generator, mhz = program.soccfg["gens"][wired.generator], channel.frequency_hz / 1e6
        program.declare_gen(
            wired.generator,
            nqz=1 if abs(mhz) % generator["fs"] < generator["fs"] / 2 else 2,
            mixer_freq=mhz if generator["has_mixer"] else None,
            ro_ch=wired.readout if generator["has_mixer"] else None,
        )
        for kind, duration_ns in line.durations_ns:
            name = f"{line.name}_{kind}"
            length_us = whole_ticks(program, duration_ns) / program.tproccfg["f_time"]
            cycles = math.floor(length_us * generator["f_fabric"] + 1e-6)
            shape = _shape(program, wired.generator, name, channel.envelope(kind), cycles)
            matched = {} if wired.readout is None else {"ro_ch": wired.readout}
            program.add_pulse(wired.generator, name, freq=mhz, phase=0, **shape, **matched)
            waves[line.name, kind] = program.wave2idx[program.list_pulse_waveforms(name)[0]]
            if kind == "measure" and wired.readout is not None:
                _declare_readout(program, wired.readout, wired.generator, mhz, length_us)
    return waves


def _shape(
    program: AcquireProgramV2, index: int, name: str, envelope: Envelope, cycles: int
) -> dict[str, str | float]:
    generator = program.soccfg["gens"][index]
    length_us = cycles / generator["f_fabric"]
    if envelope.shape == "square":
        return {"style": "const", "gain": envelope.amplitude, "length": length_us}
    samples = envelope.samples(length_us * 1e3, cycles * generator["samps_per_clk"])
    if abs(samples).max() > 1:
        raise refusal(NAME, f"the envelope {name} passes full scale", "Lower it or its drag_ns")
    samples *= math.floor(generator["maxv"] * generator["maxv_scale"])
    program.add_envelope(index, name, samples.real, samples.imag)
    if (used := program.envelopes[index]["next_addr"]) > generator["maxlen"]:
        reason = f"generator {index} needs {used} samples, and holds {generator['maxlen']}"
        raise refusal(NAME, reason, f"Make the envelope {name} square")
    return {"style": "arb", "gain": 1.0, "envelope": name}


def _declare_readout(
    program: AcquireProgramV2, index: int, generator: int, mhz: float, length_us: float
) -> None:
    if "tproc_ctrl" in program.soccfg["readouts"][index]:
        program.declare_readout(index, length_us)
        program.add_readoutconfig(index, f"readout{index}", freq=mhz, gen_ch=generator)
        program.send_readoutconfig(index, f"readout{index}")
    else:
        program.declare_readout(index, length_us, freq=mhz, gen_ch=generator)
