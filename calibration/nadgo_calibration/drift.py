"""Telling a capture that drifts from one that merely wanders."""

import math

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import FEATURES, Samples

BLOCKS = 32
SIGMAS = 7
"""Well above what the largest of 31 splits reaches."""
MOST_CORRELATION = 0.9
MOST_HIDDEN = 3
"""The factor by which taking out a trend may have cut the variance of a stationary capture."""
SETTLING_BLOCKS = 2, 4, 8
"""The time constants tried for a bench that is still settling."""
LEAST_CHANGE = 0.1
"""In the feature's own deviations. A smaller change is left to the thresholds."""


def require_steady(samples: Samples) -> None:
    """Refuse a capture in which some feature's mean or spread differs before and after a moment.

    The change is measured against the wander that is left once the change itself is taken out.
    """
    block = len(samples) // BLOCKS
    for name, column in zip(FEATURES, samples.T, strict=True):
        blocks = column[: block * BLOCKS].reshape(BLOCKS, block)
        means, spreads = np.array([(each.mean(), each.std()) for each in blocks]).T
        step_variance = float(np.mean(np.diff(column[: 2**16].astype(np.float64)) ** 2))
        for what, series in (("mean", means), ("spread", spreads)):
            split, before, after, change, left = _sharpest_change(series)
            # An AR(1) process with this variance and these steps gives its blocks this much noise.
            # The trend may be part of that process, and so counts, up to a point.
            without_trend = np.median(spreads) ** 2 + np.mean(left**2)
            variance = float(min(np.mean(spreads**2) + means.var(), MOST_HIDDEN * without_trend))
            chained = variance * max(4 * variance / (step_variance or math.inf) - 1, 0) / block
            sigmas = change / max(
                _wander(left), math.sqrt(chained) / (1 + (what == "spread")), 1e-9
            )
            if sigmas > SIGMAS and abs(after - before) > LEAST_CHANGE * spreads.mean():
                raise InputError(
                    f"the capture is drifting: the {what} of {name} is {before:.5g} up to interval "
                    f"{split * block:,} and {after:.5g} after. "
                    "Let the bench settle and capture again."
                )


def _sharpest_change(
    series: NDArray[np.float64],
) -> tuple[int, float, float, float, NDArray[np.float64]]:
    """Its place, the means either side, its size, and what the closest-fitting trend leaves."""
    sizes = np.arange(1, len(series))
    before = np.cumsum(series)[:-1] / sizes
    after = (series.sum() - before * sizes) / sizes[::-1]
    changes = np.abs(after - before) / np.sqrt(1 / sizes + 1 / sizes[::-1])
    at = int(changes.argmax())
    time = np.arange(len(series))
    trends = [np.array([time <= at]), np.array([time, time**2])]
    trends += [np.exp([-time / each]) for each in SETTLING_BLOCKS]
    bases = (np.column_stack([np.ones(len(time)), *each]) for each in trends)
    left = min((series - each @ np.linalg.lstsq(each, series)[0] for each in bases), key=_wander)
    return at + 1, before[at], after[at], changes[at], left


def _wander(left: NDArray[np.float64]) -> float:
    """The deviation of independent blocks whose long sums would vary as much as those of `left`.

    Taking a trend out of a short series hides much of its correlation, so that is raised again.
    """
    variance = float(np.mean(left**2))
    alike = max(float(np.mean(left[1:] * left[:-1])) / (variance or 1), 0)
    alike = min(alike + (1 + 2 * alike) / math.sqrt(len(left)), MOST_CORRELATION)
    return math.sqrt(variance * (1 + alike) / (1 - alike))
