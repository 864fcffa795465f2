"""Sorts the pulses of a train back into steps, so that they can be fused.

A leg is a run of steps that ends where qubits are read or reset, or where the train does. A train
that arrives whole is one leg.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from nadgo_gateware.sequencer.train import PulseKind
from nadgo_host.schedule.steps import Step

from .faults import Exposure, FaultRates
from .fusion import Layer, fuse_pulses
from .path_noise import PathNoise

_SX, _CZ, _MEASURE, _RESET = map(int, PulseKind)
_NO_WAIT_NS = 1e-3

Pulse = tuple[int, int, int, float, float]
"""Its index in the train, its kind, its position, and when it starts and ends."""


@dataclass(frozen=True, eq=False)
class Leg:
    """All that is known of a leg without its phases."""

    qubits: int
    steps: tuple[Step, ...]
    turns: NDArray[np.int64]
    """A row for each SX: its index in the train, step, position, and order within the slot."""
    rates: FaultRates | None
    """None without noise."""
    collapsed: tuple[int, ...]
    """The positions that are read or reset at the end."""
    reset: frozenset[int]

    @cached_property
    def bricks(self) -> int:
        """How many bricks its layers hold."""
        return sum(self.qubits - len(edges) for edges, _ in groupby(s.edges for s in self.steps))

    def layers(self, phase: NDArray[np.uint32]) -> tuple[Layer, ...]:
        """The fused gates, given `phase[variant, pulse]` for the pulses of the train."""
        return fuse_pulses(self.steps, self.qubits, self.turns[:, 1:], phase.T[self.turns[:, 0]])


@dataclass
class _Draft:
    """A leg, as its pulses come in."""

    edges: list[list[int]] = field(default_factory=lambda: [[]])
    turns: list[tuple[int, int, int, int]] = field(default_factory=list)
    collapses: dict[int, int] = field(default_factory=dict)
    wait_ns: dict[tuple[int, int], float] = field(default_factory=lambda: defaultdict(float))
    joint_wait_ns: dict[tuple[int, int], dict[int, float]] = field(default_factory=dict)
    slots: Counter[int] = field(default_factory=Counter)
    """How many SX each position has had in the last step."""
    entangled: set[int] = field(default_factory=set)

    def open_step(self) -> None:
        self.edges.append([])
        self.slots.clear()
        self.entangled.clear()

    def leg(self, errors: PathNoise, noise: bool) -> Leg:
        turns = np.array(self.turns, np.int64).reshape(-1, 4)
        return Leg(
            errors.qubits,
            tuple(Step(edges=tuple(sorted(edges))) for edges in self.edges),
            turns,
            FaultRates(self._exposure(turns, errors.qubits), errors) if noise else None,
            tuple(sorted(self.collapses)),
            frozenset(position for position, kind in self.collapses.items() if kind == _RESET),
        )

    def _exposure(self, turns: NDArray[np.int64], qubits: int) -> Exposure:
        sx_pulses, cz_pulses, wait_ns = np.zeros((3, len(self.edges), qubits))
        np.add.at(sx_pulses, (turns[:, 1], turns[:, 2]), 1)
        for step, edges in enumerate(self.edges):
            cz_pulses[step, edges] = 1
        for place, time_ns in self.wait_ns.items():
            wait_ns[place] = time_ns
        return Exposure(sx_pulses, cz_pulses, wait_ns, self.joint_wait_ns)


def legs(
    pulses: Iterable[Pulse], free_ns: list[float], errors: PathNoise, *, noise: bool
) -> Iterator[Leg]:
    """The legs of pulses that come in order of time.

    `free_ns` says when each position's last pulse ended. It is minus infinity for one that has
    had none since the ground state, where waiting does no harm.
    """
    free_ns, draft = list(free_ns), None
    neighbours = [np.flatnonzero(row).tolist() for row in errors.zz_rad_per_ns]
    for index, kind, position, start_ns, end_ns in pulses:
        if draft and draft.collapses and (kind in (_SX, _CZ) or position in draft.collapses):
            yield draft.leg(errors, noise)
            draft = None
        draft = draft or _Draft()
        touched = (position, position + 1) if kind == _CZ else (position,)
        waited = [each for each in touched if free_ns[each] < start_ns - _NO_WAIT_NS]
        # Faults go ahead of a slot, so no wait may fall between the pulses of one step.
        if (
            (kind == _SX and draft.entangled)
            or not draft.entangled.isdisjoint(touched)
            or any(draft.slots[each] for each in waited)
        ):
            draft.open_step()
        step = len(draft.edges) - 1

        for each in touched:
            if each in waited:
                if free_ns[each] > -np.inf:
                    draft.wait_ns[step, each] += start_ns - free_ns[each]
                for other in neighbours[each]:
                    if -np.inf < (since_ns := max(free_ns[each], free_ns[other])) < start_ns:
                        joint_ns = draft.joint_wait_ns.setdefault((each, other), {})
                        joint_ns[step] = joint_ns.get(step, 0.0) + start_ns - since_ns
            free_ns[each] = end_ns

        if kind == _SX:
            draft.turns.append((index, step, position, draft.slots[position]))
            draft.slots[position] += 1
        elif kind == _CZ:
            draft.edges[-1].append(position)
            draft.entangled.update(touched)
        else:
            draft.collapses[position] = kind
    if draft:
        yield draft.leg(errors, noise)
