"""Everything a job will play, compiled before the first dispatch so that no wait depends on it."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError

from ..padding.brickwork import Brickwork
from ..padding.instance import Instance
from ..padding.public_class import PublicClass
from ..padding.template import Template
from ..randomness import Streams
from ..routing import Backend
from ..routing.unguarded import SelfRunning
from ..schedule.segments import TooLongError
from .player import Player

RANDOMISATIONS = 8
LEAST_BLOCK_SHOTS = 128
MOST_BLOCK_SHOTS = 8192
LEAST_STREAM_INTERVALS = 2**15
"""A streamed block lasts this long if the job does: about ten times the pause that follows it."""

References = Callable[[Workload, float], Artefact]
"""Finds the artefact for a workload, given the worst crosstalk norm among its placements."""


@dataclass(frozen=True, eq=False)
class Placed:
    """One randomisation of a circuit, ready to play on one backend."""

    backend: Backend
    route: int
    template: Template
    artefact: Artefact
    instance: Instance
    fidelity: float


@dataclass(frozen=True, eq=False)
class Block:
    """Shots that are routed together."""

    number: int
    subcircuit: int
    shots: int
    options: Mapping[str, Placed]
    """By backend name."""


@dataclass(frozen=True, eq=False)
class Programs:
    """A `Placed` as its controller compiled it, at each level of leakage feedback."""

    controller: Player[Any]
    levels: tuple[Any, ...]


class Plan:
    """Each of `subcircuits` for `shots` shots. An uncut circuit is its own one sub-circuit.

    If `streamed`, the shots are divided into fewer and longer blocks. `unjudged` finds the artefact
    for a workload that only backends which run by themselves play, so that no monitor judges it.
    """

    def __init__(
        self,
        subcircuits: Sequence[Brickwork],
        shots: int,
        backends: Sequence[Backend],
        references: References,
        streams: Streams,
        *,
        unjudged: References | None = None,
        block_shots: int | None = None,
        streamed: bool = False,
        template_of: Callable[[PublicClass, Backend], Template] = lambda c, b: Template(
            c, b.target
        ),
    ) -> None:
        on_each_backend = cache(lambda each: [template_of(each, b) for b in backends])
        subcircuits = _within_limits(subcircuits, on_each_backend)
        self.subcircuits, self.shots, self.backends = subcircuits, shots, backends
        classes = dict.fromkeys(brickwork.public_class for brickwork in subcircuits)
        templates = {each: on_each_backend(each) for each in classes}
        judged = {workload for each in classes for workload in _judged(backends, templates[each])}
        artefacts = {
            workload: (references if workload in judged else unjudged or references)(workload, norm)
            for each in classes
            for workload, norm in crosstalk_by_workload(backends, templates[each]).items()
        }
        if streamed:
            segments = min(len(shot) for workload in artefacts for shot in workload.pulses)
            least = -(-LEAST_STREAM_INTERVALS // segments)
            wanted, most = shots // least, max(MOST_BLOCK_SHOTS, 2 * least)
        else:
            least, most = block_shots or LEAST_BLOCK_SHOTS, block_shots or MOST_BLOCK_SHOTS
            wanted = -(-shots // least)
        self._blocks = max(min(RANDOMISATIONS, wanted), -(-shots // most))
        layout, cover = streams.observable("layout"), streams.secret("cover")

        def place(brickwork: Brickwork, route: int) -> Placed:
            template = templates[brickwork.public_class][route]
            placement = template.placements[layout.integers(len(template.placements))]
            backend, artefact = backends[route], artefacts[template.workload]
            measured = (placement.measured(t) for t in artefact.tiles if t.name == backend.name)
            return Placed(
                backend,
                route,
                template,
                artefact,
                template.instance(brickwork, placement, cover),
                1.0 if backend.ideal else template.fidelity(next(measured, placement)),
            )

        self._randomisations = [
            [
                {backend.name: place(brickwork, route) for route, backend in enumerate(backends)}
                for _ in range(min(self._blocks, RANDOMISATIONS))
            ]
            for brickwork in subcircuits
        ]

    def compile(self, controllers: Mapping[str, Player[Any]]) -> dict[Placed, Programs]:
        """Every program that the job might play. `controllers` has one for each backend's name."""

        def programs(placed: Placed) -> Programs:
            controller, levels = controllers[placed.backend.name], placed.template.schedules
            return Programs(
                controller,
                tuple(controller.compile(placed.instance, level) for level in range(len(levels))),
            )

        every = (options for each in self._randomisations for options in each)
        return {placed: programs(placed) for options in every for placed in options.values()}

    def blocks(self) -> Iterator[Block]:
        for subcircuit, randomisations in enumerate(self._randomisations):
            for each in range(self._blocks):
                yield Block(
                    number=subcircuit * self._blocks + each,
                    subcircuit=subcircuit,
                    shots=(self.shots + each) // self._blocks,
                    options=randomisations[each % len(randomisations)],
                )


def _judged(backends: Sequence[Backend], templates: Sequence[Template]) -> Iterator[Workload]:
    """The workloads that a controller plays under the monitor."""
    for backend, template in zip(backends, templates, strict=True):
        if isinstance(backend, SelfRunning):
            continue
        if not template.has_reset:
            raise InputError(
                f"backend {backend.name} has no 'reset', which a controller needs between shots. "
                "Give its target one."
            )
        yield template.workload


def _within_limits(
    subcircuits: Sequence[Brickwork], build: Callable[[PublicClass], object]
) -> list[Brickwork]:
    """The same circuits, each on its one rung where its whole ladder is too long to play."""
    too_long = set()
    for public_class in dict.fromkeys(each.public_class for each in subcircuits):
        try:
            build(public_class)
        except TooLongError:
            if public_class.form != "ladder":
                raise
            too_long.add(public_class)
    kept = [
        replace(b, public_class=b.rung) if b.public_class in too_long else b for b in subcircuits
    ]
    if too_long:
        for each in kept:
            build(each.public_class)
        logging.getLogger(__name__).warning(
            "The whole ladder is too long for one shot, so only the circuit's own rung is played. "
            "Its depth class is public."
        )
    return kept


def crosstalk_by_workload(
    backends: Sequence[Backend], templates: Sequence[Template]
) -> dict[Workload, float]:
    """Each workload that the backends' templates play, with the worst ‖Λ‖_F of its placements."""
    worst: dict[Workload, float] = {}
    for backend, template in zip(backends, templates, strict=True):
        norms = [backend.crosstalk_norm(placement.qubits) for placement in template.placements]
        worst[template.workload] = max(worst.get(template.workload, 0), *norms)
    return worst
