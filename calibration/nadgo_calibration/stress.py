"""What a feature's wander, at its rarest, would do to its mean score."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadgo_artefacts.parameters import FEATURE_MAX

from .scores import Table
from .tails import FEWEST_PEAKS, Tail
from .wander import Wander

SIZES = np.append(0, np.geomspace(1 / 64, 16, 31))
"""Of the changes that are tried: a shift in standard deviations, or the logarithm of a factor."""
PAIRS = 2**14
FAST_SPAN = 8
"""The spread changes so often within this many intervals that a sum's own tail shows it."""
MEMORIES_PER_BACKLOG = 20
"""The top bin of the queue holds at most one interval in this many."""
RESTING_SHARE = 0.1
"""A feature that is zero this often is a count, which wanders by factors and only upwards."""


@dataclass(frozen=True, eq=False)
class Stress:
    """One way in which a feature wanders: in its level, or in its spread."""

    wander: Wander
    """In the unit of `SIZES`."""
    changes: NDArray[np.float64]
    """In the mean score: a row for each direction, and a column for each of `SIZES`."""

    def worst(self, sign: int, rate: float, longer: float) -> NDArray[np.float64]:
        """For each span, the most that sign·score rises by, `rate` times an interval."""
        worst = np.maximum.accumulate((sign * self.changes).max(axis=0))
        return np.interp(self.wander.reach(rate, longer), SIZES, worst)


def is_count(values: NDArray[np.uint16]) -> bool:
    return bool(np.mean(values == 0) > RESTING_SHARE)


def backlog_tail(values: NDArray[np.uint16]) -> Tail:
    """How many intervals a count stays in its top bin, which hides how long a queue has grown.

    The time that a long queue takes to drain has an exponential tail, with the queue's correlation
    time as its scale.
    """
    memory = max(Wander.of(values).memory, 1)
    peaks = max(len(values) / (MEMORIES_PER_BACKLOG * memory), FEWEST_PEAKS)
    return Tail(0, 1 / (MEMORIES_PER_BACKLOG * memory), memory, peaks)


def stresses(
    table: Table,
    values: NDArray[np.uint16],
    edges: Sequence[int],
    commanded: NDArray[np.uint16] | None,
) -> list[Stress]:
    """Measure a feature's wander, and score the capture's own pairs of values under it.

    This reaches bins that the capture never did. What the `commanded` batches explain is no wander.
    """
    rng = np.random.default_rng(0)
    at = rng.integers(len(values) - 1, size=PAIRS)
    # The dither lets a change of less than one move that share of the values.
    pairs = np.array([values[at], values[at + 1]]) + rng.random(PAIRS)
    bin_of = np.searchsorted(edges, np.arange(FEATURE_MAX + 1))

    def changes(
        centre: float, factors: NDArray[np.float64], shifts: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        means = _mean_scores(table, bin_of, pairs, factors, shifts + centre * (1 - factors))
        return (means - means[0]).reshape(-1, len(SIZES))

    both = np.append(SIZES, -SIZES)
    if is_count(values):
        logarithms = _unexplained(np.log(values + np.float32(0.5)), commanded)
        return [Stress(Wander.of(logarithms), changes(0, np.exp(SIZES), 0 * SIZES))]
    deviation, centre = float(values.std()) or 1, float(values.mean()) + 0.5
    level = _unexplained(values / np.float32(deviation), commanded)
    spread = np.abs(level)
    spread = _unexplained(spread / (spread.mean() or 1), commanded)
    return [
        Stress(Wander.of(level), changes(0, np.ones(len(both)), deviation * both)),
        Stress(Wander.of(spread).slower_than(FAST_SPAN), changes(centre, np.exp(both), 0 * both)),
    ]


def _unexplained(
    series: NDArray[np.floating], batches: NDArray[np.uint16] | None
) -> NDArray[np.floating]:
    """The series less its mean, or less its mean at each batch."""
    if batches is None:
        return series - series.mean(dtype=np.float64).astype(np.float32)
    return series - (np.bincount(batches, series) / np.maximum(np.bincount(batches), 1))[batches]


@njit(cache=True)
def _mean_scores(
    table: Table,
    bin_of: NDArray[np.intp],
    pairs: NDArray[np.float64],
    factors: NDArray[np.float64],
    shifts: NDArray[np.float64],
) -> NDArray[np.float64]:
    totals = np.zeros(len(shifts))
    for index in range(len(shifts)):
        for pair in range(pairs.shape[1]):
            before = min(max(int(pairs[0, pair] * factors[index] + shifts[index]), 0), FEATURE_MAX)
            after = min(max(int(pairs[1, pair] * factors[index] + shifts[index]), 0), FEATURE_MAX)
            totals[index] += table[bin_of[before], bin_of[after]]
    return totals / pairs.shape[1]
