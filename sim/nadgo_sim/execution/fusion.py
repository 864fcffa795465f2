"""Native gates, multiplied out into one matrix for each brick.

Matrices follow Qiskit: the lowest position is the least significant bit.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from qiskit.circuit.library import CXGate, CZGate, ECRGate, SXGate

from nadgo_gateware.sequencer.train import RAD_PER_PHASE
from nadgo_host.schedule.placement import Placement
from nadgo_host.schedule.program import Program
from nadgo_host.schedule.steps import Branch, Condition, Step

from .faults import Faults

Matrices = NDArray[np.complex128]
Gate = tuple[range, Matrices]
"""Some positions, and a matrix on them for each state of a batch."""

_SX = SXGate().to_matrix()
_ENTANGLERS = {gate.name: gate.to_matrix() for gate in (CZGate(), CXGate(), ECRGate())}
# Phases are rounded to 2⁻²⁴ turns, which leaves every brick very slightly entangling.
_RANK_TOLERANCE = 1e-5
_SWAPPED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
# Indexed by fault code: I, X, Z and their product, which is Y up to a phase.
_PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1], [1, 0]]])
_PAULI_PAIRS = np.array([[np.kron(high, low) for high in _PAULIS] for low in _PAULIS])


@dataclass(frozen=True, eq=False)
class Brick:
    """What consecutive steps do to a pair of positions, or to one that sits a layer out."""

    positions: range
    steps: range
    factors: Matrices
    """`[step, variant]`. Variants are the same pulses with different phases."""

    @cached_property
    def faultless(self) -> Matrices:
        """A matrix for each variant."""
        return _product(self.factors)

    def matrices(self, variant: NDArray[np.int64], faults: Faults) -> Matrices:
        """A matrix for each variant and its pattern, each fault in its place between the gates."""
        steps, positions = self.steps, self.positions
        codes = faults[:, steps.start : steps.stop, positions.start : positions.stop]
        matrices = self.faultless[variant]
        if codes.any():
            struck = codes.any(axis=(1, 2))
            paulis = (_PAULIS, _PAULI_PAIRS)[len(positions) - 1][tuple(codes[struck].T)]
            matrices[struck] = _product(self.factors[:, variant[struck]] @ paulis)
        return matrices


@dataclass(frozen=True, eq=False)
class Correction:
    """A branch, as the gate that goes ahead of its slot when the condition holds."""

    position: int
    condition: Condition
    matrix: Matrices


@dataclass(frozen=True, eq=False)
class Layer:
    """Corrections, then bricks that cover every position in order, then readouts."""

    corrections: tuple[Correction, ...]
    bricks: tuple[Brick, ...]
    measured: tuple[tuple[int, int], ...]


def fuse(program: Program) -> tuple[Layer, ...]:
    """The layers of a program, from its own frame changes."""
    corrections: dict[int, list[Correction]] = {}
    for branch in program.branches:
        corrections.setdefault(branch.step, []).append(_correction(branch, program))
    placement = program.placement
    entanglers = [_entangler(placement, edge) for edge in range(len(placement.entanglers))]
    return _layers(program.steps, _slots(program.frames)[:, :, None], entanglers, corrections)


def fuse_pulses(
    steps: Sequence[Step], qubits: int, places: NDArray[np.int64], phase: NDArray[np.uint32]
) -> tuple[Layer, ...]:
    """The layers of steps whose entanglers are CZ, and whose slots hold any number of SX.

    `places` has a row for each SX: its step, its position, and how many precede it in that slot.
    `phase` is `[SX, variant]`.
    """
    axis = np.exp(1j * RAD_PER_PHASE * phase)
    turns = np.ones((*axis.shape, 2, 2), complex)
    turns[..., 0, 1], turns[..., 1, 0] = -1j * axis.conj(), -1j * axis
    turns /= np.sqrt(2)
    slots = np.tile(np.eye(2, dtype=complex), (len(steps), qubits, phase.shape[1], 1, 1))
    step, position, order = places.T
    for nth in range(order.max(initial=-1) + 1):
        chosen = order == nth
        where = step[chosen], position[chosen]
        slots[where] = turns[chosen] @ slots[where] if nth else turns[chosen]
    return _layers(steps, slots, [_ENTANGLERS["cz"]] * (qubits - 1), {})


def gates(layers: Sequence[Layer], variant: NDArray[np.int64], faults: Faults) -> Iterator[Gate]:
    """The bricks in order, for a batch of states that each have a variant and a pattern."""
    for layer in layers:
        for brick in layer.bricks:
            yield brick.positions, brick.matrices(variant, faults)


def grown_bonds(layers: Sequence[Layer], bonds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Bounds on log2 of the bond dimensions of a matrix product state, after the layers.

    `bonds` holds the bounds before them: one below each position, and one above the last.
    """
    bonds = bonds.copy()
    for brick, rank in _ranks(layers):
        growth = np.log2(rank)
        cut = brick.positions[1]
        bonds[cut] = min(bonds[cut] + growth, bonds[cut - 1] + 1, bonds[cut + 1] + 1)
    return bonds


def entangles(layers: Sequence[Layer]) -> bool:
    """Whether any brick, in any variant, is more than a gate on each of its qubits."""
    return any(rank > 1 for layer in layers for _, rank in _ranks([layer]))


def _ranks(layers: Sequence[Layer]) -> Iterator[tuple[Brick, int]]:
    """Each brick on a pair, with the highest operator Schmidt rank among its variants."""
    pairs = [brick for layer in layers for brick in layer.bricks if len(brick.positions) == 2]
    if pairs:
        split = np.array([each.faultless for each in pairs]).reshape(-1, 2, 2, 2, 2).swapaxes(2, 3)
        values = np.linalg.svd(split.reshape(len(pairs), -1, 4, 4), compute_uv=False)
        yield from zip(pairs, (values > _RANK_TOLERANCE).sum(axis=2).max(axis=1), strict=True)


def _layers(
    steps: Sequence[Step],
    slots: Matrices,
    entanglers: Sequence[Matrices],
    corrections: Mapping[int, Sequence[Correction]],
) -> tuple[Layer, ...]:
    cuts = [
        index
        for index, (before, step) in enumerate(pairwise(steps), start=1)
        if before.measured or step.edges != before.edges or index in corrections
    ]
    return tuple(
        Layer(
            tuple(corrections.get(start, ())),
            tuple(_bricks(slots, range(start, end), steps[start].edges, entanglers)),
            steps[end - 1].measured,
        )
        for start, end in pairwise([0, *cuts, len(steps)])
    )


def _entangler(placement: Placement, edge: int) -> Matrices:
    matrix = _ENTANGLERS[placement.entanglers[edge].name]
    return matrix if placement.positions(edge)[0] == edge else matrix[_SWAPPED]


def _slots(frames: NDArray[np.float64]) -> Matrices:
    """rz, sx, rz, sx, rz for each triple of angles."""
    phases = np.exp(0.5j * frames[..., None] * [-1, 1])
    first, middle, last = np.moveaxis(phases, -2, 0)
    return last[..., :, None] * ((_SX * middle[..., None, :]) @ _SX) * first[..., None, :]


def _correction(branch: Branch, program: Program) -> Correction:
    angles = program.frames[branch.step, branch.position]
    matrix = _slots(angles).conj().T @ _slots(angles + branch.shifts)
    return Correction(branch.position, branch.condition, matrix)


def _bricks(
    slots: Matrices, steps: range, edges: Sequence[int], entanglers: Sequence[Matrices]
) -> Iterator[Brick]:
    slots = slots[steps.start : steps.stop]
    for position in range(slots.shape[1]):
        if position in edges:
            pairs = np.einsum("svac,svbd->svabcd", slots[:, position + 1], slots[:, position])
            factors = entanglers[position] @ pairs.reshape(len(steps), -1, 4, 4)
            yield Brick(range(position, position + 2), steps, factors)
        elif position - 1 not in edges:
            yield Brick(range(position, position + 1), steps, slots[:, position])


def _product(factors: Matrices) -> Matrices:
    return reduce(lambda earlier, later: later @ earlier, factors)
