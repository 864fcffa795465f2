"""The sequencer against its model, on every output and in every cycle."""

import itertools
import os
import re
from collections import Counter
from dataclasses import dataclass, field

import cocotb
import numpy as np
import pytest

from nadgo_gateware.bench import run_bench, try_bench
from nadgo_gateware.sequencer.model import IN_PRELUDE, SequencerModel
from nadgo_gateware.sequencer.program import (
    LEAD_SHIFT,
    REFERENCE,
    Capacity,
    Header,
    Program,
    Section,
)
from nadgo_gateware.sequencer.sequencer import Sequencer, sequencer_verilog
from nadgo_gateware.sequencer.timing import (
    CYCLE_NS,
    IDLE_CYCLES,
    KEPT_TRIGGERS,
    REST_CYCLES,
    START_CYCLES,
)
from nadgo_gateware.sequencer.train import PHASE_BITS, PulseKind, gate_line
from nadgo_sim.benches.clocking import start, step
from tests.programs import fixture_program, random_program

FIXTURE = fixture_program().header
SMALL = Capacity(3, FIXTURE.steps, FIXTURE.conditional_steps, rounds=12)
"""The fixture fills every memory to its last row."""


def test_sequencer(tmp_path):
    run_bench(Sequencer(SMALL), __name__, tmp_path)


@pytest.mark.slow
def test_the_reference_sequencer(tmp_path):
    source = sequencer_verilog(REFERENCE, "top")
    run_bench(source, __name__, tmp_path, env={"REFERENCE": "1"})


@pytest.mark.slow
def test_the_benches_catch_gateware_whose_timing_shows_a_branch(tmp_path):
    text = sequencer_verilog(SMALL, "top").read_text()
    leaky, planted = re.subn(r"\bgates <= (\S+) *;", r"gates <= holds_0 ? 0 : \1 ;", text)
    assert planted == 1
    (tmp_path / "leaky.v").write_text(leaky)
    problems = try_bench(tmp_path / "leaky.v", __name__, tmp_path, only="gate_lines|static")
    assert {name: bool(problem) for name, problem in problems.items()} == {
        "a_static_program_plays_shot_after_shot": False,
        "gate_lines_show_neither_phases_nor_branches": True,
    }


def test_the_verilog_of_millions_of_words_is_small():
    assert sequencer_verilog(REFERENCE, "nadgo_sequencer").stat().st_size < 400_000


@dataclass
class Seen:
    """All that the outputs did, in cycles from the start of a run."""

    strobes: list = field(default_factory=list)
    """Rise and fall."""
    pulses: list = field(default_factory=list)
    """Rise, line, kind, fine_ns and phase."""
    falls: list = field(default_factory=list)
    """Cycle and line."""
    results: list = field(default_factory=list)
    """Cycle, outcomes and last."""


@dataclass(frozen=True)
class Trigger:
    cycle: int
    starts_shot: bool = False
    idle: bool = False


async def begin(dut):
    dut.trigger.value = dut.load__valid.value = 0
    await start(dut)


async def load(dut, program):
    for address, word in zip(*program.writes(), strict=True):
        dut.load__valid.value = 1
        dut.load__address.value, dut.load__data.value = int(address), int(word)
        await step(dut)
    dut.load__valid.value = 0


async def observe(dut, triggers, reads, cycles):
    """Each of `reads` is offered only in the cycle in which it should be sampled."""
    seen, due, gates, strobe = Seen(), {each.cycle: each for each in triggers}, 0, 0
    qubits = len(dut.outcomes)
    noise = np.random.default_rng(0).integers(0, 1 << qubits, cycles).tolist()
    for cycle in range(cycles):
        now = int(dut.gates.value)
        for line in range(3 * qubits) if now != gates else ():
            if (now & ~gates) >> line & 1:
                kind = int(dut.kind.value)
                phase = int(dut.phases.value) >> PHASE_BITS * (line // 3) & (1 << PHASE_BITS) - 1
                fine_ns = int(dut.fine_ns.value)
                seen.pulses.append((cycle, line, kind, fine_ns, phase * (kind == PulseKind.SX)))
            elif (gates & ~now) >> line & 1:
                seen.falls.append((cycle, line))
        if int(dut.strobe.value) != strobe:
            seen.strobes.append(cycle)
        gates, strobe = now, int(dut.strobe.value)
        if dut.results__valid.value:
            last, outcomes = divmod(int(dut.results__payload.value), 1 << qubits)
            seen.results.append((cycle, outcomes, bool(last)))

        trigger = due.get(cycle, Trigger(cycle, noise[cycle] & 1, noise[cycle] >> 1 & 1))
        dut.trigger.value = cycle in due
        dut.starts_shot.value, dut.idle.value = trigger.starts_shot, trigger.idle
        dut.outcomes.value = reads.get(cycle, noise[cycle])
        await step(dut)
    return seen


def predict(program, triggers, seed):
    """What the model expects to see, the outcomes to offer, and each whole shot's raw register.

    A program with a prelude must have been loaded just before.
    """
    model, rng = SequencerModel(program), np.random.default_rng(seed)
    seen, reads, raws, fall = Seen(), {}, [], -REST_CYCLES
    # For each prelude and each shot that began: which it is, its segments, and their strobes.
    parts, first, segments, rises = [], 0, 0, []
    for trigger in triggers:
        rise = max(trigger.cycle + START_CYCLES, fall + REST_CYCLES)
        busy = len(rises) < segments and model.dispatched(first).shot == IN_PRELUDE
        if trigger.starts_shot and not trigger.idle and not busy:
            first += segments
            in_prelude = model.dispatched(first).shot == IN_PRELUDE
            segments, rises = model.prelude_segments if in_prelude else len(model.cycles), []
            parts.append((in_prelude, segments, rises))
        if trigger.idle or len(rises) == segments:
            fall = rise + IDLE_CYCLES
        else:
            gates = model.gate_cycles(first + len(rises))
            seen.falls += zip((rise + gates.fall).tolist(), gates.line.tolist(), strict=True)
            fall = rise + int(model.dispatched(first + len(rises)).cycles)
            rises.append(rise)
        seen.strobes += rise, fall

    def note(train):
        starts_ns, lines = train.start_ns(0), gate_line(train.kind, train.position)
        columns = starts_ns // CYCLE_NS, lines, train.kind, starts_ns % CYCLE_NS, train.phase[0]
        seen.pulses += [tuple(row) for row in np.array(columns).T.tolist() if row[0] < fall]

    def respond(train):
        note(train)
        read = rng.random(program.qubits) < 0.5
        falls = int(train.start_ns(0)[-1] + train.duration_ns[-1]) // CYCLE_NS - 1
        if falls < fall:
            reads[falls - 1] = sum(int(bit) << position for position, bit in enumerate(read))
            mask = sum(1 << int(p) for p in train.position[train.kind == PulseKind.MEASURE])
            last = next(stages) == program.header.readouts
            seen.results.append((falls, reads[falls - 1] & mask, last))
        return read[None]

    for in_prelude, segments, rises in parts:
        # Segments that were never triggered are put after the end of the run.
        origins_ns = np.array(rises + [fall] * (segments - len(rises))) * CYCLE_NS
        if in_prelude:
            note(model.prelude(origins_ns))
        else:
            stages = itertools.count(1)
            raws += model.play(origins_ns[None], respond)
    return seen, reads, raws


async def check(dut, program, triggers, seed=0):
    expected, reads, raws = predict(program, triggers, seed)
    seen = await observe(dut, triggers, reads, expected.strobes[-1] + 2 * START_CYCLES)
    assert seen == expected
    return seen, raws


def shots(program, count=1, gaps=(9,)):
    """Triggers that would leave each of `gaps` cycles between segments. A small one is held.

    `count` includes the shots that stand in for preludes.
    """
    model, gaps = SequencerModel(program), itertools.cycle(gaps)
    lengths = model.dispatched(np.arange(count * len(model.cycles))).cycles.tolist()
    triggers, fall = [], START_CYCLES + max(lengths)
    for index, length in enumerate(lengths):
        gap = next(gaps)
        cycle = max(fall + gap - START_CYCLES, triggers[-1].cycle + 1 if triggers else 0)
        triggers.append(Trigger(cycle, starts_shot=index % len(model.cycles) == 0))
        fall += max(gap, REST_CYCLES) + length
    return triggers


async def play(dut, program, count=2, gaps=(9,), seed=0):
    await load(dut, program)
    seen, raws = await check(dut, program, shots(program, count, gaps), seed)
    results = np.array([outcomes for _, outcomes, _ in seen.results], np.uint64)
    assert program.counts(results) == Counter(raws)
    return seen


bench = cocotb.test(timeout_time=50, timeout_unit="ms")


@bench
async def a_static_program_plays_shot_after_shot(dut):
    await begin(dut)
    seen = await play(dut, random_program(1, qubits=3, rounds=0, stage_steps=150))
    for rise, fall in zip(seen.strobes[::2], seen.strobes[1::2], strict=True):
        assert min(cycle for cycle, *_ in seen.pulses if cycle >= rise) >= rise + 2
        assert max(cycle for cycle, _ in seen.falls if cycle <= fall) == fall - 2


@bench
async def an_assembled_program_plays_with_segments_of_full_length(dut):
    await begin(dut)
    assert SequencerModel(fixture_program()).cycles.max() == 553
    model = SequencerModel(fixture_program())
    count = model.prelude_segments // len(model.cycles) + 1
    assert (await play(dut, fixture_program(), count, gaps=(-3, 77))).results


@bench
async def each_rung_has_outcomes_of_its_own(dut):
    await begin(dut)
    for qubits, rounds, sx_ns, cz_ns in ((3, 2, 24, 84), (1, 1, 20, 0), (2, 0, 20, 20)):
        program = random_program(9, qubits, rounds, sx_ns, cz_ns, rungs=4, prelude_shots=1)
        await play(dut, program, count=4, gaps=(0,))


@bench
async def the_prelude_plays_after_a_load_and_as_often_as_the_header_says(dut):
    await begin(dut)
    # Each stops short of the next load at another point: the first of them inside a prelude.
    for every, prelude_shots, count, real in (
        (1, 2, 7, 2),
        (3, 1, 10, 7),
        (0, 2, 7, 5),
        (2, 1, 6, 4),
    ):
        sizes = {"segment_steps": 3, "prelude_shots": prelude_shots, "design_every": every}
        seen = await play(dut, random_program(every, 2, 1, 20, 20, **sizes), count, gaps=(0, 9))
        assert sum(last for *_, last in seen.results) == real
    sizes = {"stage_steps": 0, "segment_steps": 3, "prelude_shots": 1, "design_every": 1}
    await play(dut, random_program(0, 1, 0, 20, 0, **sizes), count=4, gaps=(0,))


@bench
async def idle_triggers_that_start_shots_neither_count_nor_rewind(dut):
    await begin(dut)
    program = random_program(4, 2, 1, segment_steps=4, prelude_shots=2, design_every=2)
    await load(dut, program)
    triggers = []
    for each in shots(program, count=7, gaps=(30,)):
        triggers += each, Trigger(each.cycle + 1, starts_shot=True, idle=True)
    _, raws = await check(dut, program, triggers)
    assert len(raws) == 3


@bench
async def conditions_of_every_width_play_after_each_reload(dut):
    await begin(dut)
    for qubits, rounds in ((3, 12), (2, 1), (3, 4), (2, 6), (3, 0), (3, 9)):
        await play(dut, random_program(rounds, qubits, rounds), seed=rounds)


@bench
async def conditions_keep_up_with_steps_of_four_cycles(dut):
    await begin(dut)
    for sx_ns in (20, 24):
        program = random_program(2, qubits=1, rounds=12, sx_ns=sx_ns, cz_ns=0)
        await play(dut, program, count=3, gaps=(0,))


@bench
async def gate_lines_show_neither_phases_nor_branches(dut):
    await begin(dut)
    programs = [random_program(seed, qubits=3, rounds=3) for seed in (1, 1, 2, 3)]
    programs[-1].section(Section.TABLES)[:] = 0
    runs = [await play(dut, program, 1, seed=seed) for seed, program in enumerate(programs)]
    assert len({tuple(run.pulses) for run in runs}) == len(runs)
    lines = {(*run.strobes, *run.falls, *(each[:4] for each in run.pulses)) for run in runs}
    assert len(lines) == 1


@bench
async def a_trigger_at_any_time_gives_the_least_rest_or_the_usual_start(dut):
    await begin(dut)
    await play(dut, random_program(3, qubits=2, rounds=2, segment_steps=2), 5, range(-8, 11))


@bench
async def idle_triggers_do_not_advance_and_several_can_wait(dut):
    await begin(dut)
    program = random_program(4, qubits=3, rounds=2)
    await load(dut, program)
    waiting = [Trigger(41 + index, idle=index % 2 == 0) for index in range(KEPT_TRIGGERS)]
    triggers = [Trigger(0), Trigger(20, True, True), Trigger(40, True), *waiting, Trigger(400)]
    seen, _ = await check(dut, program, triggers)
    assert [last for *_, last in seen.results] == [False, False, True]


@bench
async def a_shot_can_be_abandoned_after_any_segment(dut):
    await begin(dut)
    program = random_program(5, qubits=1, rounds=2, sx_ns=20, cz_ns=0, segment_steps=3)
    await load(dut, program)
    for played in (1, 2, 3):
        starts = [True, *[False] * (played - 1), True]
        await check(dut, program, [Trigger(*each) for each in enumerate(starts)], played)


@bench
async def a_reset_stops_the_pulses_and_nothing_plays_until_a_load(dut):
    await begin(dut)
    program = random_program(6, qubits=3, rounds=1)
    await load(dut, program)
    assert (await observe(dut, [Trigger(0, True)], {}, START_CYCLES + 3)).pulses
    dut.rst.value = 1
    await step(dut)
    dut.rst.value = 0
    seen = await observe(dut, [Trigger(0, True)], {}, 100)
    assert seen == Seen(strobes=[START_CYCLES, START_CYCLES + IDLE_CYCLES])
    await play(dut, program)


@bench
async def a_fault_planted_in_any_section_shows(dut):
    await begin(dut)
    program = random_program(7, qubits=3, rounds=4)
    triggers = shots(program)
    expected, reads, _ = predict(program, triggers, seed=1)
    for section, where, flip in (
        (Section.HEADER, (0, 0, Header._fields.index("sx_ns")), 1),
        (Section.CONTROLS, 5, 1 << LEAD_SHIFT),
        (Section.MASKS, 0, 1),
        (Section.PHASES, (3, 1, 2), 1),
        (Section.SHIFTS, -1, 1),
        (Section.SELECTORS, slice(-3, None), 0x03020103),
        (Section.TABLES, (4, 2), 0xFFFF),
    ):
        faulty = Program(program.qubits, program.words.copy())
        faulty.section(section)[where] ^= flip
        await load(dut, faulty)
        assert await observe(dut, triggers, reads, expected.strobes[-1] + 30) != expected, section
        await check(dut, Program.of(faulty.words), triggers, seed=1)


@cocotb.test(skip="REFERENCE" not in os.environ)
async def the_widest_program_plays_with_every_round(dut):
    await begin(dut)
    await play(dut, random_program(8, qubits=8, rounds=256, stage_steps=1), count=1)
