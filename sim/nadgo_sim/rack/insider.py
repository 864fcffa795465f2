"""How an insider changes the number of pulses in a segment."""

import numpy as np
from numpy.typing import NDArray

from nadgo_gateware.capture import LAST_GATE_CYCLES
from nadgo_gateware.gates import GATE_LINES
from nadgo_gateware.sequencer.program import REFERENCE

FIRST_SPARE_LINE = 3 * REFERENCE.qubits
"""The monitor's gate lines from here on are channels that drive none of the job's qubits."""
FIRST_ADDED_CYCLE = 2
"""Added pulses start this long after the strobe, and then in every other cycle."""
STRAY_LEAD_CYCLES = 3
"""A stray pulse comes this long before a strobe is due, or as soon after as the strobe is low."""


def on_the_lines(
    pulses: NDArray[np.int64], cycles: NDArray[np.int64], surplus: NDArray[np.int64], qubits: int
) -> NDArray[np.int64]:
    """The pulses of segments that last `cycles`, once `surplus` more or fewer have been tried for.

    The last pulses of a segment are the ones to be muted. Added ones are limited by the lines.
    """
    beats = np.maximum(cycles - LAST_GATE_CYCLES, 0) // 2
    if qubits <= REFERENCE.qubits:
        most = pulses + beats * (GATE_LINES - FIRST_SPARE_LINE)
    else:
        most = beats * GATE_LINES
    return np.clip(pulses + surplus, 0, most)
