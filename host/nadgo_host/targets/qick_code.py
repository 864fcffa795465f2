"""The instructions of a QICK program. They hold no phase, and follow from the class alone.

Segment `j` of the job is queued to play at `(j + 1) * SLOT_TICKS`. A trigger moves the tProc's
clock on to the next such time. Each kind of step is a subroutine, which reads its phases from
consecutive words of data memory.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from qick.asm_v2 import AcquireProgramV2

from nadgo_artefacts.parameters import INTERVAL_NS, MAX_JITTER_NS, SEGMENT_NS

from ..schedule.segments import Schedule
from .job import Job
from .pulse_program import CLOSING_NS, GATE_GAP_NS, OPENING_NS, Pulse, Segment
from .qick_firmware import NAME, Wiring
from .qick_pulses import whole_ticks
from .qick_queue import Work, plan_waits
from .target import refusal

SLOT_TICKS = 1 << 30
MAX_SEGMENTS = (1 << 47) // SLOT_TICKS - 1
"""The clock has 48 bits."""
LEAD_NS = 150
"""From the start of a slot to the rise of the strobe. It covers the update of the clock."""
_WRITE_CYCLES = 3
"""The core stalls until this long after a write to a port before it writes to any other."""
_CALL_CYCLES = 5
"""What a step costs beyond its writes: moving the reference time, a call and a return."""
_WAIT_CYCLES = 70
"""Set aside in each interval, for the release and the loop over shots."""
_TRIGGER_TICKS = 10
_PHASE, _OFFSET, _MASK, _SKIP, _SCRATCH, _SHOTS, _DUE = (f"r{index}" for index in range(7))
_CLOCK, _COUNTER = "s11", "s12"

Instruction = dict[str, str]


def _set(register: str, value: int) -> Instruction:
    return {"CMD": "REG_WR", "DST": register, "SRC": "imm", "LIT": f"#{value}"}


def _compute(register: str, operation: str, **options: str) -> Instruction:
    return {"CMD": "REG_WR", "DST": register, "SRC": "op", "OP": operation, **options}


def _advance(ticks: int) -> Instruction:
    return {"CMD": "TIME", "C_OP": "inc_ref", "LIT": f"#{ticks}"}


def _markers(word: int, tick: int) -> Instruction:
    return {"CMD": "DPORT_WR", "DST": "0", "SRC": "imm", "DATA": str(word), "TIME": f"@{tick}"}


def _call(label: str) -> Instruction:
    return {"CMD": "CALL", "LABEL": label}


def _jump(label: str, condition: str) -> Instruction:
    return {"CMD": "JUMP", "LABEL": label, "IF": condition}


@dataclass(frozen=True)
class _Piece:
    """Instructions that run without a wait among them."""

    code: Sequence[Instruction]
    work: Work
    offset_ticks: int
    """Where they leave the reference time, from the start of a slot."""


class Writer:
    """Writes a job's instructions into a program whose pulses are declared."""

    def __init__(
        self, program: AcquireProgramV2, wiring: Wiring, waves: Mapping[tuple[str, str], int]
    ) -> None:
        self.program, self.wiring, self.waves = program, wiring, waves
        self.strobe = 1 << wiring.strobe_pin
        self.steps: dict[object, tuple[str, list[Instruction], Work]] = {}

    def write(self, job: Job) -> None:
        program, schedule = self.program, job.schedule
        segments = len(job.shot) * job.shots + len(job.prelude) * schedule.preludes(job.shots)
        if segments > MAX_SEGMENTS:
            reason = f"it has {segments} segments, and the clock has room for {MAX_SEGMENTS}"
            raise refusal(NAME, reason, "Use fewer shots")
        passes = [self._pass(job.shot, schedule)]
        if schedule.prelude:
            passes.append(self._pass(job.prelude, schedule.prelude))
        cycles = int((INTERVAL_NS - 2 * MAX_JITTER_NS) * program.tproccfg["f_core"] / 1e3)
        ahead, plans = plan_waits(
            [[[piece.work for piece in segment] for segment in each] for each in passes],
            cycles - _WAIT_CYCLES,
            program.tproccfg["fifo_depth"],
        )

        # Subroutines come first, since an instruction can name only the first 2048 addresses.
        program.jump("start")
        self._release()
        for label, code, _ in self.steps.values():
            program.label(label)
            self._emit(*code)
        program.label("start")
        self._emit(_set("s2", 0x20))  # The condition F is the external flag.
        self._emit(_set(_MASK, SLOT_TICKS - 1), _set(_SKIP, ahead), _advance(SLOT_TICKS))
        self._emit(_set(_SHOTS, 0), _set(_DUE, 0), _set(_COUNTER, 0))
        program.label("next")
        if schedule.prelude:
            program.cond_jump("shot", _DUE, "NZ")
            self._emit(
                _set(_DUE, job.design_every or job.shots), _set(_PHASE, len(turns(job.shot)))
            )
            self._queue(passes[1], plans[1])
        program.label("shot")
        self._emit(_set(_PHASE, 0))
        self._queue(passes[0], plans[0])
        self._emit(_compute(_DUE, f"{_DUE} - #1"), _compute(_SHOTS, f"{_SHOTS} + #1"))
        # The host reads out the shots that the counter reports, so it leaves out those queued.
        self._emit(_compute(_SCRATCH, f"{_SHOTS} - #{ahead // len(job.shot) + 1}", UF="1"))
        self._emit(_compute(_COUNTER, _SCRATCH, IF="NS"))
        program.cond_jump("next", _SHOTS, "NZ", "-", job.shots)
        self._emit(_set(_OFFSET, 0), *[_call("release")] * ahead, _call("drain"))
        self._emit(_compute(_COUNTER, _SHOTS))
        program.end()

    def _emit(self, *code: Instruction) -> None:
        for instruction in code:
            self.program.asm_inst(instruction)

    def _ticks(self, time_ns: float) -> int:
        return whole_ticks(self.program, time_ns)

    def _release(self) -> None:
        """Waits for the flag to rise and the last segment to end, then moves the clock on."""
        label, end = self.program.label, self._ticks(LEAD_NS + OPENING_NS + SEGMENT_NS + CLOSING_NS)

        def drain(name: str) -> None:
            label(name)
            self._emit(_compute(_SCRATCH, f"{_CLOCK} + {_OFFSET}"))
            self._emit(_compute(_SCRATCH, f"{_SCRATCH} AND {_MASK}"))
            self._emit({"CMD": "TEST", "OP": f"{_SCRATCH} - #{end + 4}"}, _jump(name, "S"))

        label("release")
        self._emit(_compute(_SKIP, f"{_SKIP} - #1", UF="1"), _jump("released", "NS"))
        label("high")
        self._emit(_jump("high", "F"))
        label("low")
        self._emit(_jump("low", "NF"))
        drain("busy")
        self._emit(_compute(_SCRATCH, f"{_MASK} - {_SCRATCH}"))
        self._emit({"CMD": "TIME", "C_OP": "updt", "R1": _SCRATCH})
        label("released")
        self._emit({"CMD": "RET"})
        label("drain")
        # The update takes some cycles to reach the clock and to come back.
        self._emit(*[{"CMD": "NOP"}] * 16)
        drain("draining")
        self._emit({"CMD": "RET"})

    def _queue(self, segments: Sequence[Sequence[_Piece]], plan: Sequence[int]) -> None:
        pieces = [_Piece((), Work(0, 0), 0), *chain(*segments)]
        for done, piece in enumerate(pieces):
            self._emit(*piece.code)
            self._emit(*[_set(_OFFSET, piece.offset_ticks), _call("release")] * plan.count(done))

    def _pass(self, segments: Sequence[Segment], schedule: Schedule) -> list[list[_Piece]]:
        qubits = sum(name.startswith("d") for name in self.wiring.lines)
        marker, result = Work(_WRITE_CYCLES, 1), []
        for segment, cut in zip(segments, schedule.segments, strict=True):
            pieces = [_Piece([_markers(self.strobe, self._ticks(LEAD_NS))], marker, 0)]
            pulses, now = iter(segment.pulses), 0
            for index in cut.steps:
                step = list(islice(pulses, schedule.steps[index].pulses(qubits)))
                label, work = self._step(step)
                start = self._ticks(LEAD_NS + OPENING_NS + step[0].start_ns)
                pieces.append(_Piece([_advance(start - now), _call(label)], work, start))
                now = start
            fall = self._ticks(LEAD_NS + segment.strobe_ns) - now
            pieces.append(_Piece([_markers(0, fall), _advance(SLOT_TICKS - now)], marker, 0))
            result.append(pieces)
        return result

    def _step(self, pulses: Sequence[Pulse]) -> tuple[str, Work]:
        """The subroutine that queues a step. Steps share one whatever their phases."""
        ticks = [self._ticks(pulse.start_ns - pulses[0].start_ns) for pulse in pulses]
        timed = list(zip(ticks, pulses, strict=True))
        key = tuple((tick, pulse.channel, pulse.kind) for tick, pulse in timed)
        if key not in self.steps:
            first, *markers, last = self._gates(timed)
            code, phases = [first], 0
            for tick, pulse in timed:
                code += self._pulse(pulse, tick, phases)
                phases += pulse.kind == "sx"
            # Every other instruction sits in the stall between two writes, and costs nothing.
            code += [*markers, _compute(_PHASE, f"{_PHASE} + #{phases}"), last, {"CMD": "RET"}]
            writes = sum("TIME" in instruction for instruction in code)
            work = Work(_WRITE_CYCLES * writes + _CALL_CYCLES, len(markers) + 2)
            self.steps[key] = f"step{len(self.steps)}", code, work
        label, _, work = self.steps[key]
        return label, work

    def _pulse(self, pulse: Pulse, tick: int, phase: int) -> list[Instruction]:
        wired, config = self.wiring.lines[pulse.channel], self.program.soccfg
        wave = {"SRC": "wmem", "ADDR": f"&{self.waves[pulse.channel, pulse.kind]}"}
        port = str(config["gens"][wired.generator]["tproc_ch"])
        play = {"CMD": "WPORT_WR", "DST": port, "TIME": f"@{tick}"}
        if pulse.kind == "sx":
            return [
                {"CMD": "REG_WR", "DST": "r_wave", **wave},
                {"CMD": "REG_WR", "DST": "w1", "SRC": "dmem", "ADDR": f"{_PHASE} + &{phase}"},
                play | {"SRC": "r_wave"},
            ]
        code = [play | wave]
        if pulse.kind == "measure":
            trigger = {"CMD": "TRIG", "DST": str(config["readouts"][wired.readout]["trigger_port"])}
            code.append(trigger | {"SRC": "set", "TIME": f"@{tick}"})
            code.append(trigger | {"SRC": "clr", "TIME": f"@{tick + _TRIGGER_TICKS}"})
        return code

    def _gates(self, timed: Sequence[tuple[int, Pulse]]) -> list[Instruction]:
        """One write for each time at which any gate line changes."""
        changes, free = defaultdict[int, int](int), dict[int, int]()
        for tick, pulse in timed:
            pin = self.wiring.lines[pulse.channel].pin
            if tick < free.get(pin, 0):
                reason = f"{pulse.channel} shares pin {pin} with a channel that plays with it"
                raise refusal(NAME, reason, "Share a pin only among one qubit's channels")
            free[pin] = tick + self._ticks(pulse.duration_ns)
            changes[tick] ^= 1 << pin
            changes[free[pin] - self._ticks(GATE_GAP_NS)] ^= 1 << pin
        code, word = [], self.strobe
        for tick in sorted(changes):
            word ^= changes[tick]
            code.append(_markers(word, tick))
        return code


def turns(segments: Sequence[Segment]) -> list[Pulse]:
    """The pulses that have a phase, in the order in which the program reads them."""
    return [pulse for segment in segments for pulse in segment.pulses if pulse.kind == "sx"]
