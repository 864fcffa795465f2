"""Fitting the rules on Δ̂: the budget, the kill threshold and the strike limit."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Policy
from nadgo_artefacts.parameters import GAIN, STRIDE, WINDOW
from nadgo_artefacts.provenance import BASELINE_LEVELS

from .tails import CONFIDENCE_SIGMAS, ENDLESS, Risk, Tail
from .wander import MEAN_SIGMAS

BUDGET_QUANTILE = 0.99
PAPER_KILL_QUANTILE = 0.999
COOLDOWN = 2
NEVER = 0xFFFF
"""A strike limit that nominal traffic cannot reach."""
MOST_NATS = 100.0
"""A threshold that no traffic can reach."""
LEAST_GAP_NATS = 1e-4
"""Keeps thresholds apart, and clear of rounding, when the traffic never varies."""
ESTIMATE_MEMORY = STRIDE / GAIN + WINDOW / 2
"""The correlation time, in intervals, that the estimator gives to independent samples."""


def baseline_of(delta: NDArray[np.float64]) -> tuple[float, float, float, float]:
    return tuple(np.quantile(delta, BASELINE_LEVELS).round(7).tolist())


def rare_policy(
    delta: NDArray[np.float64], memory: float, rate: float, longer: float = 1
) -> tuple[Policy, Risk]:
    """Thresholds that the kill rule and the strikes each reach `rate` times an interval.

    `delta` is the uncapped Δ̂ of nominal traffic, starting at a stride, and `memory` is the longest
    correlation time of a feature. `longer` forecasts for a capture that many times as long.
    """
    memory += ESTIMATE_MEMORY
    fresh = longer * len(delta) / (2 * memory)
    measured = float(delta.std())
    deviation = (
        measured * math.sqrt(1 + 2 / fresh) * math.exp(CONFIDENCE_SIGMAS / math.sqrt(2 * fresh))
    )
    # The 99th percentile of a long capture stands. That of a short one has hardly been seen.
    doubt = MEAN_SIGMAS * deviation / math.sqrt(fresh) * min(1, 30 / fresh)
    budget = _budget(delta) + doubt

    # Δ̂ is close to a quadratic form in the counts. Of all such forms with one deviation, the
    # square of a single Gaussian has the longest tail, and its scale is √2 deviations.
    kills = Tail.of(delta), Tail(budget, 1 / memory, math.sqrt(2) * deviation, ENDLESS)
    # A Gaussian series keeps gaining strikes above its 99th percentile for a time whose tail
    # has a scale of under a third of its correlation time.
    over = np.repeat(_strikes(delta[STRIDE - 1 :: STRIDE] > budget), STRIDE)
    strikes = Tail.of(over), Tail(1, 1 / memory, memory / STRIDE / 3, ENDLESS)

    kill, limit = (max(tail.level(rate, longer) for tail in tails) for tails in (kills, strikes))
    policy = _policy(budget, kill, math.floor(limit) + 1)
    return policy, _risk(kills, policy.kill) + _risk(strikes, policy.strike_limit)


def paper_policy(delta: NDArray[np.float64]) -> Policy:
    """Set the thresholds as the paper does: at plain quantiles, with no strike rule."""
    return _policy(_budget(delta), float(np.quantile(delta, PAPER_KILL_QUANTILE)), NEVER)


def aligned_policy(policy: Policy, baseline: Sequence[float], delta: NDArray[np.float64]) -> Policy:
    """Move each threshold to the quantile of `delta` that it had in `baseline`.

    The map is linear between the stored quantiles. Beyond them it scales as their span does.
    """
    fresh = baseline_of(delta)
    slope = max(fresh[-1] - fresh[0], LEAST_GAP_NATS) / max(
        baseline[-1] - baseline[0], LEAST_GAP_NATS
    )
    budget, kill = (
        float(np.interp(level, baseline, fresh)) + slope * max(level - baseline[-1], 0)
        for level in (policy.budget, policy.kill)
    )
    return _policy(budget, kill, policy.strike_limit)


def _risk(tails: Sequence[Tail], limit: float) -> Risk:
    return Risk(*(max(tail.rate(limit, longer) for tail in tails) for longer in (ENDLESS, 1)))


def _budget(delta: NDArray[np.float64]) -> float:
    return max(float(np.quantile(delta, BUDGET_QUANTILE)), delta.min() + LEAST_GAP_NATS)


def _policy(budget: float, kill: float, strike_limit: int) -> Policy:
    # Rounded so that the checksum does not hang on the last bit of a platform's logarithm.
    return Policy(
        budget=round(budget, 7),
        kill=round(max(min(kill, MOST_NATS), budget + LEAST_GAP_NATS), 7),
        strike_limit=min(strike_limit, NEVER),
        cooldown=COOLDOWN,
    )


def _strikes(over_budget: NDArray[np.bool_]) -> list[int]:
    """The strike count after each stride, were there no limit."""
    history, strikes, clean = [], 0, 0
    for over in over_budget.tolist():
        strikes, clean = (strikes + 1, 0) if over else (strikes, clean + 1)
        if clean == COOLDOWN:
            strikes, clean = max(strikes - 1, 0), 0
        history.append(strikes)
    return history
