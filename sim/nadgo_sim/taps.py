"""What a controller shows on its taps, and the samples a monitor makes of that."""

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.parameters import GAP, INTERVAL_NS, TICK_NS, Samples
from nadgo_gateware.sequencer.timing import START_CYCLES

Taps = NDArray[np.uint16]
"""Like `Samples`, but with the latency from dispatch to strobe, in ns, in place of the gap."""

LATENCY = GAP
MIN_LATENCY_NS = 100
MAX_LATENCY_NS = 4000


def due_cycle(dispatched: int | NDArray[np.int64], latency_ns: Taps) -> NDArray[np.int64]:
    """Return the cycle in which the sequencer's strobe is due, for each dispatch.

    It is never less than `START_CYCLES` after the dispatch, however short the latency.
    """
    return dispatched + np.maximum(latency_ns.astype(np.int64) // TICK_NS, START_CYCLES)


class Stopwatch:
    """Measures gaps as the gateware's capture does. The first is one interval by definition."""

    def __init__(self) -> None:
        self._last_ns: int | None = None

    def measure(self, jitter_ns: NDArray[np.int16], taps: Taps) -> Samples:
        strobe_ns = jitter_ns + taps[:, LATENCY].astype(np.int64)
        before_ns = strobe_ns[0] if self._last_ns is None else self._last_ns
        self._last_ns = int(strobe_ns[-1])
        samples = taps.copy()
        samples[:, GAP] = INTERVAL_NS + np.diff(strobe_ns, prepend=before_ns)
        return samples
