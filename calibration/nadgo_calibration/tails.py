"""Extrapolating how rarely a correlated series reaches a level it was never seen to reach."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

LONGEST_BLOCK = 2048
"""In intervals: about twice the estimator's memory, so the maxima are nearly independent."""
FEWEST_BLOCKS = 128
TAIL_SHARE = 0.15
CONFIDENCE_SIGMAS = 2
FEWEST_PEAKS = 10
"""With fewer, the widening would grow without bound. `wander` covers such slow series."""


@dataclass(frozen=True)
class Tail:
    """An exponential tail, whose scale is known only as well as `peaks` excursions can tell it.

    Averaged over the scales that those leave possible, the chance of exceeding `start` by x is
    (1 + x / (peaks · scale)) ** −peaks. So a short capture gives a higher level for the same rate.
    """

    start: float
    start_rate: float
    """Excursions above `start`, per interval."""
    scale: float
    peaks: float

    @classmethod
    def of(cls, series: NDArray[np.number]) -> "Tail":
        """Fit the highest block maxima of a series that has one value an interval."""
        block = min(LONGEST_BLOCK, len(series) // FEWEST_BLOCKS)
        maxima = np.maximum.reduceat(series, np.arange(0, len(series), block)).astype(np.float64)
        start = float(np.quantile(maxima, 1 - TAIL_SHARE, method="lower"))
        above = maxima > start
        if not above.any():
            return cls(start, 1 / len(series), 0, FEWEST_PEAKS)
        # Neighbouring blocks above the start are one excursion.
        begins = np.flatnonzero(above & ~np.append(False, above[:-1]))
        excess = np.maximum.reduceat(maxima, begins) - start
        peaks = max(len(excess), FEWEST_PEAKS)
        return cls(start, len(excess) / len(series), float(excess.mean()), peaks)

    def level(self, rate: float, longer: float = 1) -> float:
        """A level reached `rate` times an interval, had the capture been `longer` times as long."""
        peaks = self.peaks * longer
        folds = max(math.log(self.start_rate / rate), 0)
        return self.start + self.scale * peaks * math.expm1(folds / peaks)

    def rate(self, level: float, longer: float = 1) -> float:
        """How often an interval begins an excursion to `level`."""
        if level <= self.start or not self.scale:
            return self.start_rate * (level <= self.start)
        peaks = self.peaks * longer
        return self.start_rate * (1 + (level - self.start) / (peaks * self.scale)) ** -peaks


@dataclass(frozen=True)
class Risk:
    """How often nominal traffic trips a rule, per interval."""

    likely: float = 0
    """If the capture's estimates are exact."""
    high: float = 0
    """Allowing for what its length leaves uncertain."""

    def __add__(self, other: "Risk") -> "Risk":
        return Risk(self.likely + other.likely, self.high + other.high)


ENDLESS = 1e6
"""A value of `longer` that leaves nothing uncertain."""
