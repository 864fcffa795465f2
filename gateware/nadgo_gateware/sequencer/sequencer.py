"""The reference sequencer: plays a program on gate lines, one segment at each trigger.

A timekeeper walks through the steps `AHEAD` cycles before the outputs do. Each of its events
starts a pipeline of fixed length, which looks up conditions and changes frames just in time for
the pulse. Nothing in that pipeline can stall, so no phase or outcome can move a gate line.
"""

from pathlib import Path

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.fifo import SyncFIFO
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from nadgo_artefacts.parameters import SEGMENT_NS

from ..verilog import verilog_file
from .program import (
    DESIGN_EVERY_BITS,
    ENDS_SEGMENT_BIT,
    LEAD_SHIFT,
    PLACES,
    POSITION_SHIFT,
    ROW_SHIFT,
    SECTION_SHIFT,
    SELECTORS_PER_WORD,
    Capacity,
    Header,
    Section,
    Tail,
    mask_words,
    table_words,
)
from .ram import ram
from .timing import CYCLE_NS, IDLE_CYCLES, KEPT_TRIGGERS, OPENING_CYCLES
from .train import PHASE_BITS, PulseKind

AHEAD = 8
"""The cycles from an event of the timekeeper to its effect on the outputs."""
_TIME_BITS = (SEGMENT_NS + OPENING_CYCLES * CYCLE_NS).bit_length()

Load = wiring.Signature({"valid": Out(1), "address": Out(32), "data": Out(32)})


def sequencer_verilog(capacity: Capacity, name: str) -> Path:
    """A cached file that holds `Sequencer(capacity)` as the Verilog module `name`."""
    return verilog_file(Sequencer(capacity), name)


class Sequencer(wiring.Component):
    """Plays the next segment of its program at each trigger. It needs a 100 MHz clock.

    The strobe rises at max(trigger + `START_CYCLES`, its last fall + `REST_CYCLES`).
    Convert it with `sequencer_verilog` or `verilog_file`, which write out its memories.

    Parameters
    ----------
    capacity : Capacity
        The largest program, which sets the size of the memories.

    Members
    -------
    load : In(Load)
        `Program.writes()`, at up to a word a cycle, while no segment plays or waits.
    trigger : In(1)
        High for one cycle to ask for a segment. Up to `KEPT_TRIGGERS` can wait.
    starts_shot : In(1)
        With `trigger`: clear the accumulators and the outcomes, and start the prelude if it is due
        or else the shot. It has no effect while a prelude is unfinished.
    idle : In(1)
        With `trigger`: play an empty segment and change nothing, whatever `starts_shot` is. Every
        trigger does this between a load, or the end of a prelude or a shot, and `starts_shot`.
    strobe : Out(1)
        High for the whole of each segment.
    gates : Out(3 * qubits)
        One line for each channel, numbered by `gate_line`.
    kind : Out(2)
        In a cycle in which lines rise, their `PulseKind`.
    fine_ns : Out(4)
        In a cycle in which lines rise, how far into it their pulses start: 0 to 9.
    phases : Out(PHASE_BITS * qubits)
        In a cycle in which SX pulses rise, each position's phase, with position 0 lowest.
    outcomes : In(qubits)
        What each position read. It is sampled in the last cycle in which readout lines are high.
    results : Out(stream)
        For each readout step, `outcomes` of the positions that it read, and `last` if it ends the
        shot. It is valid in the cycle in which the readout lines fall.
    """

    def __init__(self, capacity: Capacity) -> None:
        if not isinstance(capacity, Capacity):
            raise TypeError(f"capacity must be a Capacity, not {capacity!r}")
        self.capacity = capacity
        result = data.StructLayout({"outcomes": capacity.qubits, "last": 1})
        super().__init__(
            {
                "load": In(Load),
                "trigger": In(1),
                "starts_shot": In(1),
                "idle": In(1),
                "strobe": Out(1),
                "gates": Out(3 * capacity.qubits),
                "kind": Out(2),
                "fine_ns": Out(range(CYCLE_NS)),
                "phases": Out(PHASE_BITS * capacity.qubits),
                "outcomes": In(capacity.qubits),
                "results": Out(stream.Signature(result, always_ready=True)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        loader = _Loader(m, self.load, self.capacity)
        keeper = _Timekeeper(m, self, loader)
        outcome = self._drive_gates(m, keeper)
        holds, choosing = self._look_up_conditions(m, loader, keeper, outcome)
        self._change_frames(m, loader, keeper, holds, choosing)
        return m

    def _drive_gates(self, m: Module, keeper: "_Timekeeper") -> tuple[Value, Value]:
        """Replay the timekeeper's events. Returns when a round has been read, and its outcome."""
        m.submodules.events = events = Memory(shape=keeper.event.shape(), depth=AHEAD, init=[])
        write, read = events.write_port(), events.read_port()
        happened = _Past(m, "happened", keeper.happens)
        m.d.comb += [
            write.en.eq(keeper.happens),
            write.data.eq(keeper.event),
            read.en.eq(happened[AHEAD - 2]),
            self.strobe.eq(_Past(m, "played", keeper.playing)[AHEAD]),
        ]
        with m.If(write.en):
            m.d.sync += write.addr.eq(write.addr + 1)

        event, result = read.data, self.results.payload
        reading, ends_rung = Signal(), Signal()
        m.d.sync += self.results.valid.eq(read.en & reading)
        with m.If(read.en):
            m.d.sync += [
                read.addr.eq(read.addr + 1),
                self.gates.eq(0),
                result.outcomes.eq(self.outcomes & event.mask),
                result.last.eq(event.last),
                ends_rung.eq(event.ends_rung),
            ]
        with m.If(happened[AHEAD - 1]):
            drives = Cat(Cat(bit, Const(0, 2)) for bit in event.mask)
            line = Mux(event.kind == PulseKind.CZ, 2, event.kind != PulseKind.SX)
            m.d.sync += [
                self.gates.eq(drives << line),
                self.kind.eq(event.kind),
                self.fine_ns.eq(event.fine_ns),
                reading.eq(event.kind == PulseKind.MEASURE),
            ]
        return self.results.valid & ~ends_rung, result.outcomes.any()

    def _look_up_conditions(
        self, m: Module, loader: "_Loader", keeper: "_Timekeeper", outcome: tuple[Value, Value]
    ) -> tuple[list[Signal], Signal]:
        """Returns whether each position's condition holds, and whether the step has any.

        Counting from a step's first pulse, cycles 1 to 3 read its selectors, 2 to 4 the outcomes
        that they select, 5 its truth table, and 6 picks the bit.
        """
        capacity, rewinds = self.capacity, keeper.rewinds
        began = _Past(m, "began_conditional", keeper.begins_conditional)
        selecting = _Past(m, "selecting", began[1] | began[2] | began[3])
        slot_words = PLACES * capacity.conditional_steps
        selector_address = _count(m, "selector", slot_words, selecting[0], rewinds)
        row = _count(m, "table_row", capacity.conditional_steps, began[5], rewinds)
        choosing = Signal()
        m.d.sync += choosing.eq((choosing | began[5]) & ~rewinds)

        # No RAM has this many read ports, and Yosys runs out of memory in looking for one.
        m.submodules.history = history = Memory(
            shape=1, depth=max(2, capacity.rounds), init=[], attrs={"ram_style": "logic"}
        )
        # A program selects only rounds that this rung has read, or round 0. So clearing that one
        # clears them all. A rung's last step has read its outcomes by the time its tail starts.
        record = history.write_port()
        forgets = rewinds | _Past(m, "ended_rung", keeper.happens & keeper.event.ends_rung)[1]
        rounds_read = _count(m, "rounds_read", capacity.rounds, outcome[0], forgets)
        m.d.comb += [
            record.en.eq(outcome[0] | forgets),
            record.addr.eq(Mux(forgets, 0, rounds_read)),
            record.data.eq(outcome[1] & ~forgets),
        ]

        word_bits = exact_log2(table_words(capacity.condition_bits))
        holds = [Signal(name=f"holds_{p}", reset_less=True) for p in range(capacity.qubits)]
        for position, held in enumerate(holds):
            selectors = ram(
                m,
                f"selectors_{position}",
                slot_words,
                write=(loader.writes(Section.SELECTORS, position), loader.slot_address),
                value=loader.data,
                read=(selecting[0], selector_address),
            )
            ports = [history.read_port() for _ in range(SELECTORS_PER_WORD)]
            for index, port in enumerate(ports):
                m.d.comb += port.en.eq(selecting[1]), port.addr.eq(selectors.word_select(index, 8))
            earlier = Signal(2 * SELECTORS_PER_WORD, name=f"earlier_{position}", reset_less=True)
            selected = Cat(earlier, *(port.data for port in ports))
            entry = selected & loader.condition_mask
            table = ram(
                m,
                f"tables_{position}",
                capacity.conditional_steps << word_bits,
                write=(
                    loader.writes(Section.TABLES, position),
                    Cat(loader.word[:word_bits], loader.row),
                ),
                value=loader.data,
                read=(began[5], Cat(entry[5 : 5 + word_bits], row)),
            )
            # Once a step's selectors are in, `earlier` holds the low bits of the table's index.
            with m.If(selecting[2]):
                m.d.sync += earlier.eq(Mux(began[5], entry, selected[SELECTORS_PER_WORD:]))
            with m.If(began[6] | rewinds):
                m.d.sync += held.eq(table.bit_select(earlier[:5], 1) & ~rewinds)
        return holds, choosing

    def _change_frames(
        self,
        m: Module,
        loader: "_Loader",
        keeper: "_Timekeeper",
        holds: list[Signal],
        choosing: Signal,
    ) -> None:
        """Add a phase as each SX starts, and the slot's third a cycle after its second."""
        capacity, rewinds = self.capacity, keeper.rewinds
        changes = _Past(m, "changes", keeper.turns | _Past(m, "turned", keeper.turns_again)[1])
        reads, adds = changes[AHEAD - 2], changes[AHEAD - 1]
        shifts = reads & choosing
        first = Mux(keeper.in_prelude, 0, loader.prelude_phases)
        phase_address = _count(m, "phase_address", PLACES * capacity.steps, reads, rewinds, first)
        shift_address = _count(
            m, "shift_address", PLACES * capacity.conditional_steps, shifts, rewinds
        )
        accumulators = []
        for position, held in enumerate(holds):
            phase, shift = (
                ram(
                    m,
                    f"{section.name.lower()}_{position}",
                    PLACES * rows,
                    write=(loader.writes(section, position), loader.slot_address),
                    value=loader.data[:PHASE_BITS],
                    read=read,
                )
                for section, rows, read in (
                    (Section.PHASES, capacity.steps, (reads, phase_address)),
                    (Section.SHIFTS, capacity.conditional_steps, (shifts, shift_address)),
                )
            )
            accumulator = Signal(PHASE_BITS, name=f"accumulator_{position}", reset_less=True)
            with m.If(adds | rewinds):
                total = accumulator + phase + Mux(held, shift, 0)
                m.d.sync += accumulator.eq(Mux(rewinds | ~loader.positions[position], 0, total))
            accumulators.append(accumulator)
        m.d.comb += self.phases.eq(Cat(accumulators))


class _Past:
    """A one-bit value's history: `past[n]` is what it was `n` cycles ago."""

    def __init__(self, m: Module, name: str, value: Value) -> None:
        self._now, self._before = value, Signal(AHEAD, name=name)
        m.d.sync += self._before.eq(Cat(value, self._before))

    def __getitem__(self, cycles: int) -> Value:
        return self._before[cycles - 1] if cycles else self._now


def _count(
    m: Module, name: str, limit: int, advance: Value, clear: Value, first: Value | int = 0
) -> Signal:
    """`first`, plus how often `advance` has been high since `clear` was."""
    count = Signal(range(max(2, limit)), name=name, reset_less=True)
    m.d.sync += count.eq(Mux(clear, first, count + advance))
    return count


class _Loader:
    """Decodes the load port, a cycle late, and keeps the program's header."""

    def __init__(self, m: Module, load: wiring.PureInterface, capacity: Capacity) -> None:
        self._valid = Signal(name="loading")
        address = Signal(32, name="loaded_address", reset_less=True)
        self.data = Signal(32, name="loaded_data", reset_less=True)
        m.d.sync += self._valid.eq(load.valid), address.eq(load.address), self.data.eq(load.data)
        self._bank = address[POSITION_SHIFT:]
        self.row, self.word = address[ROW_SHIFT:POSITION_SHIFT], address[:ROW_SHIFT]
        self.slot_address = (self.row << 1) + self.row + self.word
        self.writes_header = self.writes(Section.HEADER)

        def field(name: str, width: int, value: Value = self.data) -> Signal:
            # With no qubits, a sequencer that has been reset plays nothing until it is loaded.
            register = Signal(width, name=f"header_{name}", reset_less=name != "qubits")
            with m.If(self.writes_header & (self.word == Header._fields.index(name))):
                m.d.sync += register.eq(value)
            return register

        def ones(name: str, most: int) -> Signal:
            return field(name, most, ~(Const(-1, most) << self.data[: most.bit_length()]))

        self.positions = ones("qubits", capacity.qubits)
        self.condition_mask = ones("condition_bits", capacity.condition_bits)
        step_bits = capacity.steps.bit_length()
        self.steps = field("steps", step_bits)
        self.prelude_steps = field("prelude_steps", step_bits)
        self.prelude_phases = (self.prelude_steps << 1) + self.prelude_steps
        self.design_every = field("design_every", DESIGN_EVERY_BITS)
        self.plain_steps = field("plain_steps", step_bits)
        self.sx_ns = field("sx_ns", _TIME_BITS)
        self.cz_ns = field("cz_ns", _TIME_BITS)
        self.measure_ns = field("measure_ns", _TIME_BITS)
        self.reset_ns = field("reset_ns", _TIME_BITS)
        self.feed_forward_ns = field("feed_forward_ns", _TIME_BITS)

    def writes(self, section: Section, position: int = 0) -> Value:
        return self._valid & (self._bank == (section << SECTION_SHIFT - POSITION_SHIFT | position))


class _Timekeeper:
    """Steps through a segment, and works out when each pulse starts and ends.

    In a cycle in which `happens` is high, whatever was playing ends and `event` starts.
    """

    def __init__(self, m: Module, ports: Sequencer, loader: _Loader) -> None:
        capacity = ports.capacity
        m.submodules.triggers = triggers = SyncFIFO(width=2, depth=KEPT_TRIGGERS)
        m.d.comb += [
            triggers.w_en.eq(ports.trigger),
            triggers.w_data.eq(Cat(ports.starts_shot, ports.idle)),
        ]
        starts_shot, idle = triggers.r_data

        step = Signal(range(capacity.steps + 1), reset_less=True)
        control = ram(
            m,
            "controls",
            capacity.steps,
            write=(loader.writes(Section.CONTROLS), loader.row),
            value=loader.data[: LEAD_SHIFT + _TIME_BITS],
            read=(Const(1), step),
        )
        tail, ends_segment = control[:ENDS_SEGMENT_BIT], control[ENDS_SEGMENT_BIT]
        mask = Cat(
            ram(
                m,
                f"masks_{word}",
                capacity.steps,
                write=(loader.writes(Section.MASKS) & (loader.word == word), loader.row),
                value=loader.data[: min(32, capacity.qubits - 32 * word)],
                read=(Const(1), step),
            )
            for word in range(mask_words(capacity.qubits))
        )

        layout = {"kind": 2, "fine_ns": range(CYCLE_NS), "mask": capacity.qubits}
        self.event = event = Signal(data.StructLayout(layout | {"ends_rung": 1, "last": 1}))
        self.playing, self.happens = Signal(name="playing"), Signal(name="happens")
        # From the start of this cycle to the next event.
        due_ns = Signal(_TIME_BITS, reset_less=True)
        length_ns = Signal(_TIME_BITS)
        # Whether a prelude or a shot is unfinished, and whether this step is the last of it.
        running, last = Signal(), Signal(reset_less=True)
        m.d.sync += last.eq((step + 1 == loader.prelude_steps) | (step + 1 == loader.steps))
        self.in_prelude, prelude_due = Signal(name="in_prelude"), Signal()
        shots_left = Signal(DESIGN_EVERY_BITS)
        starts = triggers.r_en & triggers.r_rdy & starts_shot & ~idle & ~self.in_prelude
        with m.If(starts):
            m.d.sync += running.eq(loader.positions[0])
            with m.If(prelude_due & loader.prelude_steps.any()):
                m.d.sync += step.eq(0), self.in_prelude.eq(1)
                m.d.sync += prelude_due.eq(0), shots_left.eq(loader.design_every)
            with m.Else():
                m.d.sync += step.eq(loader.prelude_steps), prelude_due.eq(shots_left == 1)
                m.d.sync += shots_left.eq(shots_left - shots_left.any())
        empty = Signal(reset_less=True)
        m.d.comb += self.happens.eq(self.playing & (due_ns < CYCLE_NS)), event.fine_ns.eq(due_ns)
        m.d.sync += due_ns.eq(due_ns - CYCLE_NS + Mux(self.happens, length_ns, 0))

        def end_step() -> None:
            m.d.sync += step.eq(step + 1)
            with m.If(last):
                m.d.sync += running.eq(0), self.in_prelude.eq(0)
            with m.If(ends_segment):
                m.next = "end"
            with m.Else():
                m.next = "first"

        with m.FSM() as fsm:
            with m.State("waiting"):
                m.d.comb += triggers.r_en.eq(1)
                with m.If(triggers.r_rdy):
                    m.d.sync += empty.eq(idle)
                    m.next = "resting"
            with m.State("resting"):
                m.next = "fetching"
            with m.State("fetching"):
                m.next = "opening"
            with m.State("opening"):
                m.d.sync += self.playing.eq(1)
                with m.If(empty | ~running):
                    m.d.sync += due_ns.eq((IDLE_CYCLES - 1) * CYCLE_NS)
                    m.next = "end"
                with m.Else():
                    m.d.sync += due_ns.eq(OPENING_CYCLES * CYCLE_NS + control[LEAD_SHIFT:])
                    m.next = "first"
            with m.State("first"):
                m.d.comb += event.mask.eq(loader.positions), length_ns.eq(loader.sx_ns)
                with m.If(self.happens):
                    m.next = "second"
            with m.State("second"):
                m.d.comb += event.mask.eq(loader.positions), length_ns.eq(loader.sx_ns)
                # A path of one position has no entangler, and spends no time on it.
                with m.If(self.happens & (tail == Tail.CZ) & (loader.cz_ns == 0)):
                    end_step()
                with m.Elif(self.happens):
                    m.next = "tail"
            with m.State("tail"):
                m.d.comb += [
                    event.mask.eq(mask),
                    event.ends_rung.eq(tail == Tail.READOUT),
                    event.last.eq(last),
                ]
                with m.Switch(tail):
                    for tails, kind, pulse_ns in (
                        ([Tail.CZ], PulseKind.CZ, loader.cz_ns),
                        ([Tail.ROUND, Tail.READOUT], PulseKind.MEASURE, loader.measure_ns),
                        ([Tail.RESET], PulseKind.RESET, loader.reset_ns),
                        ([Tail.TURN], PulseKind.SX, loader.sx_ns),
                    ):
                        with m.Case(*tails):
                            m.d.comb += event.kind.eq(kind), length_ns.eq(pulse_ns)
                with m.If(self.happens & (tail == Tail.ROUND)):
                    m.next = "feeding_forward"
                with m.Elif(self.happens):
                    end_step()
            with m.State("feeding_forward"):
                m.d.comb += length_ns.eq(loader.feed_forward_ns)
                with m.If(self.happens):
                    end_step()
            with m.State("end"), m.If(self.happens):
                m.d.sync += self.playing.eq(0)
                m.next = "waiting"
        with m.If(loader.writes_header):
            m.d.sync += running.eq(0), self.in_prelude.eq(0), prelude_due.eq(1)

        begins = self.happens & fsm.ongoing("first")
        self.begins_conditional = begins & (step >= loader.plain_steps)
        self.turns_again = self.happens & fsm.ongoing("second")
        self.turns = begins | self.turns_again
        # By then the last segment has left the pipeline, and the next has not entered it.
        self.rewinds = _Past(m, "rewound", starts)[AHEAD - 2]
