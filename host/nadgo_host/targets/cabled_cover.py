"""Design-only traffic on a lab's controller, for the capture that an artefact is fitted to."""

from collections.abc import Generator, Iterable, Sequence
from dataclasses import replace

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError

from ..monitor import Burst, Monitor, Observation
from ..orchestration.plan import MOST_BLOCK_SHOTS
from ..padding.brickwork import empty
from ..padding.template import Template
from ..streaming import in_turn
from .cabled import CabledBackend, Upload
from .pulse_program import PulseProgram, Segment

_SILENCE = PulseProgram({}, (), (Segment((), 0),), 0)
"""The strobe marker alone, for a burst that plays no pulses."""


class CoverMonitor:
    """A `Monitor` that keeps a controller loaded with cover for the bursts that a board dispatches.

    Each upload is followed by an arming, since the board trips if its host is silent for long.
    That suits a capture, whose artefact has no state to lose.
    """

    def __init__(
        self, board: Monitor, backend: CabledBackend, templates: Sequence[Template]
    ) -> None:
        self._board, self._backend = board, backend
        self._rng = np.random.default_rng()
        self._plays = {
            pulses: (template, template.workload.pulses.index(pulses))
            for template in templates
            for pulses in template.workload.pulses
        }
        self._pulses: tuple[int, ...] = ()
        self._shots_left = 0

    @property
    def version(self) -> str:
        return self._board.version

    def arm(self, artefact: Artefact) -> None:
        self._artefact, self._pulses = artefact, ()
        self._board.arm(artefact)

    def dispatch(self, burst: Burst) -> Observation:
        shots = len(burst) // len(burst.pulses)
        if burst.pulses != self._pulses or shots > self._shots_left:
            self._shots_left = MOST_BLOCK_SHOTS
            self._backend.load(self._program(burst), self._shots_left)
            self._pulses = burst.pulses
            self._board.arm(self._artefact)
        self._shots_left -= shots
        return self._board.dispatch(burst)

    def stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        return in_turn(self.dispatch, bursts)

    def latency_ns(self) -> int | None:
        return self._board.latency_ns()

    def close(self) -> None:
        self._board.close()

    def _program(self, burst: Burst) -> Upload:
        if burst.idle:
            return self._backend.compile_pulses(_SILENCE)
        if burst.pulses not in self._plays:
            raise InputError(
                f"the artefact was not calibrated for the pulse lengths of {self._backend.name}. "
                "Make a new one."
            )
        template, level = self._plays[burst.pulses]
        placement = template.placements[self._rng.integers(len(template.placements))]
        nothing = replace(empty(template.public_class.rungs[0]), public_class=template.public_class)
        instance = template.instance(nothing, placement, self._rng)
        return self._backend.compile(instance, level)
