"""A program as OpenQASM 3, with an OpenPulse calibration for each native operation.

A Target gives a pulse's length but not its shape or frequency, so those are left to the
controller, as `extern` declarations.
"""

from functools import cache

from ..sizes import blanks
from .circuit import branches_by_slot
from .placement import Pulse
from .program import RAW_REGISTER, Program
from .pulses import after_slot, channel
from .steps import PULSES_PER_SLOT, Condition, Step

TEST_BYTES = 32
"""The room for each conditional's test. A long test takes what the short ones leave."""


def to_openpulse(program: Program) -> str:
    """The text of the program on physical qubits, with every idle tick a delay.

    Angles have one width, and spaces at the end make up for the lengths of the tests.
    """
    placement, timing = program.placement, program.timing
    everything = _operands(placement.qubits)
    branches = branches_by_slot(program)

    def idle(qubits: tuple[int, ...], ticks: int) -> str:
        return f"delay[{ticks}{timing.unit}] {_operands(qubits)};\n" if ticks and qubits else ""

    def play(pulse: Pulse, window: int) -> str:
        padding = idle(pulse.qubits, window - timing.ticks(pulse))
        return f"{pulse.name} {_operands(pulse.qubits)};\n{padding}"

    @cache
    def ending(step: Step) -> str:
        window, pulses = timing.after_slot(step), after_slot(step, placement)
        into = [f"{RAW_REGISTER}[{bit}] = " for _, bit in step.measured] or [""] * len(pulses)
        busy = {qubit for pulse in pulses for qubit in pulse.qubits}
        played = (bit + play(pulse, window) for bit, pulse in zip(into, pulses, strict=True))
        waiting = idle(tuple(q for q in placement.qubits if q not in busy), window)
        return f"{''.join(played)}{waiting}barrier {everything};\n"

    sx = [play(site.sx, timing.sx) for site in placement.sites]
    rz = [f"rz(%16.12f) ${qubit};\n" for qubit in placement.qubits]
    plain = [sx[p].join([rz[p]] * (PULSES_PER_SLOT + 1)) for p in range(len(rz))]
    parts = [_header(program)]
    for index, (step, slots) in enumerate(zip(program.steps, program.frames.tolist(), strict=True)):
        parts.append(idle(placement.qubits, program.waits[index]))
        for p, angles in enumerate(slots):
            if held := branches.get((index, p)):
                shifted = rz[p] + "".join(f"if ({_test(b.condition)}) {rz[p]}" for b in held)
                places = zip(angles, *(branch.shifts for branch in held), strict=True)
                parts.append(sx[p].join(shifted % place for place in places))
            else:
                parts.append(plain[p] % tuple(angles))
        parts.append(ending(step))
    if tests := [_test(branch.condition) for branch in program.branches] * (PULSES_PER_SLOT + 1):
        parts += [blanks(sum(map(len, tests)), TEST_BYTES * len(tests)), "\n"]
    return "".join(parts)


def _header(program: Program) -> str:
    placement, timing = program.placement, program.timing
    pulses = [pulse for site in placement.sites for pulse in (site.sx, site.measure, site.reset)]
    pulses += placement.entanglers
    lines = ["OPENQASM 3.0;", 'defcalgrammar "openpulse";', ""]
    if timing.unit == "dt":
        lines.append(f"// dt is {timing.tick_ns:.12g} ns.")
    lines += [
        "cal {",
        "    extern frequency(port) -> float;",
        "    extern discriminate(frame) -> bit;",
    ]
    for name in dict.fromkeys(pulse.name for pulse in pulses):
        lines.append(f"    extern {name}_envelope(frame, duration) -> waveform;")
    for line in dict.fromkeys(map(channel, pulses)):
        lines.append(f"    port {line}_port;")
        lines.append(f"    frame {line} = newframe({line}_port, frequency({line}_port), 0);")
    lines.append("}")

    for site, qubit in zip(placement.sites, placement.qubits, strict=True):
        # A cross-resonance pulse drives the control at the target's frequency, in its frame.
        crossed = [e for e in placement.entanglers if e.name != "cz" and e.qubits[1] == qubit]
        shifts = " ".join(f"shift_phase({channel(p)}, -theta);" for p in (site.sx, *crossed))
        lines.append(f"defcal rz(angle theta) ${qubit} {{ {shifts} }}")
    for pulse in pulses:
        line, length = channel(pulse), f"{timing.ticks(pulse)}{timing.unit}"
        head = f"defcal {pulse.name} {_operands(pulse.qubits)}"
        played = f"play({line}, {pulse.name}_envelope({line}, {length}));"
        if pulse.name == "measure":
            lines.append(f"{head} -> bit {{ {played} return discriminate({line}); }}")
        else:
            lines.append(f"{head} {{ {played} }}")
    return "\n".join([*lines, "", f"bit[{program.raw_bits}] {RAW_REGISTER};", ""])


def _operands(qubits: tuple[int, ...]) -> str:
    return ", ".join(f"${qubit}" for qubit in qubits)


def _test(condition: Condition) -> str:
    terms, inverted = condition.terms()
    test = " || ".join(
        " && ".join(f"{'' if high else '!'}{RAW_REGISTER}[{bit}]" for bit, high in term)
        for term in terms
    )
    return f"!({test})" if inverted else test
