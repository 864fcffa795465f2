"""One shot as the control lines show it, whether the product padded it or a baseline did."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target, TranspilerError

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import BURST_INTERVALS, INTERVAL_NS, MAX_JITTER_NS, SEGMENT_NS
from nadgo_host.schedule.placement import Placement, Pulse, idle_loss_per_ns
from nadgo_host.schedule.pulses import after_slot, channel, pulse_rows
from nadgo_host.schedule.segments import Schedule
from nadgo_host.schedule.steps import PULSES_PER_SLOT, Step


@dataclass(frozen=True, eq=False)
class Shot:
    """The start times and channels of one shot's pulses, before jitter is added."""

    start_ns: NDArray[np.float64]
    line: NDArray[np.intp]
    """Each pulse's channel, as an index into `channels`."""
    channels: tuple[str, ...]
    batches: tuple[int, ...]

    @classmethod
    def of(cls, start_ns: Sequence[float], channels: Sequence[str]) -> "Shot":
        names, line = np.unique(channels, return_inverse=True)
        starts = np.array(start_ns)
        batches = np.bincount((starts // INTERVAL_NS).astype(int))
        if len(batches) > BURST_INTERVALS:
            raise InputError("the circuits are too deep for the dispatcher once dummies are added")
        return cls(starts, line, tuple(names.tolist()), tuple(batches.tolist()))

    def times_ns(self, jitter_ns: NDArray[np.int16]) -> NDArray[np.float64]:
        return self.start_ns + jitter_ns[(self.start_ns // INTERVAL_NS).astype(int)]


@cache
def padded(schedule: Schedule, placement: Placement) -> Shot:
    rows = pulse_rows(schedule, placement, None)
    return Shot.of([row.start_ns for row in rows], [row.channel for row in rows])


def native(circuit: QuantumCircuit, target: Target, path: Sequence[int]) -> list[Pulse]:
    """Return the pulses of the unpadded circuit, compiled at Qiskit's optimisation level 2.

    A reset comes first, and every branch of a conditional is played.
    """

    def pulses(block: QuantumCircuit, physical: Sequence[int]) -> Iterator[Pulse]:
        for step in block.data:
            qubits = tuple(physical[block.find_bit(qubit).index] for qubit in step.qubits)
            if step.is_control_flow():
                for inner in step.operation.blocks:
                    yield from pulses(inner, qubits)
            elif step.name not in ("rz", "barrier", "delay"):
                yield _pulse(target, step.name, qubits)

    try:
        plain = transpile(
            circuit, target=target, initial_layout=path, optimization_level=2, seed_transpiler=0
        )
    except TranspilerError as error:
        raise InputError(f"Qiskit cannot compile a circuit unpadded: {error.message}") from error
    resets = [_pulse(target, "reset", (qubit,)) for qubit in path]
    return [*resets, *pulses(plain, range(plain.num_qubits))]


def worst_case(steps: Sequence[Step], placement: Placement) -> list[Pulse]:
    """Return the pulses of static padding: a reset and every brick, with no design block."""
    slot = [site.sx for site in placement.sites] * PULSES_PER_SLOT
    played = (pulse for step in steps for pulse in (*slot, *after_slot(step, placement)))
    return [*(site.reset for site in placement.sites), *played]


def with_dummies(
    pulses: Sequence[Pulse], placement: Placement, most_pairs: int, rng: np.random.Generator
) -> list[Pulse]:
    """Insert up to `most_pairs` cancelling pairs of gates, between the reset and the readout."""
    return _inserted(pulses, _dummies(pulses, placement, int(rng.integers(most_pairs + 1)), rng))


def filled(
    pulses: Sequence[Pulse], placement: Placement, segments: int, rng: np.random.Generator
) -> list[Pulse]:
    """Insert as many cancelling pairs of gates as leave the shot within `segments` intervals."""
    shortest_ns = min(site.sx.duration_ns for site in placement.sites)
    dummies = _dummies(pulses, placement, int(segments * SEGMENT_NS / shortest_ns), rng)

    def taken(pairs: int) -> int:
        return int(max(_starts(_inserted(pulses, dummies[:pairs]))) // INTERVAL_NS) + 1

    too_many = bisect_right(range(len(dummies)), segments, key=taken)
    return _inserted(pulses, dummies[: max(too_many - 1, 0)])


def _dummies(
    pulses: Sequence[Pulse], placement: Placement, pairs: int, rng: np.random.Generator
) -> list[tuple[int, Pulse]]:
    """Draw dummy pairs, each as a position in `pulses` and the gate to play twice there."""
    gates = [*(site.sx for site in placement.sites), *placement.entanglers]
    last = len(pulses)
    while pulses[last - 1].name == "measure":
        last -= 1
    places = rng.integers(len(placement.sites), last + 1, pairs).tolist()
    return list(zip(places, (gates[n] for n in rng.integers(len(gates), size=pairs)), strict=True))


def _inserted(pulses: Sequence[Pulse], dummies: Sequence[tuple[int, Pulse]]) -> list[Pulse]:
    padded = list(pulses)
    for place, gate in sorted(dummies, key=lambda each: -each[0]):
        padded[place:place] = [gate] * 2
    return padded


def _starts(pulses: Sequence[Pulse]) -> list[float]:
    """Return each pulse's earliest start. One that would overrun its segment waits for the next."""
    free_ns: dict[int, float] = defaultdict(float)
    starts = []
    for pulse in pulses:
        first, last = pulse.qubits[0], pulse.qubits[-1]
        start = max(free_ns[first], free_ns[last])
        if start % INTERVAL_NS + pulse.duration_ns > SEGMENT_NS:
            start += -start % INTERVAL_NS
        free_ns[first] = free_ns[last] = start + pulse.duration_ns
        starts.append(start)
    return starts


def as_soon_as_possible(pulses: Sequence[Pulse], target: Target) -> tuple[Shot, float]:
    """Schedule the pulses as early as possible, and return the shot and its fidelity.

    The fidelity is the chance that no calibrated error strikes in the shot.
    """
    free_ns: dict[int, float] = defaultdict(float)
    idle_ns: dict[int, float] = defaultdict(float)
    starts, loss = [], 0.0
    for pulse, start in zip(pulses, _starts(pulses), strict=True):
        for qubit in pulse.qubits:
            idle_ns[qubit] += start - free_ns[qubit]
            free_ns[qubit] = start + pulse.duration_ns
        starts.append(start + MAX_JITTER_NS)
        loss += pulse.loss
    loss += sum(idle * idle_loss_per_ns(target, qubit) for qubit, idle in idle_ns.items())
    return Shot.of(starts, list(map(channel, pulses))), math.exp(-loss)


def _pulse(target: Target, name: str, qubits: tuple[int, ...]) -> Pulse:
    properties = target[name][qubits]
    return Pulse("sx" if name == "x" else name, qubits, properties.duration * 1e9, properties.error)
