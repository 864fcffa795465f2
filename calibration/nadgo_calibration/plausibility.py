"""Telling a capture of a controller from one in the wrong unit, or of dead taps."""

import numpy as np

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURE_MAX, FEATURES, GAP, INTERVAL_NS, QUEUE, Samples

SHORTEST_NS, LONGEST_NS = INTERVAL_NS // 2, INTERVAL_NS * 3 // 2
"""Outside these, a monitor takes a strobe for an extra one or a missing one, and trips."""


def is_about_an_interval(gap_ns: float) -> bool:
    return bool(SHORTEST_NS <= gap_ns <= LONGEST_NS)


def implausible(samples: Samples) -> str | None:
    """Why `samples` cannot be of a controller that a monitor could guard, with the remedy."""
    median_ns = int(np.searchsorted(np.bincount(samples[:, GAP]).cumsum(), len(samples) / 2))
    if is_about_an_interval(median_ns):
        return None
    if not samples.any():
        return "every value is zero. Check that the taps are wired and the controller is playing."
    median = f"{median_ns:,} ns" + (" or more" if median_ns == FEATURE_MAX else "")
    if median_ns == 0:
        remedy = "Check the strobe's tap, and that any timestamps have enough digits"
    elif median_ns == 1:
        median, remedy = "1 ns or less", "If the unit is seconds, give --column gap_s=NAME"
    elif is_about_an_interval(median_ns * 1000):
        remedy = "The unit looks like microseconds (µs): give --column gap_us=NAME"
    elif median_ns < SHORTEST_NS:
        remedy = "If the unit is clock cycles, give their rate, as in --column gap_100mhz=NAME"
    elif median_ns == FEATURE_MAX:
        remedy = "Check the unit, and that the column holds gaps and not timestamps"
    else:
        remedy = "Check the unit, and that the controller dispatches once in every interval"
    return (
        f"the median gap is {median}, but an interval is {INTERVAL_NS:,} ns and a monitor takes "
        f"gaps of {SHORTEST_NS:,} to {LONGEST_NS:,} ns. {remedy}."
    )


def require_plausible(samples: Samples) -> None:
    if len(samples) and (reason := implausible(samples)):
        raise InputError(f"the capture cannot be calibrated on: {reason}")


def stuck_features(samples: Samples) -> list[str]:
    """The features that stay at an end of their range. An idle queue is not among them."""
    return [
        FEATURES[feature]
        for feature, column in enumerate(samples.T)
        if column.min() == FEATURE_MAX or (feature != QUEUE and not column.any())
    ]
