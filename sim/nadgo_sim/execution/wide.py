"""Many qubits, simulated once for each group of shots that share a state.

Groups split when their shots get different pulses, faults or outcomes. A group's state is kept for
the next train while memory allows. Otherwise it is worked out again from the group's past.

A reset of every qubit merges the groups again. Until a brick entangles them, the qubits are held
one by one, so a rung that entangles nothing is cheap at any width.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from nadgo_gateware.sequencer.train import PHASE_BITS, PulseKind, Train

from .arrivals import arrivals, check_train
from .faults import Faults
from .fusion import Gate, Layer, entangles, gates, grown_bonds
from .legs import Leg, legs
from .path_noise import PathNoise
from .products import Kets, Products, basis
from .statevector import Statevectors

ALWAYS_STATEVECTOR_QUBITS = 16
MOST_STATEVECTOR_QUBITS = 24
FEWEST_PATTERNS, MOST_PATTERNS = 8, 4096
BLOCK_WORK = 2**28
"""The amplitudes a block may update, unless that would leave it under `FEWEST_PATTERNS`."""
KEPT_BYTES = 2**28
"""The most that one train may leave in states for the next."""
_ASSUMED_TRAINS = 4
"""A train that leaves qubits unread is taken to be this small a part of the block's work."""
_PRODUCT_SLOTS = 2**18
"""The slots of all the product states that are evolved at once."""

Shots = NDArray[np.int64]
"""Indices of shots."""


class Method(Protocol):
    """A way to hold states. Bit `position` of an outcome belongs to that position."""

    batch: int
    """The most states to evolve at once."""
    brick_work: int
    """The cost of one brick on one state, in amplitudes."""

    def product(self, kets: Kets) -> Any: ...

    def evolve(self, states: Sequence[Any], gates: Iterable[Gate]) -> list[Any]:
        """The states after the gates, which cover every position in order, layer by layer."""

    def sample(self, state: Any, positions: Sequence[int], shots: int) -> NDArray[np.int64]:
        """An outcome of reading `positions` for each shot."""

    def collapse(self, state: Any, moves: Mapping[int, tuple[int, int]]) -> Any:
        """The state once each position is found at the first value and left at the second."""

    def size_bytes(self, state: Any) -> int: ...


@dataclass(eq=False, slots=True)
class _Group:
    """Shots that went through a leg together, from one state and under one pattern of faults."""

    parent: "_Group | None"
    outcome: int
    """What the parent's leg ended in. With no parent, the basis state that this one began in."""
    leg: Leg
    phase: NDArray[np.uint32]
    """`[variant, pulse]`, for the whole train."""
    variant: int
    faults: Faults
    kets: Kets | None = None
    """The state in which the leg ended, if nothing had entangled it. It is always kept."""


class WideQubits:
    """`Qubits` whose noise is Pauli faults, in patterns that shots may share."""

    def __init__(self, name: str, errors: PathNoise, *, noise: bool, seed: int) -> None:
        self._name, self._errors, self._noise, self._seed = name, errors, noise, seed
        self._qubits = errors.qubits
        self.begin(0, 0)

    def begin(self, first_shot: int, shots: int) -> None:
        self._rng = np.random.default_rng([self._seed, first_shot])
        self._method = self._first_method()
        self._products = Products(self._rng)
        self._separable = np.ones(shots, np.bool_)
        self._frames = np.zeros((shots, self._qubits), np.uint32)
        self._groups: list[_Group | None] = [None]
        self._group = np.zeros(shots, np.int64)
        self._outcome = np.zeros(shots, np.int64)
        self._free_ns = np.full((shots, self._qubits), -np.inf)
        self._bonds = np.zeros((shots, self._qubits + 1), np.float32)
        self._bricks = np.zeros(shots, np.int64)
        self._kept: dict[_Group, Any] = {}
        self._room_bytes = 0
        self._fused: tuple[tuple[Leg, list[int]] | None, tuple[Layer, ...]] = None, ()

    def play(self, train: Train) -> NDArray[np.bool_]:
        check_train(train, len(self._group))
        read = np.zeros((len(self._group), self._qubits), np.bool_)
        self._room_bytes = KEPT_BYTES
        masks: dict[bytes, int] = {}
        mask = np.array([masks.setdefault(row.tobytes(), len(masks)) for row in train.played])
        for alike in _split(np.arange(len(read)), mask[train.variant]):
            arrived, resets = self._arrivals(train, alike)
            if resets:
                self._reset(train, arrived, alike)
            phase, variant = self._variants(train, arrived, alike)
            for leg in self._legs(train, arrived, alike):
                self._play_leg(leg, phase, variant, alike)
                measured = np.array([p for p in leg.collapsed if p not in leg.reset], np.int64)
                bits = (self._outcome[alike, None] >> measured & 1).astype(np.bool_)
                if self._noise:
                    bits ^= self._rng.random(bits.shape) < self._errors.misread[measured]
                read[np.ix_(alike, measured)] = bits
        live, self._group = np.unique(self._group, return_inverse=True)
        self._groups = [self._groups[index] for index in live]
        self._kept = {g: self._kept[g] for g in self._groups if g is not None and g in self._kept}
        return read

    def _arrivals(self, train: Train, shots: Shots) -> tuple[NDArray[np.int64], bool]:
        played = np.array(train.played[train.variant[shots[0]]], np.bool_)
        kind, position = train.kind.astype(np.int64), train.position.astype(np.int64)
        return arrivals(kind, position, played, self._qubits)

    def _reset(self, train: Train, arrived: NDArray[np.int64], shots: Shots) -> None:
        """Makes the shots one group in the ground state."""
        self._groups.append(None)
        self._group[shots], self._outcome[shots] = len(self._groups) - 1, 0
        self._free_ns[shots], self._bonds[shots], self._bricks[shots] = -np.inf, 0, 0
        self._separable[shots] = True
        # Earlier branches leave shots in different frames, which the ground state cannot tell
        # apart. So from here on, a qubit's phases are counted from that of its first SX.
        turns = arrived[train.kind[arrived] == PulseKind.SX]
        turned, first = np.unique(train.position[turns], return_index=True)
        self._frames[shots] = 0
        self._frames[np.ix_(shots, turned)] = train.phase[:, turns[first]][train.variant[shots]]

    def _variants(
        self, train: Train, arrived: NDArray[np.int64], shots: Shots
    ) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
        """The distinct phases that the shots get, in their own frames, and each shot's row."""
        turns = arrived[train.kind[arrived] == PulseKind.SX]
        rows: dict[bytes, int] = {}
        variant = np.zeros(len(self._group), np.int64)
        for same in _split(shots, train.variant[shots], *self._frames[shots].T):
            row = np.zeros(len(train.kind), np.uint32)
            row[turns] = train.phase[train.variant[same[0]], turns]
            row[turns] -= self._frames[same[0], train.position[turns]]
            variant[same] = rows.setdefault((row % 2**PHASE_BITS).tobytes(), len(rows))
        return np.array([np.frombuffer(row, np.uint32) for row in rows]), variant

    def _legs(self, train: Train, arrived: NDArray[np.int64], shots: Shots) -> list[Leg]:
        """The legs of shots that lost the same pulses, at their mean waits. Moves their clocks."""
        kind, position = (each[arrived].astype(np.int64) for each in (train.kind, train.position))
        origin_ns = train.origin_ns[shots]
        start_ns = origin_ns.mean(axis=0)[train.segment[arrived]] + train.offset_ns[arrived]
        columns = (arrived, kind, position, start_ns, start_ns + train.duration_ns[arrived])
        pulses = zip(*(column.tolist() for column in columns), strict=True)
        free_ns = self._free_ns[shots].mean(axis=0).tolist()
        found = list(legs(pulses, free_ns, self._errors, noise=self._noise))

        last = np.full(self._qubits, -1)
        np.maximum.at(last, position, arrived)
        np.maximum.at(last, position + (kind == PulseKind.CZ), arrived)
        touched = np.flatnonzero(last >= 0)
        last = last[touched]
        end_ns = origin_ns[:, train.segment[last]] + train.offset_ns[last] + train.duration_ns[last]
        self._free_ns[np.ix_(shots, touched)] = end_ns
        return found

    def _play_leg(
        self, leg: Leg, phase: NDArray[np.uint32], variant: NDArray[np.int64], shots: Shots
    ) -> None:
        """Takes shots through a leg, and leaves each with its outcome."""
        self._bricks[shots] += leg.bricks
        size = max(1, _PRODUCT_SLOTS // (len(leg.steps) * self._qubits))
        variants = np.unique(variant[shots]).tolist()
        self._separable[shots] = separable = self._separable[shots].all() and not any(
            entangles(self._layers(leg, phase, variants[first : first + size]))
            for first in range(0, len(variants), size)
        )
        with self._failures():
            if self._qubits > ALWAYS_STATEVECTOR_QUBITS and not separable:
                for same in _split(shots, variant[shots]):
                    self._choose_method(self._layers(leg, phase, [int(variant[same[0]])]), same)
            method = self._products if separable else self._method
            parts = list(self._parts(leg, phase, variant, shots))
            size = size if separable else self._method.batch
            start, began = None, None
            for first in range(0, len(parts), size):
                batch, states = parts[first : first + size], []
                for group, _ in batch:
                    if began != (group.parent, group.outcome):
                        start = self._start_kets(group) if separable else self._start(group)
                        began = group.parent, group.outcome
                    states.append(start)
                states = self._evolve(method, [group for group, _ in batch], states)
                for (group, members), state in zip(batch, states, strict=True):
                    self._finish(method, group, members, state)

    def _evolve(
        self, method: Method | Products, groups: Sequence[_Group], states: Sequence[Any]
    ) -> list[Any]:
        """Takes the states of groups through the leg that they have in common."""
        variants, row = np.unique([group.variant for group in groups], return_inverse=True)
        layers = self._layers(groups[0].leg, groups[0].phase, variants.tolist())
        faults = np.stack([group.faults for group in groups])
        return method.evolve(states, gates(layers, row, faults))

    def _layers(
        self, leg: Leg, phase: NDArray[np.uint32], variants: list[int]
    ) -> tuple[Layer, ...]:
        """Fuses a leg, unless it was the last to be fused. Layers are too large to keep."""
        if self._fused[0] != (leg, variants):
            self._fused = (leg, variants), leg.layers(phase[variants])
        return self._fused[1]

    def _failures(self) -> AbstractContextManager[None]:
        if self._qubits <= ALWAYS_STATEVECTOR_QUBITS:
            return nullcontext()
        from .aer import failing_as

        return failing_as(self._name)

    def _first_method(self) -> Method:
        if self._qubits <= ALWAYS_STATEVECTOR_QUBITS:
            return Statevectors(self._qubits, self._rng)
        from .mps import MatrixProductStates

        return MatrixProductStates(self._qubits, self._rng)

    def _choose_method(self, layers: Sequence[Layer], shots: Shots) -> None:
        """Changes method if the entanglement so far calls for it."""
        from .aer import check_bonds
        from .mps import MatrixProductStates

        self._bonds[shots] = bonds = grown_bonds(layers, self._bonds[shots].max(axis=0))
        # A brick costs the cube of the bond dimension in a matrix product state.
        entangled = 3 * math.ceil(self._bonds.max()) > self._qubits
        dense = entangled and self._qubits <= MOST_STATEVECTOR_QUBITS
        if not dense:
            check_bonds(bonds)
        wanted = Statevectors if dense else MatrixProductStates
        if not isinstance(self._method, wanted):
            self._method, self._kept = wanted(self._qubits, self._rng), {}

    def _parts(
        self, leg: Leg, phase: NDArray[np.uint32], variant: NDArray[np.int64], shots: Shots
    ) -> Iterator[tuple[_Group, Shots]]:
        """Splits shots by their variant, the state that they are in, and the faults they meet."""
        sharing = self._sharing(leg, shots)
        parts: list[tuple[Shots, bool]] = []
        for same in _split(shots, variant[shots], self._group[shots], self._outcome[shots]):
            if leg.rates is None:
                parts.append((same, False))
            elif len(same) <= sharing:
                parts.append((same, self._rng.random() < leg.rates.chance))
            else:
                struck = self._rng.random(len(same)) < leg.rates.chance
                faulty, patterns = same[struck], math.ceil(struck.sum() / sharing)
                parts += [(faulty[index::patterns], True) for index in range(patterns)]
                parts += [] if struck.all() else [(same[~struck], False)]
        if leg.rates is None:
            faults = np.zeros((len(parts), len(leg.steps), self._qubits), np.uint8)
        else:
            faults = leg.rates.sample(np.array([struck for _, struck in parts]), self._rng)
        for (members, _), pattern in zip(parts, faults, strict=True):
            parent, outcome = self._groups[self._group[members[0]]], int(self._outcome[members[0]])
            if parent and len(parent.leg.collapsed) == self._qubits:
                outcome &= ~sum(1 << position for position in parent.leg.reset)
                parent = None
            yield _Group(parent, outcome, leg, phase, int(variant[members[0]]), pattern), members

    def _sharing(self, leg: Leg, shots: Shots) -> float:
        """How many shots may share a pattern of faults."""
        # Qubits that are left unread may yet be entangled, and each pattern then costs in full.
        ends = len(leg.collapsed) == self._qubits
        method = self._products if ends and self._separable[shots[0]] else self._method
        work = method.brick_work * int(self._bricks[shots].max()) * (1 if ends else _ASSUMED_TRAINS)
        patterns = min(max(BLOCK_WORK // work, FEWEST_PATTERNS), MOST_PATTERNS)
        return max(1, len(self._group) / patterns)

    def _start(self, group: _Group) -> Any:
        """The state in which a group begins its leg."""
        line = [group]
        while (parent := line[-1].parent) and parent.kets is None and parent not in self._kept:
            line.append(parent)
        if parent is not None and parent in self._kept:
            state = _after_parent(self._method, line[-1], self._kept[parent])
        else:
            state = self._method.product(self._start_kets(line[-1]))
        for ancestor, child in pairwise(reversed(line)):
            (state,) = self._evolve(self._method, [ancestor], [state])
            state = _after_parent(self._method, child, state)
        return state

    def _start_kets(self, group: _Group) -> Kets:
        """The same, for a group whose qubits nothing has entangled before that leg."""
        if group.parent is None:
            return basis(self._qubits, group.outcome)
        kets: Kets = _after_parent(self._products, group, group.parent.kets)
        return kets

    def _finish(self, method: Method | Products, group: _Group, members: Shots, state: Any) -> None:
        """Draws the outcomes of a group, and keeps its state if that is of use and fits."""
        collapsed = group.leg.collapsed
        self._group[members] = len(self._groups)
        self._groups.append(group)
        self._outcome[members] = method.sample(state, collapsed, len(members)) if collapsed else 0
        if len(collapsed) == self._qubits:
            return
        if isinstance(method, Products):
            group.kets = state
        elif (size_bytes := method.size_bytes(state)) <= self._room_bytes:
            self._kept[group] = state
            self._room_bytes -= size_bytes


def _after_parent(method: Method | Products, group: _Group, state: Any) -> Any:
    """What the group's outcome makes of the state in which its parent's leg ended."""
    assert group.parent
    leg = group.parent.leg
    found = {position: group.outcome >> position & 1 for position in leg.collapsed}
    moves = {p: (bit, 0 if p in leg.reset else bit) for p, bit in found.items()}
    return method.collapse(state, moves) if moves else state


def _split(shots: Shots, *keys: NDArray[np.int64]) -> list[Shots]:
    """The shots in sets that agree on every key."""
    order = np.lexsort(keys[::-1])
    changes = np.diff(np.array(keys)[:, order]).any(axis=0)
    return np.split(shots[order], np.flatnonzero(changes) + 1) if len(shots) else []
