"""The CASQUE cost and its two switching rules.

The router sees only public things: a template's fidelity, queues and Δ̂. It has no clock and no
randomness, so the same calls give the same routes.
"""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nadgo_artefacts.errors import InputError

from .backend import BackendError

Reason = Literal["first", "stay", "cheaper", "leakage", "unavailable"]


@dataclass(frozen=True)
class RouterSettings:
    fidelity_weight: float = 0.5
    leak_weight: float = 0.7
    queue_weight: float = 0.25
    margin_nats: float = 0.001
    """τ: Δ̂ this close to the budget counts as near it."""
    patience_intervals: int = 64
    """m: this many intervals in a row near the budget force a switch."""
    switch_gain: float = 0.1
    """δ: the relative drop in cost that is worth a switch."""
    risk_span_nats: float = 0.002
    """An interval's risk climbs from 0 this far below the budget to 1 at the budget."""
    risk_half_life_intervals: float = 640.0
    half_queue: float = 4.0
    """The queue whose penalty is one half."""

    def __post_init__(self) -> None:
        positive = {
            "patience_intervals",
            "risk_span_nats",
            "risk_half_life_intervals",
            "half_queue",
        }
        for name, value in asdict(self).items():
            if not math.isfinite(value) or value < 0 or (value == 0 and name in positive):
                least = "above 0" if name in positive else "0 or more"
                raise InputError(f"{name} must be a finite number, {least}, not {value}")
        if self.switch_gain > 1:
            raise InputError(f"switch_gain is a fraction of at most 1, not {self.switch_gain}")


@dataclass(frozen=True)
class Candidate:
    name: str
    fidelity: float
    queue: float

    def __post_init__(self) -> None:
        if not (0 <= self.fidelity <= 1 and 0 <= self.queue < math.inf):
            raise ValueError(f"{self} needs a fidelity from 0 to 1 and a finite queue of 0 or more")


@dataclass(frozen=True)
class Cost:
    """One candidate's terms, each from 0 to 1, and their weighted sum."""

    name: str
    infidelity: float
    leak_risk: float
    queue_penalty: float
    total: float


@dataclass(frozen=True)
class Route:
    name: str
    reason: Reason
    costs: tuple[Cost, ...]


class Router:
    """Places the blocks of one job: `choose` before each block, `observe` while it runs."""

    def __init__(self, settings: RouterSettings | None = None) -> None:
        self.settings = settings or RouterSettings()
        self._current: str | None = None
        self._excluded: dict[str, str] = {}
        self._risk: dict[str, float] = {}
        self._streak = 0
        self._must_leave = False

    def observe(self, delta: ArrayLike, budget: float) -> None:
        """Charge consecutive values of Δ̂ to the backend last chosen."""
        headroom = budget - np.asarray(delta, dtype=np.float64).ravel()
        if self._current is None or not headroom.size:
            return
        self._update_risk(self._current, headroom)
        streaks = _streaks(headroom <= self.settings.margin_nats, self._streak)
        self._streak = int(streaks[-1])
        self._must_leave |= bool(streaks.max() >= self.settings.patience_intervals)

    def exclude(self, name: str, cause: str = "") -> None:
        """Never choose `name` again. If no backend is left, the error repeats the last `cause`."""
        self._excluded[name] = cause

    def choose(self, candidates: Iterable[Candidate]) -> Route:
        """The backend for the next block. Ties go to the candidate listed first."""
        costs = tuple(self._cost(c) for c in candidates if c.name not in self._excluded)
        if not costs:
            failed = ", ".join(sorted(self._excluded)) or "none"
            problem = f"no backend is left to run the job (failed: {failed})"
            cause = next(reversed(self._excluded.values()), "")
            raise BackendError(f"{problem}: {cause}" if cause else problem)
        chosen, reason = self._decide(sorted(costs, key=lambda cost: cost.total))
        if chosen.name != self._current:
            self._streak = 0
        self._current, self._must_leave = chosen.name, False
        return Route(chosen.name, reason, costs)

    def _decide(self, ranked: list[Cost]) -> tuple[Cost, Reason]:
        current = next((cost for cost in ranked if cost.name == self._current), None)
        if current is None:
            return ranked[0], "first" if self._current is None else "unavailable"
        rival = next((cost for cost in ranked if cost is not current), None)
        if rival is None:
            return current, "stay"
        if self._must_leave:
            return rival, "leakage"
        drop = current.total - rival.total
        if drop > 0 and drop >= self.settings.switch_gain * current.total:
            return rival, "cheaper"
        return current, "stay"

    def _cost(self, candidate: Candidate) -> Cost:
        settings = self.settings
        infidelity = 1.0 - float(candidate.fidelity)
        leak_risk = self._risk.get(candidate.name, 0.0)
        queue_penalty = float(candidate.queue / (candidate.queue + settings.half_queue))
        total = (
            settings.fidelity_weight * infidelity
            + settings.leak_weight * leak_risk
            + settings.queue_weight * queue_penalty
        )
        return Cost(candidate.name, infidelity, leak_risk, queue_penalty, total)

    def _update_risk(self, name: str, headroom: NDArray[np.float64]) -> None:
        # Δ̂ sits on a floor a thousand times its spread, so Δ̂/budget would always be about 1.
        risks = np.clip(1 - headroom / self.settings.risk_span_nats, 0, 1)
        keep = 0.5 ** (1 / self.settings.risk_half_life_intervals)
        weights = (1 - keep) * keep ** np.arange(risks.size - 1, -1, -1)
        # A backend that was left fades too, or nothing would ever return to it.
        self._risk = {other: risk * keep**risks.size for other, risk in self._risk.items()}
        self._risk[name] = self._risk.get(name, 0.0) + float(np.sum(weights * risks))


def _streaks(flags: NDArray[np.bool_], carried: int) -> NDArray[np.int64]:
    """The length of the run of true flags that ends at each place, after `carried` earlier ones."""
    places = np.arange(flags.size)
    return places - np.maximum.accumulate(np.where(flags, -1 - carried, places))
