"""Fitting the slacks and limits of the sequence test's sums."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from nadgo_artefacts.artefact import SequenceTest, Workload
from nadgo_artefacts.fixed import CUSUM_MAX, SCORE_FRACTION

from .scores import MAX_SURPRISAL, Table, transitions
from .stress import Stress
from .tails import ENDLESS, Risk, Tail
from .wander import SPANS, Wander

SLOW_INTERVALS = 1024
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
    """One feature's nominal scores, and the stresses that may move them."""

    def __init__(
        self,
        table: Table,
        scores: NDArray[np.int32],
        stresses: Sequence[Stress],
        backlog: Tail | None,
    ) -> None:
        """`backlog` is the tail of a stay in the top bin, for a feature that is a count."""
        self._backlog = backlog
        self._table, self._scores, self._stresses = table, scores, stresses
        self._mean, self._deviation = float(scores.mean()), float(scores.std())
        self._score_wander = Wander.of(scores)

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
        wandered = np.max([each.worst(sign, rate, longer) for each in self._stresses], axis=0)
        stay = self._backlog.level(rate, longer) if self._backlog else 0

        slow = math.sqrt(self._score_wander.variances[SLOW_INTERVALS.bit_length() - 1])
        margin = max(self._deviation / 4, 3 * slow, wandered[SPANS > LONGEST_CLIMB].max(), 1)
        margin += self._score_wander.mean_error(longer)
        while (slack := math.ceil(sign * self._mean + margin)) < steepest:
            tail = Tail.of(_climb(self._scores, sign, slack))
            climbs = (sign * self._mean + wandered - slack) * SPANS
            climbs += NOISE_SIGMAS * self._deviation * np.sqrt(SPANS)
            modelled = max(climbs.max(), stay * (sign * int(self._table[-1, -1]) - slack))
            level = max(tail.level(rate, longer), modelled)
            # A job starts, and a deferral ends, with a transition that may never have been seen.
            spare = steepest - slack
            limit = max(math.floor(level) + spare, UNSEEN_IN_A_ROW * spare) + 1
            if limit <= CUSUM_MAX:
                risk = Risk(tail.rate(limit, ENDLESS), tail.rate(limit, longer))
                if modelled > tail.level(rate, longer):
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
        scores=tuple(map(tuple, table.tolist())),
        high_slack=1,
        high_limit=strange + 1,
        low_slack=0,
        low_limit=1,
    )


@njit(cache=True)
def _climb(scores: NDArray[np.int32], sign: int, slack: int) -> NDArray[np.float32]:
    """The sum after each interval, were there no limit."""
    sums, total = np.empty(len(scores), np.float32), 0
    for index, score in enumerate(scores):
        sums[index] = total = max(total + sign * score - slack, 0)
    return sums
