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
"""Nominal episodes that every attack is ranked against, `none` included, on seeds of their own."""


def stored(artefact: Artefact, episode: Episode) -> Arrays:
    """What `Judged` needs of an episode, in the form that a sweep keeps."""
    at = episode.exact_abort_at(artefact)
    return {"samples": episode.samples, "exact_abort_at": np.array([] if at is None else [at], int)}


@dataclass(frozen=True, eq=False)
class Judged:
    """Episodes of one kind."""

    estimates: NDArray[np.float64]
    """Uncapped Δ̂, as `[seed, interval]`."""
    abort_at: list[int | None]
    """Under the statistical rules alone."""
    exact_abort_at: list[int | None]
    """Under those and the exact checks, as in a real job."""
    at_kill: NDArray[np.bool_]
    """Where the paper's monitor aborts. It is counted as the paper does, without latching."""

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
    """By the statistical rules alone, as are the next two."""
    median_delay: float | None
    abort_rate: float
    """Aborts over the intervals played up to them."""
    paper_detected: int
    paper_median_delay: float | None
    paper_abort_rate: float
    exact_detected: int
    """By the exact checks and the statistical rules together."""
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
    """The truths and scores of every interval, as scikit-learn takes them."""
    return np.repeat([0, 1], [nominal.size, attacked.size]), np.append(nominal, attacked)
