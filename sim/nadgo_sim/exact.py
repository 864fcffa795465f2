"""The monitor's exact checks, cycle for cycle as the gateware makes them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import LatencyWindow
from nadgo_artefacts.parameters import BATCH, QUEUE, TICK_NS
from nadgo_artefacts.verdicts import Cause
from nadgo_gateware.capture import CLOSE_NS, STRAY_CYCLES
from nadgo_gateware.commanded import (
    EXTRA_PULSE_CYCLES,
    MOST_QUEUED,
    START_TIME_CYCLES,
    WRONG_COUNT_CYCLES,
)

from .rack.modelled import ModelledBlock, Strobed
from .taps import LATENCY, Taps


class Trip(NamedTuple):
    """A trip and its time. The least of several is the one whose cause the gateware keeps."""

    cycle: int
    """The first cycle in which the permit is low."""
    cause: Cause


def exact_trips(
    taps: Taps,
    commanded: NDArray[np.uint16],
    strobed: Strobed,
    window: LatencyWindow | None,
    block: ModelledBlock | None,
) -> Iterator[Trip]:
    """Yield the first violation of each exact check in a burst.

    If `block` is None, the controller has no gate lines, and the checks on those are left out.
    """
    if len(wrong := np.flatnonzero(taps[:, BATCH] != commanded)):
        at = int(wrong[0])
        yield Trip(
            int(strobed.rise[at] + strobed.cycles[at]) + WRONG_COUNT_CYCLES, Cause.PULSE_COUNT
        )
        if block and taps[at, BATCH] > commanded[at]:
            one_too_many = block.rises(len(taps) - at)[commanded[at]]
            yield Trip(int(one_too_many) + EXTRA_PULSE_CYCLES, Cause.PULSE_COUNT)
    if window:
        queued = np.minimum(taps[:, QUEUE], MOST_QUEUED).astype(np.int64)
        excess_ns = taps[:, LATENCY] - window.per_queued_ns * queued
        held_up = strobed.rested * TICK_NS <= CLOSE_NS
        outside = (excess_ns < window.earliest_ns) | (excess_ns > window.latest_ns) & ~held_up
        if outside.any():
            yield Trip(int(strobed.rise[outside.argmax()]) + START_TIME_CYCLES, Cause.START_TIME)
    if block and block.stray_cycle is not None:
        yield Trip(block.stray_cycle + STRAY_CYCLES, Cause.STRAY_PULSE)
