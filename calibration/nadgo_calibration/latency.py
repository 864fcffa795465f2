"""Recovering each dispatch's latency from a burst's gaps, and fitting the window around them."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtr, stdtrit

from nadgo_artefacts.artefact import LatencyWindow
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import INTERVAL_NS, TICK_NS

from .tails import ENDLESS, Risk, Tail

Latencies = NDArray[np.int32]
"""From each dispatch strobe to the controller's strobe, in ns."""

CLOCKS_MHZ = range(50, 1001, 10)
MOST_QUEUED = 255
MOST_PER_QUEUED_NS = 4095
MOST_NS = 2**15 - 1
BLOCKS = 32
OUTLIERS = 10
"""The tail is judged by how far out this many of the latencies lie."""
HEAVY = 1.15
"""They may lie this much further out than a Gaussian's before the tail is taken as exponential."""


def burst_latencies(
    gaps_ns: NDArray[np.uint16], jitter_ns: NDArray[np.int16], last_ns: int
) -> Latencies:
    """Compute each dispatch's latency in a burst, working back from that of the last.

    A gap is a whole number of cycles, rounded down to nanoseconds. Adding up the cycles, and not
    the nanoseconds, keeps that rounding from building up. The clock is the slowest that could have
    given these gaps.
    """
    within_ns = gaps_ns[1:].astype(np.int64)
    for clock_mhz in CLOCKS_MHZ:
        cycles = -(-within_ns * clock_mhz // 1000)
        if np.array_equal(cycles * 1000 // clock_mhz, within_ns):
            break
    strobes_ns = np.append(0, np.cumsum(cycles)) * 1000 / clock_mhz
    latencies_ns = strobes_ns - np.arange(len(gaps_ns)) * INTERVAL_NS - jitter_ns
    return np.rint(latencies_ns - latencies_ns[-1] + last_ns).astype(np.int32)


def outside(
    window: LatencyWindow, latencies_ns: Latencies, queue: NDArray[np.uint16]
) -> NDArray[np.bool_]:
    """Which dispatches the monitor would trip on."""
    own_ns = _less_queueing(latencies_ns, queue, window.per_queued_ns)
    return (own_ns < window.earliest_ns) | (own_ns > window.latest_ns)


def fit_window(
    latencies_ns: Latencies, queue: NDArray[np.uint16], rate: float
) -> tuple[LatencyWindow, Risk]:
    """The window that nominal dispatches leave `rate` times an interval on each side."""
    queued = np.minimum(queue, MOST_QUEUED).astype(np.float64)
    queued -= queued.mean()
    slope = float(np.mean(queued * latencies_ns) / (np.mean(queued**2) or 1))
    per_queued_ns = min(max(round(slope), 0), MOST_PER_QUEUED_NS)
    own_ns = _less_queueing(latencies_ns, queue, per_queued_ns)
    (early, early_risk), (late, late_risk) = (_bound(sign * own_ns, rate) for sign in (-1, 1))
    if max(abs(early), abs(late)) > MOST_NS:
        raise InputError(
            f"the controller's latency needs a window from {-early:,} to {late:,} ns, and the "
            f"monitor holds ±{MOST_NS:,}. Check the strobe tap, or capture more intervals."
        )
    window = LatencyWindow(earliest_ns=-early, latest_ns=late, per_queued_ns=per_queued_ns)
    return window, early_risk + late_risk


def _less_queueing(latencies_ns: Latencies, queue: NDArray[np.uint16], each_ns: int) -> Latencies:
    return latencies_ns - each_ns * np.minimum(queue, MOST_QUEUED).astype(np.int32)


def _bound(values_ns: Latencies, rate: float) -> tuple[int, Risk]:
    """The greatest value to admit: by Student's t, or an exponential tail if that fits better."""
    mean, deviation = float(values_ns.mean()), float(values_ns.std())
    # A strobe that never moved in the capture may still cross a clock edge.
    least = int(values_ns.max()) + 2 * TICK_NS
    if not deviation:
        return least, Risk()

    # The scatter between long blocks says how well the mean and the deviation are known.
    blocks = np.array_split((values_ns - mean) / deviation, BLOCKS)
    mean_variance, square_variance = (
        float(np.var([np.mean(block**power) for block in blocks], ddof=1)) / BLOCKS
        for power in (1, 2)
    )
    freedom = min(max(1 / (square_variance or 1), BLOCKS / 2), len(values_ns))
    scale = deviation * math.sqrt(1 + 4 * mean_variance)
    bound = max(math.ceil(mean - scale * stdtrit(freedom, rate)), least)
    sigmas = (bound - mean) / scale
    risk = Risk(*(float(stdtr(each, -sigmas)) for each in (ENDLESS, freedom)))

    outlying = np.partition(values_ns, -OUTLIERS)[-OUTLIERS] - mean
    if outlying > HEAVY * deviation * -ndtri(OUTLIERS / len(values_ns)) + TICK_NS / 2:
        tail = Tail.of(values_ns)
        bound = max(bound, math.ceil(tail.level(rate)))
        risk = Risk(tail.rate(bound, ENDLESS), tail.rate(bound))
    return bound, risk
