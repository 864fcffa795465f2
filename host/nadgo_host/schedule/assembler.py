"""Turns the prelude and the shot of an instance into a program for the reference sequencer."""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import SEGMENT_NS
from nadgo_gateware.sequencer.program import (
    CONDITION_BITS,
    ENDS_SEGMENT_BIT,
    LEAD_SHIFT,
    MAGIC,
    VERSION,
    Header,
    Program,
    Section,
    Tail,
    Words,
)
from nadgo_gateware.sequencer.timing import MIN_PULSE_NS
from nadgo_gateware.sequencer.train import PHASE_BITS, RAD_PER_PHASE

from .segments import Schedule
from .steps import Branch, Condition, Step
from .timing import Timing

if TYPE_CHECKING:
    from ..padding.instance import Instance

_ROUNDING_NS = 1e-6


def assemble(instance: "Instance", level: int) -> Program:
    """The prelude, if there is one, and the whole shot, at a level of leakage feedback.

    Raises `InputError` if the sequencer cannot play the instance's device.
    """
    schedule = instance.schedules[level]
    for entangler in instance.placement.entanglers:
        if entangler.name != "cz":
            raise _unplayable(f"its entangler is {entangler.name}, and the sequencer plays only cz")
    blank = _blank(schedule, instance.public_class.qubits, instance.public_class.rounds)
    program = Program(blank.qubits, blank.words.copy())
    shot, prelude = instance.shot(level=level), instance.prelude(level)
    played = prelude.then(shot) if prelude else shot
    program.section(Section.PHASES)[:] = _phase_words(played.frames)
    if not played.branches:
        return program
    _write_branches(program, played.branches)
    return Program.of(program.words)


@lru_cache(maxsize=16)
def _blank(schedule: Schedule, qubits: int, rounds: int) -> Program:
    """The checked program with no phases or conditions, which is the same for a whole class."""
    header = _header(schedule, qubits, rounds)
    program = Program(header.qubits, np.zeros(header.words, np.uint32))
    program.words[: len(header)] = header
    _write_steps(program, schedule)
    if schedule.prelude and len(schedule.prelude.segments) % len(schedule.segments):
        raise _unplayable("its pulses are too long to fit the design block into a shot's segments")
    return Program.of(program.words)


def _unplayable(reason: str) -> InputError:
    return InputError(f"The sequencer cannot play this device: {reason}. Use another device.")


def _whole_ns(timing: Timing, ticks: int, what: str) -> int:
    time_ns = ticks * timing.tick_ns
    if abs(time_ns - round(time_ns)) > _ROUNDING_NS:
        raise _unplayable(f"{what} lasts {time_ns:.3f} ns, and the sequencer counts whole ns")
    return round(time_ns)


def _header(schedule: Schedule, qubits: int, rounds: int) -> Header:
    timing, ahead = schedule.timing, len(schedule.prelude.steps) if schedule.prelude else 0
    steps = ahead + len(schedule.steps)

    def pulse_ns(ticks: int, name: str) -> int:
        time_ns = _whole_ns(timing, ticks, f"its {name}")
        if 0 < time_ns < MIN_PULSE_NS:
            raise _unplayable(f"its {name} lasts {time_ns} ns, under the least of {MIN_PULSE_NS}")
        return time_ns

    return Header(
        magic=MAGIC,
        version=VERSION,
        qubits=qubits,
        steps=steps,
        prelude_steps=ahead,
        design_every=schedule.design_every,
        plain_steps=ahead + schedule.rungs[0].start if rounds else steps,
        rungs=len(schedule.rungs),
        rounds=rounds,
        condition_bits=min(rounds, CONDITION_BITS),
        sx_ns=pulse_ns(timing.sx, "sx"),
        cz_ns=pulse_ns(timing.entangler, "cz"),
        measure_ns=pulse_ns(timing.measure, "readout"),
        reset_ns=pulse_ns(timing.reset, "reset"),
        feed_forward_ns=_whole_ns(timing, timing.feed_forward, "its wait for an outcome"),
    )


def _write_steps(program: Program, schedule: Schedule) -> None:
    timing = schedule.timing

    @cache
    def encoded(step: Step) -> tuple[Tail, int]:
        if (length_ns := _whole_ns(timing, timing.length(step), "a step")) > SEGMENT_NS:
            raise _unplayable(f"a step lasts {length_ns} ns, and a segment holds {SEGMENT_NS}")
        if step.measured:
            tail = Tail.ROUND if step.feeds_forward else Tail.READOUT
            return tail, sum(1 << position for position, _ in step.measured)
        if step.resets:
            return Tail.RESET, (1 << program.qubits) - 1
        if step.turned:
            return Tail.TURN, sum(1 << position for position in step.turned)
        return Tail.CZ, sum(1 << edge for edge in step.edges)

    parts = [schedule.prelude, schedule] if schedule.prelude else [schedule]
    tails, masks = zip(*map(encoded, chain(*(part.steps for part in parts))), strict=True)
    mask_words = program.section(Section.MASKS)[:, 0]
    mask_words[:] = np.array(masks, "<u8")[:, None].view("<u4")[:, : mask_words.shape[1]]
    controls = program.section(Section.CONTROLS)[:, 0, 0]
    controls[:] = tails
    for part in parts:
        for segment in part.segments:
            controls[segment.steps[0]] |= _whole_ns(timing, segment.lead, "a wait") << LEAD_SHIFT
            controls[segment.steps[-1]] |= 1 << ENDS_SEGMENT_BIT
        controls = controls[len(part.steps) :]


def _phase_words(angles: ArrayLike) -> Words:
    """rz(θ) is played by turning the axis of every later pulse by −θ."""
    turned = np.rint(np.divide(angles, -RAD_PER_PHASE)).astype(np.int64)
    return (turned & (1 << PHASE_BITS) - 1).astype(np.uint32)


def _write_branches(program: Program, branches: Sequence[Branch]) -> None:
    selectors, tables = program.section(Section.SELECTORS), program.section(Section.TABLES)
    header, rounds_read = program.header, program.rounds_read.tolist()

    @cache
    def encoded(condition: Condition, read: int) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
        """The selectors and the table. Bits that are not yet read count as 0."""
        selected, known = np.zeros(4 * selectors.shape[2], np.uint8), 0
        for place, bit in enumerate(condition.bits):
            round_ = bit % (header.qubits + header.rounds) - header.qubits
            if 0 <= round_ < read:
                selected[place] = round_
                known |= 1 << place
        truth = np.zeros(1 << len(condition.bits), np.bool_)
        truth[list(condition.values)] = True
        table = truth[np.arange(32 * tables.shape[2]) & known]
        return selected, np.packbits(table, bitorder="little")

    rows = [branch.step - header.plain_steps for branch in branches]
    slots = rows, [branch.position for branch in branches]
    selected, truths = zip(
        *(encoded(branch.condition, rounds_read[branch.step]) for branch in branches), strict=True
    )
    selectors[slots] = np.array(selected).view("<u4")
    tables[slots] = np.array(truths).view("<u4")
    program.section(Section.SHIFTS)[slots] = _phase_words([branch.shifts for branch in branches])
