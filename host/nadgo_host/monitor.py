"""The interface through which the host drives a monitor: a board, the twin or the model."""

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
    """The number of pulses in each segment of one shot."""
    jitter_ns: NDArray[np.int16]
    """The offset of each dispatch: a multiple of `TICK_NS`, within ±`MAX_JITTER_NS`."""

    def __len__(self) -> int:
        return len(self.jitter_ns)

    @property
    def idle(self) -> bool:
        """Whether it plays no pulses, and only lets the controller's queue drain."""
        return not any(self.pulses)

    @property
    def batches(self) -> NDArray[np.uint16]:
        """The number of pulses in each interval of the burst."""
        return np.resize(np.array(self.pulses, np.uint16), len(self))


@dataclass(frozen=True, eq=False)
class Observation:
    """What the monitor measured and decided. It ends at the interval in which the permit fell."""

    samples: Samples
    """One sample for each interval.

    Compact records hold only codewords, so each sample is then a stand-in with the same codeword.
    """
    verdicts: Verdicts

    def until_abort(self) -> "Observation":
        """Return a copy that ends at the first interval that aborted."""
        verdicts = self.verdicts
        if not verdicts.cause or verdicts.abort_at is None:
            return self
        played = slice(verdicts.abort_at + 1)
        columns = verdicts.codeword[played], verdicts.kl[played], verdicts.decision[played]
        return Observation(self.samples[played], Verdicts(*columns, verdicts.cause))


class Monitor(Protocol):
    """A monitor that the host can arm with an artefact and send bursts to.

    Every method raises `HardwareError` if the monitor or the link to it fails.
    """

    @property
    def version(self) -> str:
        """The version of the gateware, or of the model, that makes the decisions."""

    def arm(self, artefact: Artefact) -> None:
        """Load, check and lock `artefact`, and restart the estimate from its stored state.

        After this, the permit is on while bursts play.
        """

    def dispatch(self, burst: Burst) -> Observation:
        """Play a burst, and return what the monitor measured and decided.

        Gaps are timed only while a burst plays, so a pause between bursts does not show in them.
        """

    def stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        """Play bursts that share a route and pulses, and report on each until the permit falls.

        With compact records they play with no pause, and are taken ahead of their reports. A
        caller that stops early must arm again.
        """

    def latency_ns(self) -> int | None:
        """Return the time from the latest dispatch to the controller's strobe.

        It is None if this gateware does not measure that time.
        """

    def close(self) -> None:
        """Drop the permit and let go of the device. Safe to repeat, and after a failure."""
