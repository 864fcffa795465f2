"""How far a series' mean over a span of intervals may stray from its mean in the capture."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, stdtrit

SPANS = 2 ** np.arange(31)
"""In intervals. The longest stands for a shift that never ends."""
FEWEST_SPANS = 16
"""A span is measured only if the capture holds this many. Longer ones are extrapolated."""
MOST_SAMPLED = 2**14
MOST_CORRELATION = 0.9
FREEDOM_MEMORIES = 6
"""A short capture understates its correlation time, so a span counts as at least this many."""
MEAN_SIGMAS = 4
"""The standard errors by which the capture's own mean may be off."""


@dataclass(frozen=True, eq=False)
class Wander:
    intervals: int
    variances: NDArray[np.float64]
    """Of the mean over each of `SPANS`."""
    measured: int
    """The longest span that was not extrapolated."""
    memory: float
    """The correlation time in intervals: half of the run that is worth one fresh sample."""

    @classmethod
    def of(cls, series: NDArray[np.number]) -> "Wander":
        total = np.zeros(len(series) + 1)
        np.subtract(series, series.mean(), out=total[1:])
        np.cumsum(total, out=total)
        variances = []
        for span in SPANS[len(series) >= SPANS * FEWEST_SPANS].tolist():
            # An odd step does not keep time with traffic whose period is a power of two.
            step = min(len(series) // MOST_SAMPLED, max(span // 4, 4)) | 1
            means = (total[span::step] - total[:-span:step]) / span
            variances.append(float(np.mean(means**2)) / (1 - span / len(series)))
        # Longer spans are taken as chains of the longest, each correlated with the one before.
        apart = span // step
        alike = float(np.mean(means[apart:] * means[:-apart])) / (variances[-1] or 1)
        alike = min(max(alike + (1 + 3 * alike) * span / len(series), 0), MOST_CORRELATION)
        chained = np.minimum((1 + alike) / (1 - alike) * span / SPANS[len(variances) :], 1)
        every = np.append(variances, variances[-1] * chained)
        return cls(len(series), every, span, float(every[-1] * SPANS[-1] / (2 * every[0] or 1)))

    def slower_than(self, span: int) -> "Wander":
        """Without the part that averages away as fast as it does up to `span`, a power of two."""
        fast = self.variances[span.bit_length() - 1] * span / SPANS
        return replace(self, variances=np.maximum(self.variances - fast, 0))

    def mean_error(self, longer: float = 1) -> float:
        """How far the true mean may be from that of a capture `longer` times as long."""
        variance = self.variances[-1] * SPANS[-1] / (self.intervals * longer)
        return float(-stdtrit(self._freedom(longer)[-1], ndtr(-MEAN_SIGMAS)) * math.sqrt(variance))

    def reach(self, rate: float, longer: float = 1) -> NDArray[np.float64]:
        """For each span, a shift that its mean makes `rate` times an interval if it is Gaussian.

        Student's t allows for how few spans the variance was measured on.
        """
        chance = np.minimum(rate * np.maximum(SPANS / 4, 1), 1e-3)
        shifts = stdtrit(self._freedom(longer), chance) * np.sqrt(self.variances)
        return np.hypot(shifts, self.mean_error(longer))

    def _freedom(self, longer: float) -> NDArray[np.float64]:
        """The degrees of freedom of each variance. Overlapping spans give half as many again."""
        spans = np.maximum(np.minimum(SPANS, self.measured), FREEDOM_MEMORIES * self.memory)
        return np.maximum(1.5 * self.intervals * longer / spans, 1)
