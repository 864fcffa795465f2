"""From design-only samples to a locked artefact."""

import math
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from nadgo_artefacts.artefact import Artefact, Policy, SequenceTest, Workload
from nadgo_artefacts.codebook import BINS_OF, quantise
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.fixed import COUNT_FRACTION
from nadgo_artefacts.model import IntegerModel
from nadgo_artefacts.parameters import (
    ALPHA,
    BATCH,
    CODEWORDS,
    FEATURES,
    GAIN,
    MASS,
    QUEUE,
    STRIDE,
    WINDOW,
    Codewords,
    Samples,
)
from nadgo_artefacts.provenance import INTERVALS_PER_DAY, LONGER, Provenance, Sensitivity

from . import rules
from .capture import survey_artefact
from .drift import require_steady
from .edges import fit_edges
from .latency import Latencies, fit_window, outside
from .scores import FOLDS, score_table, transitions
from .sensitivity import least_rises
from .stress import backlog_tail, is_count, stresses
from .sums import Scored, commanded_test
from .tails import Risk
from .traces import MAX_ROWS
from .validation import extrapolated, observed, refuse_abort

Thresholds = Literal["rare", "paper"]

DEFAULT_INTERVALS = 10**6
MIN_INTERVALS = 10**4
FIT_SHARE = 0.75
FALSE_TRIP_DAYS = 30.0
FALSE_TRIP_DAYS_RANGE = 1e-6, 1e6
RULES = 4 + 2 * len(FEATURES)
"""The kill threshold, the strikes, the window's two ends, and two sums for each feature."""
BETA = 0.1
EMA_STRIDES = 256
"""Older windows weigh less than the last bit of E."""


def require_length(intervals: int) -> None:
    if intervals < MIN_INTERVALS:
        raise InputError(
            f"a capture of {intervals:,} intervals is too short to calibrate on. "
            f"It needs {MIN_INTERVALS:,}, and {DEFAULT_INTERVALS:,} are advised."
        )
    if intervals > MAX_ROWS:
        raise InputError(f"a capture may hold at most {MAX_ROWS:,} intervals")


def require_days(false_trip_days: float) -> None:
    least, most = FALSE_TRIP_DAYS_RANGE
    if not least <= false_trip_days <= most:
        raise InputError(
            f"the days between false trips must be from {least:g} to {most:g}, "
            f"not {false_trip_days:g}"
        )


def fit_artefact(
    samples: Samples,
    *,
    latencies_ns: Latencies | None = None,
    workload: Workload | None = None,
    crosstalk_norm: float = 0,
    thresholds: Thresholds = "rare",
    false_trip_days: float = FALSE_TRIP_DAYS,
) -> Artefact:
    """Fit on the first three quarters of a capture, and validate on the last.

    With `latencies_ns`, one for each sample, the artefact gets a latency window.
    """
    rate = _rate_per_rule(false_trip_days)
    split = _split(samples, workload)
    edges = fit_edges(samples[:split])
    codewords = quantise(samples, edges)
    draft = survey_artefact().replace(
        workload=workload,
        edges=edges,
        design_counts=np.bincount(codewords[:split], minlength=CODEWORDS).tolist(),
        beta=BETA,
        crosstalk_norm=round(crosstalk_norm, 7),
    )
    draft, risk = _with_window(draft, samples, latencies_ns, split, rate)
    delta = _delta(draft, codewords[:split])
    delta += _optimism(codewords[:split])
    if thresholds == "paper":
        return _lock(draft.replace(policy=rules.paper_policy(delta)), codewords, delta, None)
    draft, more = _with_rare_rules(draft, samples[:split], codewords[:split], delta, rate)
    return _lock(draft, codewords, delta, risk + more)


def align(
    artefact: Artefact,
    samples: Samples,
    *,
    latencies_ns: Latencies | None = None,
    false_trip_days: float = FALSE_TRIP_DAYS,
) -> Artefact:
    """Carry an artefact's thresholds over to new `samples`, by the paper's one-shot transfer.

    Edges, reference and scores stay locked. The thresholds keep their quantiles, or go higher where
    `false_trip_days` needs it. The latency window is fitted again, or without latencies is kept.
    """
    if not (baseline := artefact.provenance.baseline):
        raise InputError("the artefact holds no baseline quantiles to align. Calibrate afresh.")
    rate = _rate_per_rule(false_trip_days)
    split = _split(samples, artefact.workload)
    codewords = quantise(samples, artefact.edges)
    draft = artefact.replace(provenance=survey_artefact().provenance)
    draft, risk = _with_window(draft, samples, latencies_ns, split, rate)
    delta = _delta(draft, codewords[:split])
    policy = rules.aligned_policy(artefact.policy, baseline, delta)
    if artefact.has_sequence_test:
        draft, more = _with_rare_rules(
            draft, samples[:split], codewords[:split], delta, rate, policy
        )
        aligned = _lock(draft, codewords, delta, risk + more)
    else:
        aligned = _lock(draft.replace(policy=policy), codewords, delta, None)
    return aligned.noting(aligned_from=artefact.checksum)


def _rate_per_rule(false_trip_days: float) -> float:
    require_days(false_trip_days)
    return 1 / (false_trip_days * INTERVALS_PER_DAY * RULES)


def _split(samples: Samples, workload: Workload | None) -> int:
    require_length(len(samples))
    require_steady(samples)
    return int(len(samples) * FIT_SHARE) // _period(workload) * _period(workload)


def _period(workload: Workload | None) -> int:
    return len(workload.pulses[0]) if workload else 1


def _delta(draft: Artefact, fitted: Codewords) -> NDArray[np.float64]:
    """The uncapped Δ̂ of each interval."""
    return IntegerModel(_warmed(draft, fitted)).judge(fitted).kl + draft.crosstalk_term


def _with_window(
    draft: Artefact, samples: Samples, latencies_ns: Latencies | None, split: int, rate: float
) -> tuple[Artefact, Risk]:
    if latencies_ns is None:
        # Nothing here can test a window that is kept, so it is charged its whole share.
        return draft, Risk(2 * rate, 2 * rate) if draft.latency else Risk()
    queue = samples[:, QUEUE]
    window, risk = fit_window(latencies_ns[:split], queue[:split], rate)
    refuse_abort(split, outside(window, latencies_ns[split:], queue[split:]), "start_time", risk)
    return draft.replace(latency=window), risk


def _with_rare_rules(
    draft: Artefact,
    samples: Samples,
    fitted: Codewords,
    delta: NDArray[np.float64],
    rate: float,
    floor: Policy | None = None,
) -> tuple[Artefact, Risk]:
    """Give `draft` its thresholds and its sequence test. It keeps a noisy feature's scores.

    No threshold goes below that of `floor`.
    """
    workload, batches = draft.workload, samples[:, BATCH]
    commanded = workload and np.isin(batches, np.concatenate([[0], *workload.pulses])).all()
    tests: list[SequenceTest] = []
    hoped: list[SequenceTest] = []
    risk, memory = Risk(), 0.0
    for feature, (values, edges) in enumerate(zip(samples.T, draft.edges, strict=True)):
        column = BINS_OF[:, feature][fitted]
        if workload and commanded and feature == BATCH:
            tests.append(commanded_test(column, edges, workload))
            hoped.append(tests[-1])
            continue
        if draft.has_sequence_test:
            table = np.array(draft.sequence[feature].scores)
            scores = table.astype(np.int32).ravel()[transitions(column, len(table))]
        else:
            table, scores = score_table(feature, column, values, edges)
        found = stresses(table, values, edges, batches if commanded else None)
        scored = Scored(table, scores, found, backlog_tail(values) if is_count(values) else None)
        test, more = scored.test(rate)
        tests.append(test)
        hoped.append(scored.test(rate, LONGER)[0])
        risk, memory = risk + more, max(memory, *(each.wander.memory for each in found))
    policy, more = rules.rare_policy(delta, memory, rate)
    if floor:
        policy = Policy(**{name: max(value, getattr(floor, name)) for name, value in policy})
    draft = _warmed(draft, fitted).replace(policy=policy, sequence=tests)
    forecast = draft.replace(
        policy=rules.rare_policy(delta, memory, rate, LONGER)[0], sequence=hoped
    )
    now, later = (least_rises(each, samples) for each in (draft, forecast))
    return draft.noting(sensitivity=Sensitivity(least_rise=now, with_more_rows=later)), risk + more


def _lock(
    draft: Artefact, codewords: Codewords, delta: NDArray[np.float64], risk: Risk | None
) -> Artefact:
    """Validate `draft` and give it its warm state. With no `risk`, false aborts are counted."""
    fitted, held_out = codewords[: len(delta)], codewords[len(delta) :]
    draft = _warmed(draft, fitted)
    validation = (
        extrapolated(draft, held_out, len(fitted), risk) if risk else observed(draft, held_out)
    )
    provenance = Provenance(
        source="samples",
        intervals=len(codewords),
        baseline=rules.baseline_of(delta),
        validation=validation,
        sensitivity=draft.provenance.sensitivity,
        release=draft.provenance.release,
    )
    start = _typical_moment(delta, _period(draft.workload))
    return _warmed(draft, fitted[:start]).replace(provenance=provenance)


def _warmed(artefact: Artefact, history: Codewords) -> Artefact:
    """The artefact in the state that `history` would have left it in."""
    ends = range(len(history), WINDOW - 1, -STRIDE)[:EMA_STRIDES]
    weights = (1 - GAIN) ** np.arange(len(ends))
    windows = np.array([np.bincount(history[e - WINDOW : e], minlength=CODEWORDS) for e in ends])
    shares = (weights / weights.sum() * 2**COUNT_FRACTION).astype(np.int64)
    return artefact.replace(
        initial_ema=(shares @ windows).tolist(), initial_window=history[-WINDOW:].tolist()
    )


def _typical_moment(kl: NDArray[np.float64], period: int) -> int:
    """The end of a shot at which the estimate was closest to its median: where jobs will start."""
    step = math.lcm(period, STRIDE) if period * STRIDE < len(kl) // 8 else period
    ends = np.arange(len(kl) // 2 // step * step, len(kl), step)
    return int(ends[np.argmin(np.abs(kl[ends - 1] - np.median(kl)))])


def _optimism(fitted: Codewords) -> NDArray[np.float64]:
    """How much higher kl would be in each interval, had the reference not held that fold."""
    counts = np.bincount(fitted, minlength=CODEWORDS)
    gains = []
    for fold in np.array_split(fitted, FOLDS):
        others = (counts - np.bincount(fold, minlength=CODEWORDS)) * FOLDS / (FOLDS - 1)
        gains.append(np.log((counts + ALPHA) / (others + ALPHA)).astype(np.float32)[fold])
    gain, kept = np.concatenate(gains), 1 - 1 / rules.ESTIMATE_MEMORY
    smoothed, _ = lfilter([1 - kept], [1, -kept], gain, zi=[gain.mean(dtype=np.float64)])
    smoothed *= WINDOW / MASS
    return smoothed
