"""A circuit compiled into the bricks of its public class, for no device in particular."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from nadgo_artefacts.errors import InputError

from ..schedule.steps import Condition
from .brick import IDLE_SLOTS, SWAP, SWAP_SLOTS, brick_slots
from .decoder import Decoder
from .design import design_layers, mirror_layers
from .flatten import flatten
from .gate_groups import CircuitStage, GateGroup, Slot, simplify, stages
from .matrices import IDENTITY, Matrices
from .packing import Packing, pack, too_deep
from .public_class import (
    CEILINGS,
    ENTANGLERS_PER_BRICK,
    MAX_DEPTH_CLASS,
    MAX_QUBITS,
    PublicClass,
    brick_edges,
    ladder,
    least_depth_class,
)
from .rounds import lower

MAX_CLBITS = 4096


@dataclass(frozen=True, eq=False)
class Brickwork:
    """The secret content of a template, written as if every entangler were a CZ."""

    public_class: PublicClass
    rung: PublicClass
    """The one of the class's rungs that holds the circuit. The arrays below follow its steps."""
    layers_needed: int
    """The tightest depth class that holds the circuit."""
    slots: Matrices = field(repr=False)
    """`[branch, step, position]`: branch 1 plays where the slot's condition holds."""
    conditions: Mapping[tuple[int, int], Condition] = field(repr=False)
    """By step and position."""
    idle: NDArray[np.bool_] = field(repr=False)
    """`[step, edge]`: where a brick that holds nothing begins."""
    mirror_step: int | None = field(repr=False)
    """Where the room for a mirrored design block begins, if there is any."""
    decoder: Decoder = field(repr=False)

    def decode(self, raw_counts: Mapping[int, int]) -> dict[str, int]:
        """Counts of the raw register as the circuit's own counts, with Qiskit's keys."""
        counts: Counter[str] = Counter()
        for outcome, count in self.decode_integers(raw_counts).items():
            counts[self.decoder.key(outcome)] += count
        return dict(counts)

    def decode_integers(self, raw_counts: Mapping[int, int]) -> dict[int, int]:
        """The same counts, keyed by integers in which bit `i` is the circuit's clbit `i`."""
        return self.decoder.integers(raw_counts)


def fit_circuit(
    circuit: QuantumCircuit, depth_class: int | None = None, *, mirror: bool = False
) -> Brickwork:
    """Compiles a circuit into `depth_class` layers, or into the lowest rung of a ladder."""
    return fit_alike([circuit], depth_class, mirror=mirror)[0]


def fit_alike(
    circuits: Sequence[QuantumCircuit],
    depth_class: int | None = None,
    *,
    ceiling: int | None = None,
    mirror: bool = False,
    calibrated: Collection[PublicClass] = (),
    first_release: bool = False,
) -> list[Brickwork]:
    """Compiles circuits of one width into one class, so that none can be told from another.

    A `depth_class` is one public rung, and a `ceiling` a ladder. With neither, the class is the
    least of `calibrated` to hold them, or else the lowest default ladder that does. With
    `first_release`, a class that is not among `calibrated` has that release's template. `mirror`
    leaves room halfway through each circuit for a design block and its inverse.
    """
    if depth_class is not None and ceiling is not None:
        raise InputError("A depth class is public and a ceiling hides it; give only one of them.")
    named = depth_class if ceiling is None else ceiling
    if circuits[0].num_qubits > MAX_QUBITS:
        raise InputError(
            f"The number of qubits is over the limit of {MAX_QUBITS}; run it with `nadgo cut`."
        )
    # The class refuses a width or a depth past its limits before any long work.
    qubits = PublicClass(circuits[0].num_qubits, 1 if named is None else named).qubits
    drafts = [_Draft(circuit, mirror) for circuit in circuits]
    rounds = max(len(draft.stages) for draft in drafts) - 1
    for draft in drafts:
        draft.add_rounds(rounds)
    needed = max(draft.layers_needed for draft in drafts)
    if needed > MAX_DEPTH_CLASS:
        raise too_deep()
    if named is not None and named < needed:
        what = "depth class" if ceiling is None else "depth ceiling"
        raise InputError(f"The circuit does not fit {what} {named}; use {needed} or more.")

    known = [
        each
        for each in calibrated
        if (each.qubits, each.rounds) == (qubits, rounds) and each.depth_class >= needed
    ]
    if named is not None:
        laddered = ceiling is not None
        known = [c for c in known if (c.depth_class, c.form == "ladder") == (named, laddered)]
    if known:
        chosen = min(known, key=lambda each: (each.form != "ladder", each.depth_class))
    elif first_release and ceiling is None:
        chosen = PublicClass(qubits, depth_class or ladder(needed), rounds, "first-release")
    elif depth_class:
        chosen = PublicClass(qubits, depth_class, rounds)
    else:
        ceiling = ceiling or next(each for each in CEILINGS if each >= needed)
        chosen = PublicClass(qubits, ceiling, rounds, "ladder")
    return [draft.build(chosen, chosen.rung_for(needed)) for draft in drafts]


@cache
def empty(rung: PublicClass) -> Brickwork:
    """A rung that holds no circuit."""
    draft = _Draft(QuantumCircuit(rung.qubits), mirror=False)
    draft.add_rounds(rung.rounds)
    return draft.build(rung, rung)


class _Draft:
    """A circuit packed into layers, before its class is known."""

    def __init__(self, circuit: QuantumCircuit, mirror: bool) -> None:
        if circuit.num_clbits > MAX_CLBITS:
            raise InputError(f"The circuit has over {MAX_CLBITS} classical bits; declare fewer.")
        qubits = circuit.num_qubits
        lowered = simplify(lower(flatten(circuit), qubits), qubits)
        self.stages = stages(lowered.actions)
        self.packings = pack(
            qubits, [([b.qubits for b in stage.groups], stage.measured) for stage in self.stages]
        )
        self.mirror_layers = mirror * mirror_layers(qubits)
        last = self.packings[-1].positions[-1].tolist()
        self.decoder = Decoder(
            {clbit: last[s] if s < qubits else s for clbit, s in lowered.sources.items()},
            circuit.num_clbits,
            tuple(tuple(circuit.find_bit(bit).index for bit in each) for each in circuit.cregs),
        )

    def add_rounds(self, rounds: int) -> None:
        """Spare rounds come last, where they only read early what the final readout reads."""
        spare = rounds + 1 - len(self.stages)
        self.stages += [CircuitStage([], {}, None)] * spare
        self.packings += [Packing(self.packings[-1].positions[-1:], [])] * spare

    @property
    def layers_needed(self) -> int:
        first, *later = (packing.layers for packing in self.packings)
        return least_depth_class([first + self.mirror_layers, *later])

    def build(self, public_class: PublicClass, rung: PublicClass) -> Brickwork:
        wall, mirror = _Wall(rung), self.mirror_layers
        for stage, packing, layers in zip(
            self.stages, self.packings, rung.stage_layers, strict=True
        ):
            wall.lay_stage(stage, packing, layers - mirror, mirrored=bool(mirror))
            mirror = 0
        return Brickwork(
            public_class,
            rung,
            self.layers_needed,
            wall.slots,
            wall.conditions,
            wall.idle,
            wall.mirror_step,
            self.decoder,
        )


class _Wall:
    """Fills the slots in order of time. A brick's last slot is also the next brick's first."""

    def __init__(self, public_class: PublicClass) -> None:
        steps, self.qubits = len(public_class.steps), public_class.qubits
        self.slots = np.tile(IDENTITY, (2, steps, self.qubits, 1, 1))
        self.conditions: dict[tuple[int, int], Condition] = {}
        self.idle = np.zeros((steps, self.qubits - 1), dtype=bool)
        self.mirror_step: int | None = None
        self.step = 0

    def lay_stage(
        self, stage: CircuitStage, packing: Packing, layers: int, *, mirrored: bool
    ) -> None:
        groups: list[list[GateGroup]] = [[] for _ in range(layers)]
        for group, layer in zip(stage.groups, packing.group_layers, strict=True):
            groups[layer].append(group)
        positions = packing.positions.tolist()
        positions += positions[-1:] * (layers - packing.layers)
        for layer in range(layers + 1):
            if mirrored and layer == packing.layers // 2:
                self._leave_mirror(layer, positions[layer])
            if layer < layers:
                self._lay_layer(layer, groups[layer], positions[layer], positions[layer + 1])
        self._fill(stage.slots, positions[-1])
        self.step += 1

    def _leave_mirror(self, layer: int, positions: Sequence[int]) -> None:
        """Bare entanglers that cancel. An empty layer after each half keeps the edges in turn."""
        self.mirror_step, half = self.step, design_layers(self.qubits)
        for empty in (layer + half, layer + 2 * half + 1):
            self.step += ENTANGLERS_PER_BRICK * half
            self._lay_layer(empty, [], positions, positions)

    def _lay_layer(
        self, layer: int, groups: Sequence[GateGroup], before: Sequence[int], after: Sequence[int]
    ) -> None:
        swapped = {old for old, new in zip(before, after, strict=True) if new > old}
        content = dict.fromkeys(swapped, SWAP_SLOTS)
        for group in groups:
            self._fill(group.slots, before)
            if group.matrix is not None:
                first, second = (before[qubit] for qubit in group.qubits)
                edge = min(first, second)
                matrix = group.matrix if first < second else SWAP @ group.matrix @ SWAP
                content[edge] = brick_slots(SWAP @ matrix if edge in swapped else matrix)
        steps = slice(self.step, self.step + ENTANGLERS_PER_BRICK + 1)
        for edge in brick_edges(self.qubits, layer):
            brick = self.slots[:, steps, edge : edge + 2]
            brick[...] = content.get(edge, IDLE_SLOTS) @ brick
            self.idle[self.step, edge] = edge not in content
        self.step += ENTANGLERS_PER_BRICK

    def _fill(self, slots: Mapping[int, Slot], positions: Sequence[int]) -> None:
        for qubit, slot in slots.items():
            held = self.slots[:, self.step, positions[qubit]]
            held[...] = slot.matrices @ held
            if slot.condition:
                self.conditions[self.step, positions[qubit]] = slot.condition
