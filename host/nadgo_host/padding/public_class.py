"""What an observer may learn of a circuit, and the steps that follow from it."""

from dataclasses import dataclass, replace
from functools import cached_property

from nadgo_artefacts.artefact import Form, Workload
from nadgo_artefacts.errors import InputError

from ..schedule.steps import Step

ENTANGLERS_PER_BRICK = 3
MAX_QUBITS = 64
MAX_DEPTH_CLASS = 4096
MAX_ROUNDS = 256
CEILINGS = (16, 64, 256, 1024, MAX_DEPTH_CLASS)
"""A circuit gets the first of these that holds it, unless the user names a class or a ceiling."""
READOUT_POSITION = 0
"""The one position that every mid-circuit round measures."""


@dataclass(frozen=True)
class PublicClass:
    """The size of a template: its width, its brick layers and its mid-circuit rounds.

    For a ladder, `depth_class` is the ceiling, and the other properties describe the highest rung.
    """

    qubits: int
    depth_class: int
    rounds: int = 0
    form: Form = "rung"

    @classmethod
    def of(cls, workload: Workload) -> "PublicClass":
        return cls(workload.qubits, workload.depth_class, workload.rounds, workload.form)

    def __post_init__(self) -> None:
        for name, value, least, most in (
            ("number of qubits", self.qubits, 1, MAX_QUBITS),
            ("depth class", self.depth_class, 1, MAX_DEPTH_CLASS),
            ("number of mid-circuit rounds", self.rounds, 0, MAX_ROUNDS),
        ):
            if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
                raise InputError(
                    f"The {name} is {value!r}; use a whole number from {least} to {most}."
                )

    @cached_property
    def rungs(self) -> tuple["PublicClass", ...]:
        """The computations that a shot plays, in order, each between a reset and a readout."""
        if self.form != "ladder":
            return (self,)
        depths = {min(ladder(layers), self.depth_class) for layers in range(self.depth_class + 1)}
        return tuple(replace(self, depth_class=d, form="rung") for d in sorted(depths)[::-1])

    def rung_for(self, layers: int) -> "PublicClass":
        """The lowest rung that holds this many layers."""
        return next(rung for rung in self.rungs[::-1] if rung.depth_class >= layers)

    @property
    def raw_bits(self) -> int:
        """A rung's part of the raw register: a bit for each position, then one for each round."""
        return self.qubits + self.rounds

    @property
    def stage_layers(self) -> tuple[int, ...]:
        """The layers before each readout. No stage shrinks when the depth class grows."""
        stages = self.rounds + 1
        return tuple((self.depth_class + stage) // stages for stage in range(stages))

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        """The computation: each stage's layers and its readout."""
        steps: list[Step] = []
        for stage, layers in enumerate(self.stage_layers):
            for layer in range(layers):
                steps += layer_steps(self.qubits, layer)
            if stage < self.rounds:
                measured = ((READOUT_POSITION, self.qubits + stage),)
                steps.append(Step(measured=measured, feeds_forward=True))
        steps.append(Step(measured=tuple((p, p) for p in range(self.qubits))))
        return tuple(steps)


def brick_edges(qubits: int, layer: int) -> tuple[int, ...]:
    """The edges that hold a layer's bricks. Two qubits have one edge, and use it every time."""
    return tuple(range(layer % 2 if qubits > 2 else 0, qubits - 1, 2))


def layer_steps(qubits: int, layer: int) -> list[Step]:
    """The steps of one layer of bricks."""
    return [Step(edges=brick_edges(qubits, layer))] * ENTANGLERS_PER_BRICK


def least_depth_class(stage_layers: list[int]) -> int:
    """The least depth class whose stages are each at least this long."""
    stages = len(stage_layers)
    return max(1, *(layers * stages - stage for stage, layers in enumerate(stage_layers)))


def ladder(layers: int) -> int:
    """The first rung to hold `layers`: 4, 6, 8, 12, 16, 24, … in steps of about √2."""
    rung = 4
    while rung < layers:
        rung = rung * 4 // 3 if rung % 3 == 0 else rung * 3 // 2
    return rung
