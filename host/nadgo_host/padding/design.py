"""The approximate t-design: ahead of a shot's reset, and mirrored inside the shot on request."""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ..schedule.steps import Frames, Step
from .matrices import Matrices, haar, inverse
from .public_class import ENTANGLERS_PER_BRICK, layer_steps

EPSILON = 0.02
LAYER_CONTRACTION = 0.81
"""What a layer leaves of the moment operator's distance from Haar, in the limit of many qubits."""


def design_order(qubits: int) -> int:
    """t = ⌈log2 n⌉, and 1 for a single qubit."""
    return max(1, (qubits - 1).bit_length())


def design_layers(qubits: int) -> int:
    """The layers that bring 2^(nt)·0.81^layers, a bound on the diamond distance, down to ε."""
    log_bound = qubits * design_order(qubits) * math.log(2)
    return math.ceil((log_bound - math.log(EPSILON)) / -math.log(LAYER_CONTRACTION))


def design_steps(qubits: int, layers: int) -> list[Step]:
    """The first release's block and reset. Layers count down, so that all lengths end alike."""
    steps = [step for layer in reversed(range(layers)) for step in layer_steps(qubits, layer)]
    return [*steps, Step(resets=True)]


def endless_design(qubits: int) -> Iterator[Step]:
    """Layer after layer. Whatever follows enough of them leaves the block a design."""
    return cycle([*layer_steps(qubits, 0), *layer_steps(qubits, 1)])


def design_frames(steps: int, qubits: int, rng: np.random.Generator) -> Frames:
    """Frame changes that make every slot an independent Haar-random unitary."""
    frames = rng.uniform(-np.pi, np.pi, (steps, qubits, 3))
    frames[..., 1] = np.copysign(np.arccos(rng.uniform(-1, 1, (steps, qubits))), frames[..., 1])
    return frames


def mirror_layers(qubits: int) -> int:
    """A design block and its inverse, each followed by an empty layer."""
    return 2 * (design_layers(qubits) + 1)


def with_mirror(slots: Matrices, first: int, rng: np.random.Generator) -> Matrices:
    """`slots[branch, step, position]` with a fresh block from step `first`, then its inverse."""
    qubits = slots.shape[2]
    half = ENTANGLERS_PER_BRICK * design_layers(qubits)
    drawn = haar((half, qubits), rng)
    back = first + half + ENTANGLERS_PER_BRICK + 1
    slots = slots.copy()
    slots[:, first : first + half] = drawn @ slots[:, first : first + half]
    slots[:, back : back + half] = slots[:, back : back + half] @ inverse(drawn[::-1])
    return slots
