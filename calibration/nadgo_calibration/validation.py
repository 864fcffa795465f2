"""Trying fitted rules on intervals that they were not fitted on."""

import math

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.fields import significant
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import Codewords
from nadgo_artefacts.provenance import Validation
from nadgo_artefacts.verdicts import Decision

from .rules import PAPER_KILL_QUANTILE
from .tails import CONFIDENCE_SIGMAS, LONGEST_BLOCK, Risk

SURPRISING = 0.01
"""An abort in the held-out part refuses the capture if its chance was below this."""


def refuse_abort(start: int, aborted: NDArray[np.bool_], cause: str, risk: Risk) -> None:
    """Refuse a capture whose held-out part, from `start`, aborts against the odds."""
    if aborted.any() and risk.high * len(aborted) < SURPRISING:
        raise InputError(
            f"the capture is drifting or disturbed: thresholds fitted on its first {start:,} "
            f"intervals abort at interval {start + aborted.argmax():,} ({cause}). "
            "Let the bench settle and capture again."
        )


def extrapolated(artefact: Artefact, held_out: Codewords, start: int, risk: Risk) -> Validation:
    """Validate rules that trip too seldom to be seen doing so, from their estimated `risk`."""
    verdicts = IntegerModel(artefact).judge(held_out)
    refuse_abort(start, verdicts.decision == Decision.ABORT, verdicts.cause.label, risk)
    return Validation(
        held_out=len(held_out),
        warn_share=significant(float(np.mean(verdicts.decision == Decision.WARN)), 2),
        false_abort_rate=significant(min(risk.likely, 1), 2),
        false_abort_rate_high=significant(min(risk.high, 1), 3),
    )


def observed(artefact: Artefact, held_out: Codewords) -> Validation:
    """Validate quantile thresholds by the share of intervals at Δkill, with block-mean errors."""
    delta = IntegerModel(artefact).judge(held_out).delta(artefact)
    at_kill = delta >= artefact.policy.kill
    blocks = np.array_split(at_kill, max(len(at_kill) // LONGEST_BLOCK, 2))
    error = np.std([block.mean() for block in blocks], ddof=1) / math.sqrt(len(blocks))
    rate = float(at_kill.mean())
    # Excursions are few and long, so seeing none says little.
    high = max(rate + CONFIDENCE_SIGMAS * error, 1 - PAPER_KILL_QUANTILE)
    return Validation(
        held_out=len(held_out),
        warn_share=significant(float(np.mean(delta > artefact.policy.budget)), 2),
        false_abort_rate=significant(rate, 2),
        false_abort_rate_high=significant(min(high, 1), 2),
        observed=True,
    )
