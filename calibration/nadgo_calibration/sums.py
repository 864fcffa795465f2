"""Fitting the slacks and limits of the sequence test's sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadgo_artefacts.artefact import SequenceTest, Workload
from nadgo_artefacts.fixed import CUSUM_MAX, SCORE_FRACTION
from nadgo_artefacts.parameters import FEATURE_MAX

from .scores import MAX_SURPRISAL, Table, transitions
from .tails import ENDLESS, Risk, Tail
from .wander import SPANS, Wander

SLOW_INTERVALS = 1024
SHIFTS = np.append(0, np.geomspace(1 / 32, 16, 37))
"""In a feature's standard deviations."""
SHIFTED_PAIRS = 2**15
NOISE_SIGMAS = 3
"""What the scores' own noise may add to a sum while the feature wanders."""
UNSEEN_IN_A_ROW = 3
"""Transitions that the capture never held may still occur. So many together do not abort."""
SLACK_GROWTH = 1.25
LONGEST_CLIMB = 4096
"""A slack is raised until no nominal wander is expected to outweigh it for longer than this."""


@dataclass(frozen=True)
class Sum:
    slack: int
    limit: int
    risk: Risk


class Scored:
    """One feature's nominal scores, and what they would be if the feature were shifted."""

    def __init__(
        self,
        table: Table,
        scores: NDArray[np.int32],
        values: NDArray[np.uint16],
        edges: Sequence[int],
        wander: Wander,
    ) -> None:
        self._table, self._scores, self._wander = table, scores, wander
        self._mean, self._deviation = float(scores.mean()), float(scores.std())
        self._score_wander = Wander.of(scores)
        self._shifts = SHIFTS * (float(values.std()) or 1)
        shifted = _shifted_scores(table, values, edges, self._shifts)
        changes = shifted - shifted[:, :1]
        # A count that rests at zero cannot wander downwards as a Gaussian would.
        self._changes = changes[:1] if np.mean(values == 0) > 0.1 else changes

    def test(self, rate: float, longer: float = 1) -> tuple[SequenceTest, Risk]:
        """The test whose two sums each trip `rate` times an interval."""
        high, low = (self._sum(sign, rate, longer) for sign in (1, -1))
        test = SequenceTest(
            scores=self._table.tolist(),
            high_slack=high.slack,
            high_limit=high.limit,
            low_slack=low.slack,
            low_limit=low.limit,
        )
        return test, high.risk + low.risk

    def _sum(self, sign: int, rate: float, longer: float) -> Sum:
        """`sign` is 1 for the high sum and −1 for the low. Each adds sign·(score − slack)."""
        steepest = int((sign * self._table).max())
        worst = np.maximum.accumulate((sign * self._changes).max(axis=0))
        wandered = np.interp(self._wander.reach(rate, longer), self._shifts, worst)

        slow = math.sqrt(self._score_wander.variances[SLOW_INTERVALS.bit_length() - 1])
        margin = max(self._deviation / 4, 3 * slow, wandered[SPANS > LONGEST_CLIMB].max(), 1)
        margin += self._score_wander.mean_error(longer)
        while (slack := math.ceil(sign * self._mean + margin)) < steepest:
            tail = Tail.of(_climb(self._scores, sign, slack))
            climbs = (sign * self._mean + wandered - slack) * SPANS
            climbs += NOISE_SIGMAS * self._deviation * np.sqrt(SPANS)
            level = max(tail.level(rate, longer), climbs.max())
            # A job starts, and a deferral ends, with a transition that may never have been seen.
            spare = steepest - slack
            limit = max(math.floor(level) + spare, UNSEEN_IN_A_ROW * spare) + 1
            if limit <= CUSUM_MAX:
                risk = Risk(tail.rate(limit, ENDLESS), tail.rate(limit, longer))
                if climbs.max() > tail.level(rate, longer):
                    risk = Risk(rate, rate)
                return Sum(sign * slack, limit, risk)
            margin *= SLACK_GROWTH
        return Sum(sign * steepest, 1, Risk())  # No score can make this sum climb.


def commanded_test(
    column: NDArray[np.uint8], edges: Sequence[int], workload: Workload
) -> SequenceTest:
    """The test of a batch that is always what the workload commands, and so has no noise.

    Every transition of the capture, or between two shots, scores 0. Any mix of them passes.
    """
    bins = len(edges) + 1
    strange = round(MAX_SURPRISAL * 2**SCORE_FRACTION)
    table = np.where(np.bincount(transitions(column, bins), minlength=bins**2), 0, strange)
    table = table.reshape(bins, bins)
    last, first = (np.searchsorted(edges, [shot[at] for shot in workload.pulses]) for at in (-1, 0))
    table[np.ix_(last, first)] = 0
    return SequenceTest(
        scores=table.tolist(), high_slack=1, high_limit=strange + 1, low_slack=0, low_limit=1
    )


def _shifted_scores(
    table: Table, values: NDArray[np.uint16], edges: Sequence[int], shifts: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The mean score with each shift added to the values, and then with each taken away."""
    rng = np.random.default_rng(0)
    at = rng.integers(len(values) - 1, size=SHIFTED_PAIRS)
    # The dither lets a shift of less than one move that share of the values.
    pairs = np.array([values[at], values[at + 1]]) + rng.random(SHIFTED_PAIRS)
    bin_of = np.searchsorted(edges, np.arange(FEATURE_MAX + 1))
    return _mean_scores(table, bin_of, pairs, np.append(shifts, -shifts)).reshape(2, -1)


@njit(cache=True)
def _mean_scores(
    table: Table, bin_of: NDArray[np.intp], pairs: NDArray[np.float64], shifts: NDArray[np.float64]
) -> NDArray[np.float64]:
    totals = np.zeros(len(shifts))
    for index, shift in enumerate(shifts):
        for pair in range(pairs.shape[1]):
            before = min(max(int(pairs[0, pair] + shift), 0), FEATURE_MAX)
            after = min(max(int(pairs[1, pair] + shift), 0), FEATURE_MAX)
            totals[index] += table[bin_of[before], bin_of[after]]
    return totals / pairs.shape[1]


@njit(cache=True)
def _climb(scores: NDArray[np.int32], sign: int, slack: int) -> NDArray[np.float32]:
    """The sum after each interval, were there no limit."""
    sums, total = np.empty(len(scores), np.float32), 0
    for index, score in enumerate(scores):
        sums[index] = total = max(total + sign * score - slack, 0)
    return sums
