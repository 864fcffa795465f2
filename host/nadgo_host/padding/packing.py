"""Packs groups into as few layers of bricks as a beam search can find.

Every brick plays three entanglers whatever it holds, so any brick can also swap its qubits for
nothing. A router that counts swaps solves the wrong problem; this one chooses, layer by layer,
which bricks swap, and counts only layers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product

import numpy as np
from numba import njit
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from nadgo_artefacts.errors import InputError

from .public_class import MAX_DEPTH_CLASS, READOUT_POSITION, brick_edges

Integers = NDArray[np.int64]

EVERY_LAYOUT_QUBITS = 6
LOOKAHEAD = 6
"""How many of each qubit's coming groups the score looks at."""
URGENCY = 2.0
"""How much more a group weighs than one with a layer fewer to follow it."""
DISTANCE_COST = 0.5
EFFORT = 1 << 21
"""The beam's width is this over qubits² × groups, within WIDTHS."""
WIDTHS = (4, 256)
BRICKS_AT_ONCE = 3


@dataclass(frozen=True)
class Packing:
    """`positions[layer, qubit]` ahead of each layer and after the last, and each group's layer."""

    positions: Integers
    group_layers: list[int]

    @property
    def layers(self) -> int:
        """The number of layers."""
        return len(self.positions) - 1


def pack(
    qubits: int, stages: Sequence[tuple[Sequence[tuple[int, ...]], int | None]]
) -> list[Packing]:
    """A packing for each stage, given as its groups' qubits and the qubit that its round reads."""
    everything = [group for groups, _ in stages for group in groups]
    width = int(np.clip(EFFORT // (qubits**2 * max(1, len(everything))), *WIDTHS))
    searches = [_Search(qubits, groups, measured, width) for groups, measured in stages]
    if sum(search.least_layers for search in searches) > MAX_DEPTH_CLASS:
        raise too_deep()

    best = searches[0].run(_layouts(qubits, everything))
    if qubits > EVERY_LAYOUT_QUBITS and best.layers > searches[0].least_layers + 1:
        # Running the circuit backwards from where it ends gives a layout that suits its start.
        start = _Search(qubits, stages[0][0][::-1], None, width).run(best.positions[-1:])
        best = min(best, searches[0].run(start.positions[-2:]), key=lambda found: found.layers)
    packings = [best]
    for search in searches[1:]:
        packings.append(search.run(packings[-1].positions[-1:]))
    return packings


def too_deep() -> InputError:
    """The refusal of a circuit that no class holds."""
    return InputError(
        f"The circuit needs over {MAX_DEPTH_CLASS} layers, the highest depth class; "
        "use a shallower one."
    )


def _layouts(qubits: int, groups: Sequence[tuple[int, ...]]) -> Integers:
    if qubits <= EVERY_LAYOUT_QUBITS:
        return np.array(list(permutations(range(qubits))))
    coupled = np.zeros((qubits, qubits))
    for group in groups:
        coupled[group[0], group[-1]] = coupled[group[-1], group[0]] = group[0] != group[-1]
    banded = np.argsort(reverse_cuthill_mckee(csr_array(coupled), symmetric_mode=True))
    given = np.arange(qubits)
    return np.array([given, qubits - 1 - given, banded, qubits - 1 - banded])


class _Search:
    """A state is where each qubit is, and how many of its groups have been played."""

    def __init__(
        self, qubits: int, groups: Sequence[tuple[int, ...]], measured: int | None, width: int
    ) -> None:
        self.qubits, self.groups, self.measured, self.width = qubits, groups, measured, width
        self.every = np.arange(qubits)
        queues: list[list[int]] = [[] for _ in range(qubits)]
        heights = [0] * len(groups)
        for index in reversed(range(len(groups))):
            following = (heights[queues[q][-1]] for q in groups[index] if queues[q])
            heights[index] = 1 + max(following, default=0)
            for qubit in groups[index]:
                queues[qubit].append(index)
        self.least_layers = max(heights, default=0)
        self.lengths = np.array([len(queue) for queue in queues])
        # Each qubit's groups in order, then -1; each one's other qubit; and the layers it heads.
        self.queue = np.full((qubits, self.lengths.max() + LOOKAHEAD), -1)
        self.partner = np.repeat(self.every[:, None], self.queue.shape[1], axis=1)
        for qubit, queue in enumerate(queues):
            self.queue[qubit, : len(queue)] = queue[::-1]
            others = [groups[i][0] + groups[i][-1] - qubit for i in reversed(queue)]
            self.partner[qubit, : len(queue)] = others
        self.height = np.array([*heights, -np.inf])[self.queue]
        self.coming_partners, self.coming_heights = (
            sliding_window_view(each, LOOKAHEAD, axis=1).copy()
            for each in (self.partner, self.height)
        )
        self.hashes = np.random.default_rng(0).integers(1 << 62, size=(2, qubits))

    def run(self, positions: Integers) -> Packing:
        """The shortest packing found from any of the layouts."""
        played = np.zeros_like(positions)
        history = [(positions, played, np.arange(len(positions)))]
        record, stalled, forced = 0, 0, None
        while not (finished := self._finished(positions, played)).any():
            layer = len(history) - 1
            if layer == MAX_DEPTH_CLASS:
                raise too_deep()
            played = played + self._playable(positions, played, layer)
            parents = np.arange(len(positions))
            progress = played.sum(axis=1).max()
            record, stalled = max(record, progress), 0 if progress > record else stalled + 1
            # Groups can pull against each other for ever. Then the most urgent has its way.
            if stalled > self.qubits:
                parents, record, stalled = parents[:1], played[0].sum(), 0
                urgent = self.height[self.every, played[0]].argmax()
                forced = self.queue[urgent, played[0, urgent]]
            if forced is not None and forced not in self.queue[self.every, played[0]]:
                forced = None
            positions, parents = self._swap(positions[parents], played, parents, layer, forced)
            played = played[parents]
            history.append((positions, played, parents))
        return self._trace(history, int(finished.argmax()))

    def _finished(self, positions: Integers, played: Integers) -> NDArray[np.bool_]:
        finished = (played == self.lengths).all(axis=1)
        if self.measured is not None:
            finished &= positions[:, self.measured] == READOUT_POSITION
        return finished

    def _bricks(self, positions: Integers, layer: int) -> Integers:
        """The brick at each position. Two qubits are as many layers apart as they are bricks."""
        return (positions + (layer % 2 if self.qubits > 2 else 0)) >> 1

    def _playable(self, positions: Integers, played: Integers, layer: int) -> NDArray[np.bool_]:
        group, partner = self.queue[self.every, played], self.partner[self.every, played]
        bricks, state = self._bricks(positions, layer), np.arange(len(played))[:, None]
        return (group >= 0) & (group[state, partner] == group) & (bricks[state, partner] == bricks)

    def _swap(
        self,
        positions: Integers,
        played: Integers,
        parents: Integers,
        layer: int,
        forced: int | None,
    ) -> tuple[Integers, Integers]:
        """The best states that a layer's swaps can reach, and the state that each came from."""
        partner, height = (
            self.coming_partners[self.every, played],
            self.coming_heights[self.every, played],
        )
        top = max(0, height.max())
        weight = np.exp2(math.log2(URGENCY) * (height - top))
        if forced is not None:
            coming = self.queue[self.every[:, None], played[..., None] + np.arange(LOOKAHEAD)]
            weight = weight * (coming == forced) * (forced >= 0)
        work, played_hash = weight.sum(axis=(1, 2)), played @ self.hashes[1]

        edges = brick_edges(self.qubits, layer)
        for first in range(0, len(edges), BRICKS_AT_ONCE):
            moves = _moves(self.qubits, edges[first : first + BRICKS_AT_ONCE])
            positions = moves.take(positions, axis=1).reshape(-1, self.qubits)
            parents = np.tile(parents, len(moves))
            distance = _distances(self._bricks(positions, layer + 1), parents, partner, weight)
            if self.measured is not None and (forced is None or forced < 0):
                distance += URGENCY**-top * positions[:, self.measured] / 2
            cost = work[parents] + DISTANCE_COST * distance
            identity = positions @ self.hashes[0] + played_hash[parents]
            best = _cheapest(cost, identity, self.width if forced is None else 1)
            positions, parents = positions[best], parents[best]
        return positions, parents

    def _trace(self, history: list[tuple[Integers, Integers, Integers]], state: int) -> Packing:
        path, counts = [], []
        for positions, played, parents in reversed(history):
            path.append(positions[state])
            counts.append(played[state])
            state = parents[state]
        group_layers = np.zeros(len(self.groups), dtype=int)
        played = np.array(counts[::-1])
        layers, qubits = np.nonzero(np.diff(played, axis=0))
        group_layers[self.queue[qubits, played[layers, qubits]]] = layers
        return Packing(np.array(path[::-1]), group_layers.tolist())


@cache
def _moves(qubits: int, edges: tuple[int, ...]) -> Integers:
    """Where each position goes under every choice of swaps on the edges, none first."""
    swaps = np.array(list(product((0, 1), repeat=len(edges))))
    moves = np.tile(np.arange(qubits), (len(swaps), 1))
    moves[:, edges] += swaps
    moves[:, np.add(edges, 1)] -= swaps
    return moves


def _cheapest(cost: NDArray[np.float64], identity: Integers, count: int) -> Integers:
    """The first `count` distinct states by cost. Most need never be sorted."""
    for enough in (2 * count, len(cost)):
        last = min(enough, len(cost)) - 1
        near = np.flatnonzero(cost <= np.partition(cost, last)[last])
        near = near[np.argsort(cost[near], kind="stable")]
        best = near[np.sort(np.unique(identity[near], return_index=True)[1])]
        if len(best) >= count or len(near) == len(cost):
            break
    return best[:count]


@njit(cache=True)
def _distances(
    bricks: Integers, parents: Integers, partner: Integers, weight: NDArray[np.float64]
) -> NDArray[np.float64]:
    """How far each state's qubits are from their coming partners, weighted as in its parent."""
    distances = np.zeros(len(bricks))
    for state, parent in enumerate(parents):
        total = 0.0
        for qubit in range(bricks.shape[1]):
            for ahead in range(LOOKAHEAD):
                apart = bricks[state, partner[parent, qubit, ahead]] - bricks[state, qubit]
                total += weight[parent, qubit, ahead] * abs(apart)
        distances[state] = total
    return distances
