"""A monitor that uses the integer model in place of the gateware, and needs no compiler."""

from collections.abc import Generator, Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import BATCH, INTERVAL_NS, TICK_NS
from nadgo_artefacts.verdicts import Decision
from nadgo_gateware.capture import TRIP_CYCLES
from nadgo_gateware.dispatcher import OFFSET_NS
from nadgo_host.monitor import Burst, Observation
from nadgo_host.streaming import in_turn, representatives, taken_ahead

from .exact import Trip, exact_trips
from .front_end import FrontEnd, metered
from .rack.modelled import ModelledBlock, Strobed
from .rack.rack import Loading
from .rack.recording import NEVER
from .taps import LATENCY, Stopwatch, Taps, due_cycle

PAUSE_INTERVALS = 2
"""The pause between bursts, which lets the last segment of one end before the next begins."""


class ModelMonitor:
    """A monitor in Python that gives the same samples and verdicts as the gateware.

    Until a program is loaded with `mount`, the controller drives no gate lines, and reports its own
    pulse counts. With `exact` off, only the statistical rules can trip it. With `compact`, it
    streams bursts and reports only their codewords, as the gateware does.
    """

    version = "integer model"

    def __init__(self, front_end: FrontEnd, *, exact: bool = True, compact: bool = False) -> None:
        self._front_end, self._exact, self._compact = front_end, exact, compact
        self._model: IntegerModel | None = None
        self._block: ModelledBlock | None = None
        self._intervals = self._latency_ns = 0

    def mount(self, loading: Loading) -> ModelledBlock:
        """Load a program into the sequencer's model, which plays every later dispatch."""
        self._block = ModelledBlock(loading)
        return self._block

    def arm(self, artefact: Artefact) -> None:
        self._artefact = artefact
        self._model = IntegerModel(artefact)
        self._stopwatch = Stopwatch()
        self._representatives = representatives(artefact.edges) if self._compact else None

    def dispatch(self, burst: Burst) -> Observation:
        observation = self._report(burst)
        self._intervals += PAUSE_INTERVALS
        return observation

    def stream(self, bursts: Iterable[Burst]) -> Generator[Observation, None, None]:
        if self._compact:
            yield from in_turn(self._report, taken_ahead(bursts))
            self._intervals += PAUSE_INTERVALS
        else:
            yield from in_turn(self.dispatch, bursts)

    def latency_ns(self) -> int:
        return self._latency_ns

    def close(self) -> None:
        self._model = None

    def _report(self, burst: Burst) -> Observation:
        observation = self._play(burst)
        if self._representatives is None:
            return observation
        return replace(observation, samples=self._representatives[observation.verdicts.codeword])

    def _play(self, burst: Burst) -> Observation:
        if self._model is None:
            raise HardwareError("the permit is off. Arm the monitor before dispatching.")
        starts_ns = (self._intervals + np.arange(len(burst))) * INTERVAL_NS
        dispatched = (starts_ns + OFFSET_NS + burst.jitter_ns) // TICK_NS
        self._intervals += len(burst)
        taps, strobed = self._answer(burst, dispatched)
        self._latency_ns = int(taps[-1, LATENCY])
        samples = self._stopwatch.measure(burst.jitter_ns, taps)
        verdicts = self._model.judge(quantise(samples, self._artefact.edges))

        judged, trips = strobed.rise + strobed.cycles + TRIP_CYCLES, []
        if (last := verdicts.abort_at) is not None:
            trips.append(Trip(int(judged[last]), verdicts.cause))
        if self._exact:
            trips += exact_trips(taps, burst.batches, strobed, self._artefact.latency, self._block)
        if not trips:
            return Observation(samples, verdicts)
        fell, cause = min(trips)
        self.close()
        if self._block:
            self._block.cut(fell, undispatched=0 if burst.idle else int((dispatched > fell).sum()))
        decision = np.where(judged < fell, verdicts.decision, np.uint8(Decision.ABORT))
        return Observation(samples, replace(verdicts, decision=decision, cause=cause)).until_abort()

    def _answer(self, burst: Burst, dispatched: NDArray[np.int64]) -> tuple[Taps, Strobed]:
        """The taps for dispatches in these cycles, and when the strobes came."""
        taps = self._front_end.play(burst.route, burst.jitter_ns, burst.batches)
        if self._block is None:
            rise, batch = dispatched + taps[:, LATENCY] // TICK_NS, taps[:, BATCH].astype(np.int64)
            return taps, Strobed(rise, np.zeros_like(rise), batch, np.full_like(rise, NEVER))
        strobed = self._block.strobe(
            due_cycle(dispatched, taps[:, LATENCY]),
            taps[:, BATCH].astype(np.int64) - burst.batches,
            idle=burst.idle,
            stray=self._front_end.stray_among(len(burst)),
        )
        taps = metered(taps, strobed.counted)
        taps[:, LATENCY] = (strobed.rise - dispatched) * TICK_NS
        return taps, strobed
