"""A simulated rack beside a board whose own controller cannot be given a program."""

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.parameters import GAP, TICK_NS
from nadgo_host.monitor import Burst, Monitor, Observation

from .modelled import ModelledBlock
from .rack import Loading
from .recording import LEAD_CYCLES


class Follower:
    """A `Monitor` that steps the sequencer's model at the strobes that the board measured.

    The model's RF is cut where the board's permit fell.
    """

    def __init__(self, board: Monitor) -> None:
        self._board, self._cycle = board, LEAD_CYCLES

    @property
    def version(self) -> str:
        return self._board.version

    def mount(self, loading: Loading) -> ModelledBlock:
        self._block = ModelledBlock(loading)
        return self._block

    def arm(self, artefact: Artefact) -> None:
        self._board.arm(artefact)

    def dispatch(self, burst: Burst) -> Observation:
        observation = self._board.dispatch(burst)
        if len(observation.samples):
            due = self._cycle + np.cumsum(observation.samples[:, GAP] // TICK_NS, dtype=np.int64)
            strobed = self._block.strobe(due, np.zeros_like(due), idle=burst.idle)
            self._cycle = int(strobed.rise[-1])
        if observation.verdicts.cause:
            self._block.cut(self._cycle)
        return observation

    def latency_ns(self) -> int | None:
        return self._board.latency_ns()

    def close(self) -> None:
        self._board.close()
