"""Random cover inside the computation, and the change from CZ to the device's own entangler.

Both multiply a slot by a unitary and a later slot by whatever undoes it, so no pulse is added
and every brick keeps its effect.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..schedule.placement import Placement
from ..schedule.steps import Branch, Frames
from .brick import IDLE_SLOTS
from .brickwork import Brickwork
from .design import with_mirror
from .matrices import IDENTITY, H, Matrices, X, Y, Z, haar, inverse, rotation, slot_frames
from .public_class import ENTANGLERS_PER_BRICK, PublicClass

_AS_CZ = {
    "cz": [[IDENTITY, IDENTITY], [IDENTITY, IDENTITY]],
    "cx": [[IDENTITY, H], [IDENTITY, H]],
    "ecr": [
        [rotation(Y, np.pi) @ rotation(Z, -np.pi / 2), rotation(X, np.pi / 2) @ H],
        [IDENTITY, H],
    ],
}
"""`[before or after][control or target]`: what turns each native entangler into a CZ."""


def covered_frames(
    brickwork: Brickwork, placement: Placement, rng: np.random.Generator
) -> tuple[Frames, tuple[Branch, ...]]:
    """The frame changes of one instance, and what each condition adds to them."""
    partners, measured = _roles(brickwork.rung)
    before, after = _twirl(partners, measured, rng)
    _scramble_idle_bricks(brickwork.idle, before, after, rng)
    _use_native_entanglers(placement, partners, before, after)
    # What comes after one step's entanglers opens the next step's slot.
    opening = np.roll(after, 1, axis=0)
    opening[0] = IDENTITY

    slots = brickwork.slots
    if brickwork.mirror_step is not None:
        slots = with_mirror(slots, brickwork.mirror_step, rng)
    frames = slot_frames(before @ slots[0] @ opening)
    branches = []
    for at, condition in brickwork.conditions.items():
        shifts = slot_frames(before[at] @ slots[1][at] @ opening[at]) - frames[at]
        branches.append(Branch(*at, condition, tuple(shifts.tolist())))
    return frames, tuple(branches)


@lru_cache(maxsize=64)
def _roles(rung: PublicClass) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """`[step, position]`: the position it is entangled with (or itself), and if it is measured."""
    steps, qubits = rung.steps, rung.qubits
    kinds = {step: kind for kind, step in enumerate(dict.fromkeys(steps))}
    partners = np.tile(np.arange(qubits), (len(kinds), 1))
    measured = np.zeros(partners.shape, dtype=bool)
    for step, kind in kinds.items():
        for edge in step.edges:
            partners[kind, edge : edge + 2] = edge + 1, edge
        measured[kind, [position for position, _ in step.measured]] = True
    order = [kinds[step] for step in steps]
    return partners[order], measured[order]


def _twirl(
    partners: NDArray[np.int64], measured: NDArray[np.bool_], rng: np.random.Generator
) -> tuple[Matrices, Matrices]:
    """A random unitary before each step's pulses, and the one that cancels it after them.

    Any unitary passes a qubit that waits; a flip and a phase pass a CZ; a phase passes a readout.
    """
    entangled = partners != np.arange(partners.shape[1])
    flips = entangled & rng.integers(2, size=partners.shape, dtype=bool)
    phases = rotation(Z, rng.uniform(-np.pi, np.pi, partners.shape))
    before = np.where((entangled | measured)[..., None, None], phases, haar(partners.shape, rng))
    before[flips] = before[flips][:, ::-1]
    after = inverse(before)
    # Through a CZ, a flip of one qubit becomes that flip and a Z on the other.
    after[np.take_along_axis(flips, partners, axis=1)] *= np.diag(Z)
    return before, after


def _scramble_idle_bricks(
    idle: NDArray[np.bool_], before: Matrices, after: Matrices, rng: np.random.Generator
) -> None:
    """A brick that holds nothing lets any unitary through, so each qubit gets a Haar-random one."""
    draws = haar((len(idle) // ENTANGLERS_PER_BRICK + 1, before.shape[1]), rng)
    first, edges = np.nonzero(idle)
    last = first + ENTANGLERS_PER_BRICK - 1
    for side in (0, 1):
        positions = edges + side
        draw = draws[first // ENTANGLERS_PER_BRICK, positions]
        # From its first CZ to its last, an idle brick only undoes its two outer slots.
        inner = inverse(IDLE_SLOTS[0, side] @ IDLE_SLOTS[-1, side])
        before[first, positions] = before[first, positions] @ draw
        after[last, positions] = inner @ inverse(inner @ draw) @ after[last, positions]


def _use_native_entanglers(
    placement: Placement, partners: NDArray[np.int64], before: Matrices, after: Matrices
) -> None:
    for edge, entangler in enumerate(placement.entanglers):
        if entangler.name != "cz":
            steps = partners[:, edge] == edge + 1
            for role, position in enumerate(placement.positions(edge)):
                ahead, behind = (side[role] for side in _AS_CZ[entangler.name])
                before[steps, position] = ahead @ before[steps, position]
                after[steps, position] = after[steps, position] @ behind
