"""Fitting an artefact to a lab's own trace."""

import hashlib
import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from nadgo_artefacts.artefact import Artefact, Workload
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import Samples
from nadgo_calibration.capture import Recording
from nadgo_calibration.plausibility import stuck_features
from nadgo_calibration.traces import Source, read_trace

from .method import Method

if TYPE_CHECKING:
    pass


def fit_trace(
    source: Source,
    method: Method,
    *,
    workload: Workload | None = None,
    intervals: int | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[Artefact, Samples]:
    """Fit an artefact to a file, a DataFrame or an array. Returns it with the samples it took."""
    trace = read_trace(source, decimal=decimal, columns=columns)
    if intervals and intervals > len(trace):
        raise InputError(f"{trace.name} has {len(trace):,} rows, not the {intervals:,} asked for")
    scale = method.aligning.telemetry_scale if method.aligning else trace.own_scale()
    samples = trace.samples(scale)[:intervals]
    del trace  # It is twice the size of the samples.
    digest = hashlib.sha256(np.ascontiguousarray(samples, "<u2").data).hexdigest()
    fitted = method(Recording(samples), workload, 0).replace(telemetry_scale=scale)
    for feature in stuck_features(samples):
        logging.getLogger(__name__).warning(
            "The %s never leaves one end of its range, so the artefact knows nothing of it. "
            "Check its tap.",
            feature,
        )
    return fitted.noting(source=f"a trace whose samples have SHA-256 {digest}"), samples
