"""Whether an artefact still describes its bench."""

from dataclasses import dataclass

import numpy as np

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.codebook import quantise
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import QUEUE
from nadgo_artefacts.verdicts import Cause

from .capture import Recording
from .latency import outside
from .shift import Shift, most_moved, shifts

LEAST_INTERVALS = 1000
MOST_OVER_BUDGET = 0.25
"""Nominally 1%, but excursions last some hundred intervals, so a short capture can hold a few."""


@dataclass(frozen=True)
class Check:
    intervals: int
    problem: str | None
    over_budget: float
    shifts: list[Shift]
    moved: str | None
    """A feature, or "latency"."""


def check(artefact: Artefact, recording: Recording) -> Check:
    samples, latencies_ns = recording.samples, recording.latencies_ns
    if len(samples) < LEAST_INTERVALS:
        raise InputError(
            f"{len(samples):,} intervals are too few to check an artefact on. "
            f"It takes {LEAST_INTERVALS:,}."
        )
    codewords = quantise(samples, artefact.edges)
    verdicts = IntegerModel(artefact).judge(codewords)
    over_budget = float(np.mean(verdicts.delta(artefact) > artefact.policy.budget))
    validation = artefact.provenance.validation
    # The paper's thresholds are meant to be reached by nominal traffic.
    cause = Cause.NONE if validation and validation.observed else verdicts.cause
    problem = None
    if cause:
        problem = f"it aborts at interval {verdicts.abort_at:,} ({cause.label})"
    elif over_budget > MOST_OVER_BUDGET:
        problem = f"{over_budget:.0%} of the intervals are over budget"
    found = shifts(artefact, codewords)
    moved = most_moved(found, cause).feature if problem else None
    if artefact.latency and latencies_ns is not None:
        left = outside(artefact.latency, latencies_ns, samples[:, QUEUE])
        if left.any() and not problem:
            problem, moved = f"it aborts at interval {left.argmax():,} (start_time)", "latency"
    return Check(len(samples), problem, over_budget, found, moved)
