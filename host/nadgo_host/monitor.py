"""What the host asks of a monitor, be it a board, the twin or the integer model."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.parameters import Samples
from nadgo_artefacts.verdicts import Verdicts


@dataclass(frozen=True, eq=False)
class Burst:
    """Whole shots, dispatched back to back: at most `BURST_INTERVALS` intervals."""

    route: int
    """Which backend plays them, 0 to 255."""
    pulses: tuple[int, ...]
    """The batch of each segment of one shot."""
    jitter_ns: NDArray[np.int16]
    """θ for each interval: a multiple of `TICK_NS`, within ±`MAX_JITTER_NS`."""

    def __len__(self) -> int:
        return len(self.jitter_ns)

    @property
    def idle(self) -> bool:
        """Whether it plays no pulses, and only lets the controller's queue drain."""
        return not any(self.pulses)

    @property
    def batches(self) -> NDArray[np.uint16]:
        """The pulses of each interval."""
        return np.resize(np.array(self.pulses, np.uint16), len(self))


@dataclass(frozen=True, eq=False)
class Observation:
    """What the monitor measured and decided. It ends at the interval in which the permit fell."""

    samples: Samples
    """With compact records, which hold none, a representative of each codeword."""
    verdicts: Verdicts

    def until_abort(self) -> "Observation":
        """Without whatever was judged after the first ABORT."""
        verdicts = self.verdicts
        if not verdicts.cause or verdicts.abort_at is None:
            return self
        played = slice(verdicts.abort_at + 1)
        columns = verdicts.codeword[played], verdicts.kl[played], verdicts.decision[played]
        return Observation(self.samples[played], Verdicts(*columns, verdicts.cause))


class Monitor(Protocol):
    """Every method raises `HardwareError` if the monitor or the link to it fails."""

    @property
    def version(self) -> str:
        """Names the gateware, or the model, that decides."""

    def arm(self, artefact: Artefact) -> None:
        """Load, check and lock `artefact`, and start from its warm state. Bursts get the permit."""

    def dispatch(self, burst: Burst) -> Observation:
        """Play a burst. The gap is timed only while a burst plays, so pauses leave no mark."""

    def stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        """Play bursts that share a route and pulses, and report on each until the permit falls.

        With compact records they play with no pause, and are taken ahead of their reports. A
        caller that stops early must arm again.
        """

    def latency_ns(self) -> int | None:
        """From the latest dispatch to its strobe, or None if this gateware does not measure it."""

    def close(self) -> None:
        """Drop the permit and let go of the device. Safe to repeat, and after a failure."""
