"""The sequencer's clock, and the cycles that it takes. The gateware and the model share them."""

CYCLE_NS = 10
"""The sequencer runs at 100 MHz."""
START_CYCLES = 13
"""From a trigger to the rise of the strobe."""
REST_CYCLES = 4
"""The least that the strobe stays low between segments."""
IDLE_CYCLES = 4
"""How long the strobe stays high for an idle dispatch."""
OPENING_CYCLES = 2
"""From the rise of the strobe to the first pulse of a segment that has no lead."""
CLOSING_CYCLES = 1
"""From the cycle that holds the end of a segment's last step to the fall of the strobe."""
KEPT_TRIGGERS = 4
"""How many triggers can wait for a segment to end."""

MIN_PULSE_NS = 2 * CYCLE_NS
"""A gate line needs one cycle high and one low."""
MIN_FEED_FORWARD_NS = 20 * CYCLE_NS
"""The least wait after a mid-circuit readout, in which its outcome reaches the conditions."""
