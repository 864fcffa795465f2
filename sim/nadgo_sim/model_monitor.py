"""The integer model in the gateware's place: the same observations, with no compiler."""

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import HardwareError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import BATCH, INTERVAL_NS, TICK_NS
from nadgo_gateware.capture import TRIP_CYCLES
from nadgo_gateware.dispatcher import OFFSET_NS
from nadgo_host.monitor import Burst, Observation

from .front_end import FrontEnd, metered
from .rack.modelled import ModelledBlock
from .rack.rack import Loading
from .taps import LATENCY, Stopwatch, due_cycle

PAUSE_INTERVALS = 2
"""Between bursts, so that the last segment of one has ended before the next."""


class ModelMonitor:
    """Until a block is mounted, its controller plays as many pulses as the front end asks for."""

    version = "integer model"

    def __init__(self, front_end: FrontEnd) -> None:
        self._front_end = front_end
        self._model: IntegerModel | None = None
        self._block: ModelledBlock | None = None
        self._intervals = 0

    def mount(self, loading: Loading) -> ModelledBlock:
        """Strobe the sequencer's model, holding this program, from now on."""
        self._block = ModelledBlock(loading)
        return self._block

    def arm(self, artefact: Artefact) -> None:
        self._edges = artefact.edges
        self._model = IntegerModel(artefact)
        self._stopwatch = Stopwatch()

    def dispatch(self, burst: Burst) -> Observation:
        if self._model is None:
            raise HardwareError("the permit is off. Arm the monitor before dispatching.")
        taps, idle = self._front_end.play(burst.route, burst.jitter_ns, burst.batches), burst.idle
        if block := self._block:
            starts_ns = (self._intervals + np.arange(len(burst))) * INTERVAL_NS
            dispatched = (starts_ns + OFFSET_NS + burst.jitter_ns) // TICK_NS
            surplus = taps[:, BATCH].astype(np.int64) - burst.batches
            strobed = block.strobe(due_cycle(dispatched, taps[:, LATENCY]), surplus, idle=idle)
            taps = metered(taps, strobed.counted)
            taps[:, LATENCY] = (strobed.rise - dispatched) * TICK_NS
            self._intervals += len(burst) + PAUSE_INTERVALS
        samples = self._stopwatch.measure(burst.jitter_ns, taps)
        observation = Observation(samples, self._model.judge(quantise(samples, self._edges)))
        if (last := observation.verdicts.abort_at) is not None:
            self.close()
            if block:
                fell = int(strobed.rise[last] + strobed.cycles[last]) + TRIP_CYCLES
                block.cut(fell, undispatched=int(np.count_nonzero(dispatched > fell)))
        return observation.until_abort()

    def close(self) -> None:
        self._model = None
