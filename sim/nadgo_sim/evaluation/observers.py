"""Extracts each observer's features from a modelled job, and scores the observer's guesses."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from nadgo_artefacts.parameters import INTERVAL_NS, TELEMETRY

from .arena import Job
from .findings import CONFIDENCE

TRAINED_ON = 4
"""Observers train on one job in this many. The rest are held out, to keep the limits tight."""
LAST_SEGMENTS = 4
TIME_BINS = 16
LARGEST_T = 1e6
"""Stands for the infinite t of a feature that is constant for each circuit."""


def trace_view(job: Job) -> NDArray[np.float64]:
    """Moments of each feature, overall and in each of the segments that end a shot."""
    values, segments = job.samples.astype(np.float64), len(job.shot.batches)
    mean, centred = values.mean(axis=0), values - values.mean(axis=0)
    lagged = (centred[1:] * centred[:-1]).sum(axis=0) / len(values)
    ends = [values[-1 - back % segments :: -segments].mean(axis=0) for back in range(LAST_SEGMENTS)]
    contrasts = [each[TELEMETRY] - mean[TELEMETRY] for each in ends]
    overall = mean, centred.std(axis=0), values.min(axis=0), values.max(axis=0), lagged
    return np.concatenate([*overall, *ends, contrasts, [len(values), job.latency_us]])


def pulse_view(job: Job) -> dict[str, float]:
    """The count, mean time and last time of each channel's pulses, and the shot's profile."""
    shot, times = job.shot, job.shot.times_ns(job.first_jitter_ns)
    counts, last = np.bincount(shot.line), np.zeros(len(shot.channels))
    np.maximum.at(last, shot.line, times)
    columns = {"count": counts, "mean": np.bincount(shot.line, times) / counts, "last": last}
    view = {
        f"{name} {each}": value
        for name, column in columns.items()
        for each, value in zip(shot.channels, column.tolist(), strict=True)
    }
    for kind in "dum":
        own = [n for n, each in zip(counts.tolist(), shot.channels, strict=True) if each[0] == kind]
        view |= {f"{kind} sum": sum(own), f"{kind} most": max(own, default=0)}
    profile = np.bincount((times * TIME_BINS // (len(shot.batches) * INTERVAL_NS)).astype(int))
    return view | {f"bin {at}": n for at, n in enumerate(profile.tolist())} | {"end": times.max()}


@dataclass(frozen=True)
class Score:
    advantage: float
    advantage_low: float
    advantage_high: float
    """The upper limit. It and `advantage_low` are one-sided Clopper–Pearson limits."""
    held_out: int
    tvla_t: float
    """The largest Welch's t of any feature. TVLA takes more than 4.5 as leakage."""


def score(views: NDArray[np.floating], bits: NDArray[np.int64]) -> Score:
    """Train a linear and a boosted classifier, and score the better on the held-out jobs.

    The choice between the two does not use the held-out jobs.
    """
    trained = np.arange(len(bits)) % TRAINED_ON == 0
    known, answers, choosing = views[trained], bits[trained], slice(trained.sum() // 4)
    fitting = slice(choosing.stop, None)
    observers = (
        make_pipeline(StandardScaler(), LogisticRegression(max_iter=300)),
        HistGradientBoostingClassifier(max_iter=40, early_stopping=False, random_state=0),
    )
    with warnings.catch_warnings(action="ignore"):
        for each in observers:
            each.fit(known[fitting], answers[fitting])
    best = max(observers, key=lambda each: each.score(known[choosing], answers[choosing]))
    right = best.predict(views[~trained]) == bits[~trained]
    interval = limits(int(right.sum()), len(right))
    advantage, low, high = (float(2 * each - 1) for each in (right.mean(), *interval))
    return Score(advantage, low, high, len(right), _largest_t(views[bits == 0], views[bits == 1]))


def limits(successes: int, trials: int) -> tuple[float, float]:
    """The one-sided Clopper–Pearson limits of a chance."""
    low, high = stats.binomtest(successes, trials).proportion_ci(2 * CONFIDENCE - 1)
    return float(low), float(high)


def _largest_t(first: NDArray[np.floating], second: NDArray[np.floating]) -> float:
    first, second = first.astype(np.float64), second.astype(np.float64)
    error = np.sqrt(sum(each.var(axis=0, ddof=1) / len(each) for each in (first, second)))
    difference = np.abs(first.mean(axis=0) - second.mean(axis=0))
    return float(min((difference / np.maximum(error, 1e-6)).max(), LARGEST_T))
