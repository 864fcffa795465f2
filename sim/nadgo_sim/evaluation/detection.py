"""How well each monitor tells attacked episodes from nominal ones, in either tier."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from nadgo_artefacts.artefact import Artefact

from .episode import Episode, judged, papers_monitor
from .findings import detections, first_true
from .sweep import Arrays

BASELINE = "baseline"
"""The name of the nominal episodes that AUCs are measured against.

They have seeds of their own, so the attack `none` can be ranked against them too.
"""


def stored(artefact: Artefact, episode: Episode) -> Arrays:
    """Pack an episode's samples and exact abort into the arrays that a sweep stores."""
    at = episode.exact_abort_at(artefact)
    return {"samples": episode.samples, "exact_abort_at": np.array([] if at is None else [at], int)}


@dataclass(frozen=True, eq=False)
class Judged:
    """What each monitor decided in a set of episodes, one for each seed."""

    estimates: NDArray[np.float64]
    """Uncapped Δ̂, as `[seed, interval]`."""
    abort_at: list[int | None]
    """The interval at which the statistical rules alone abort each episode, or None."""
    exact_abort_at: list[int | None]
    """The same with the exact checks on as well, as in a real job."""
    at_kill: NDArray[np.bool_]
    """Whether the paper's monitor aborts each interval. As in the paper, this is not latched."""

    @classmethod
    def of(cls, artefact: Artefact, episodes: Sequence[Arrays]) -> "Judged":
        verdicts = [judged(artefact, each["samples"]) for each in episodes]
        estimates = np.array([each.kl for each in verdicts]) + artefact.crosstalk_term
        at_kill = estimates >= papers_monitor(artefact).policy.kill
        exact = [min(each["exact_abort_at"].tolist(), default=None) for each in episodes]
        return cls(estimates, [each.abort_at for each in verdicts], exact, at_kill)


@dataclass(frozen=True)
class Detection:
    qubits: int
    attack: str
    auc: float
    seeds: int
    detected: int
    """How many episodes the statistical rules alone aborted. The next two fields use them too."""
    median_delay: float | None
    abort_rate: float
    """The number of aborts, divided by the number of intervals that were played."""
    paper_detected: int
    paper_median_delay: float | None
    paper_abort_rate: float
    exact_detected: int
    """How many episodes the exact checks and the statistical rules aborted together."""
    exact_median_delay: float | None

    @classmethod
    def of(cls, qubits: int, attack: str, seen: Judged, baseline: Judged) -> "Detection":
        seeds, steps = seen.estimates.shape
        detected, delay = detections(seen.abort_at)
        played = sum(steps if each is None else each + 1 for each in seen.abort_at)
        return cls(
            qubits,
            attack,
            float(roc_auc_score(*labelled(baseline.estimates, seen.estimates))),
            seeds,
            detected,
            delay,
            detected / played,
            *detections(first_true(seen.at_kill)),
            float(seen.at_kill.mean()),
            *detections(seen.exact_abort_at),
        )


def labelled(nominal: NDArray, attacked: NDArray) -> tuple[NDArray, NDArray]:
    """Return every interval's label (1 if attacked) and score, as scikit-learn takes them."""
    return np.repeat([0, 1], [nominal.size, attacked.size]), np.append(nominal, attacked)
