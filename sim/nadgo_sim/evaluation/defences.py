"""The defences that the game compares, and the tile that defeats them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.parameters import BATCH, FEATURE_MAX, TELEMETRY
from nadgo_host.padding.instance import Instance

from ..attacks import Attack
from ..front_end import CODES_PER_PULSE
from ..taps import Taps


@dataclass(frozen=True)
class Defence:
    name: str
    jitter: bool = False
    dummies: int = 0
    """The most dummy gates, as a multiple of the gates in the larger circuit."""
    filled: bool = False
    """Whether dummy gates are added until a shot takes as long as the product's."""
    static: bool = False
    template: bool = False
    leak: float = 0
    """The strength of the tile's `FrameLeak`."""

    @property
    def oblivious(self) -> bool:
        """Whether both circuits should play the same pulses, given the same randomness."""
        return (self.static or self.template) and not self.leak


FULL = Defence("full", jitter=True, template=True)
DEFENCES = (
    Defence("none"),
    Defence("jitter", jitter=True),
    Defence("dummies", dummies=1),
    Defence("dummies-8x", dummies=8),
    Defence("dummies-equal", jitter=True, filled=True),
    Defence("static", static=True),
    Defence("padding", template=True),
    FULL,
)


class FrameLeak(Attack):
    """A tile whose pulses cost 1 + strength · cos 2φ of their energy, after a frame change of φ."""

    def __init__(self, instance: Instance, strength: float) -> None:
        by_step = np.cos(2 * instance.shot_frames()).mean(axis=(1, 2))
        segments = instance.schedules[0].segments
        self._gains = strength * np.array(
            [by_step[s.steps].sum() / max(len(s.steps), 1) for s in segments]
        )

    def disguise(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Taps:
        codes = taps[:, BATCH] * CODES_PER_PULSE
        leaked = taps[:, TELEMETRY] + np.rint(np.resize(self._gains, len(taps)) * codes)
        taps[:, TELEMETRY] = np.clip(leaked, 0, FEATURE_MAX)
        return taps
