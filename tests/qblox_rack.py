"""Q1ASM executed on q1simulator, and what it renders fed to the tile and to the monitor's RTL."""

import os
from dataclasses import dataclass

import numpy as np

from nadgo_artefacts.parameters import INTERVAL_NS, TICK_NS
from nadgo_gateware.sequencer.train import PHASE_BITS, RAD_PER_PHASE, PulseKind, Train
from nadgo_sim.front_end import FrontEnd
from nadgo_sim.twin import Twin
from nadgo_sim.twin.abi import Order

TRIGGER_LATENCY_NS, TRIGGER_GRID_NS = 212, 28
"""Of a Cluster's trigger network."""


def simulator(monkeypatch):
    """The q1simulator package, with a stand-in for the one instruction that it lacks.

    Its `wait_trigger` raises NotImplementedError. Here it waits for the next multiple of an
    interval, and notes when the wait began and ended. The programs themselves are not changed.
    """
    monkeypatch.setenv("QT_QPA_PLATFORM", os.environ.get("QT_QPA_PLATFORM", "offscreen"))
    import q1simulator
    from q1simulator.q1core import Q1Core

    def wait_trigger(core, address, wait_after_ns):
        renderer = core.renderer
        core.clock.schedule_rt(renderer.time)
        now_ns = renderer.time - renderer.t_sync
        due_ns = (now_ns // INTERVAL_NS + 1) * INTERVAL_NS
        vars(core).setdefault("waits", []).append((now_ns, due_ns))
        renderer.wait(due_ns - now_ns + wait_after_ns)

    monkeypatch.setattr(Q1Core, "_wait_trigger", wait_trigger)
    return q1simulator


@dataclass(frozen=True)
class Rendered:
    """What one sequencer put out. Times are in ns."""

    wave: np.ndarray
    marks: np.ndarray
    """A row for each time that a marker was high: its rise and its fall."""
    acquired: list
    waits: np.ndarray
    """A row for each `wait_trigger`: when it began, and when its trigger came."""

    @classmethod
    def of(cls, sequencer):
        status = sequencer.get_sequencer_status(timeout=1)
        assert (status.state.name, status.err_flags) == ("STOPPED", [])
        output = sequencer.get_output()
        wave = sum(
            output[path].data * unit for path, unit in (("I", 1), ("Q", 1j)) if path in output
        )
        points = [point for name in output if name[0] == "M" for point in output[name].points]
        times, levels = np.array(points, int).T
        marks = times[1:][np.diff(levels) != 0].reshape(-1, 2)
        acquired = [int(window[0][1]) for window in sequencer.get_acquisition_windows()]
        return cls(wave, marks, acquired, np.array(sequencer.q1core.waits))


def execute(q1simulator, sequences):
    """Play each sequence on a sequencer of its own, and return what they rendered by name."""
    kinds = ["QRM" if each["acquisitions"] else "QCM" for each in sequences.values()]
    cluster = q1simulator.Cluster("simulated", dict(enumerate(kinds, 1)))
    try:
        sequencers = [module.sequencers[0] for module in cluster.get_connected_modules().values()]
        for sequencer, sequence in zip(sequencers, sequences.values(), strict=True):
            sequencer.connect_sequencer("out0_1")
            sequencer.mod_en_awg(True)
            sequencer.sync_en(True)
            sequencer.sequence(sequence)
            sequencer.arm_sequencer()
        cluster.start_sequencer()
        return dict(zip(sequences, map(Rendered.of, sequencers), strict=True))
    finally:
        cluster.close()


def path_of(names):
    """The qubits in the order in which `nadgo compile` lists their files."""
    return [int(name[1:]) for name in names if name[0] == "d"]


def trains(rendered, frequency_hz):
    """The pulses in the rendered waves, as a train for each readout. Drives are demodulated."""
    path, rows = path_of(rendered), []
    for name, line in rendered.items():
        if name == "strobe":
            continue
        position = min(path.index(int(qubit)) for qubit in name[1:].split("_"))
        silent = np.ones(len(line.wave), bool)
        for rise, fall in line.marks:
            end = fall + 12
            silent[rise:end] = False
            carrier = np.exp(2j * np.pi * frequency_hz[name[0]] * 1e-9 * np.arange(rise, end))
            area = (line.wave[rise:end] / carrier).sum()
            assert abs(area) > 0.02 * (end - rise), f"a marker on {name} has no pulse"
            read = any(rise < time < end for time in line.acquired)
            reading = PulseKind.MEASURE if read else PulseKind.RESET
            kind = {"d": PulseKind.SX, "u": PulseKind.CZ, "m": reading}[name[0]]
            phase = round(np.angle(area) / RAD_PER_PHASE) % 2**PHASE_BITS * (name[0] == "d")
            rows.append((rise, position, kind, end - rise, phase))
        assert not line.wave[silent].any(), f"{name} plays outside its markers"
    rows = np.array(sorted(rows))
    last = np.unique(rows[rows[:, 2] == PulseKind.MEASURE, 0])
    return np.split(rows, np.searchsorted(rows[:, 0], last, "right"))[:-1]


def train_of(rows, shots):
    start, position, kind, duration, phase = rows.T
    return Train(
        kind=kind.astype(np.uint8),
        position=position.astype(np.uint8),
        duration_ns=duration,
        segment=np.zeros_like(start),
        offset_ns=start,
        origin_ns=np.zeros((shots, 1), np.int64),
        variant=np.zeros(shots, np.int64),
        phase=phase[None].astype(np.uint32),
        played=np.ones((1, len(rows)), bool),
    )


@dataclass(frozen=True)
class Answer:
    """The markers that one trigger set off, in ns from it."""

    strobe: np.ndarray
    gates: list
    """Each time at which a gate line changed, with all the lines after it."""
    busy_ns: int
    """Until every sequencer waits again."""


def answers(rendered):
    strobe, found = rendered["strobe"], []
    lines = [line for name, line in rendered.items() if name != "strobe"]
    for number, trigger in enumerate(strobe.waits[:, 1]):
        flips = sorted(
            (int(time - trigger), 1 << index)
            for index, line in enumerate(lines)
            for time in line.marks[line.marks[:, 0] // INTERVAL_NS == trigger // INTERVAL_NS].flat
        )
        gates, word = {}, 0
        for time, bit in flips:
            gates[time] = word = word ^ bit
        ready = [at for each in rendered.values() for at in each.waits[number + 1 :][:1, 0]]
        busy_ns = max([strobe.marks[number, 1] + 4, *ready]) - trigger
        found.append(Answer(strobe.marks[number] - trigger, list(gates.items()), busy_ns))
    return found


class Board(Twin):
    """The monitor's RTL, whose strobe and gate lines are rendered markers, sampled by its clock.

    `play` gives the answers to its dispatches. A trigger is lost if a sequencer is still busy.
    """

    def __init__(self, play):
        super().__init__(FrontEnd(np.random.default_rng(0)))
        self._play, self._answers, self._free_ns = play, None, 0
        self._rng = np.random.default_rng(1)

    def _answer(self, pins):
        self._answers = self._answers or iter(self._play())
        trigger_ns = -(-pins.cycle * TICK_NS // TRIGGER_GRID_NS) * TRIGGER_GRID_NS
        trigger_ns += TRIGGER_LATENCY_NS
        if trigger_ns < self._free_ns:
            return Order(2**62, 1)
        answer = next(self._answers)
        self._free_ns = trigger_ns + answer.busy_ns

        def cycle(time_ns):
            return int(-(-(trigger_ns + time_ns) // TICK_NS))

        for time_ns, gates in answer.gates:
            self._library.twin_gates(self._board, cycle(time_ns), gates)
        rise, fall = map(cycle, answer.strobe)
        return Order(rise, fall - rise, telemetry=int(self._rng.normal(2000, 20)))
