"""How far a series' mean over a span of intervals may stray from its mean in the capture."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

SPANS = 2 ** np.arange(31)
"""In intervals. The longest stands for a shift that never ends."""
FEWEST_SPANS = 16
"""A span is measured only if the capture holds this many. Longer ones are extrapolated."""
MOST_SAMPLED = 2**14
MOST_CORRELATION = 0.9
SPREAD_SIGMAS = 2
"""The standard errors by which a measured deviation is raised."""
MEAN_SIGMAS = 4
"""The standard errors by which the capture's own mean may be off."""


@dataclass(frozen=True, eq=False)
class Wander:
    intervals: int
    variances: NDArray[np.float64]
    """Of the mean over each of `SPANS`."""
    measured: int
    """The longest span that was not extrapolated."""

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
        return cls(len(series), np.append(variances, variances[-1] * chained), span)

    @property
    def memory(self) -> float:
        """The correlation time in intervals: half of the run that is worth one fresh sample."""
        return float(self.variances[-1] * SPANS[-1] / (2 * self.variances[0] or 1))

    def deviations(self, longer: float = 1) -> NDArray[np.float64]:
        """For each span, the upper confidence limit of its mean's standard deviation."""
        spans = np.maximum(np.minimum(SPANS, self.measured), self.memory)
        error = np.sqrt(spans / (3 * self.intervals * longer))
        return np.sqrt(self.variances) * np.exp(SPREAD_SIGMAS * error)

    def mean_error(self, longer: float = 1) -> float:
        """How far the capture's mean may be from the true one."""
        deviation = self.deviations(longer)[-1] * math.sqrt(SPANS[-1] / (self.intervals * longer))
        return MEAN_SIGMAS * float(deviation)

    def reach(self, rate: float, longer: float = 1) -> NDArray[np.float64]:
        """For each span, a shift that its mean makes `rate` times an interval if it is Gaussian."""
        sigmas = -ndtri(np.minimum(rate * np.maximum(SPANS / 4, 1), 1e-3))
        return np.hypot(sigmas * self.deviations(longer), self.mean_error(longer))
