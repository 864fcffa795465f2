"""A user's trace, with the artefact that is to judge it."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.errors import InputError
from nadgo_artefacts.parameters import Samples
from nadgo_calibration.plausibility import implausible
from nadgo_calibration.traces import Source, read_trace

from .. import keywords


def load_trace(
    trace: Source,
    artefact: Artefact | keywords.PathLike | None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> tuple[Artefact, Samples]:
    """Read a trace in its artefact's units. The default artefact is the one beside its file."""
    if trace is None or isinstance(trace, Artefact):
        raise InputError(f"trace must be a path, a DataFrame or an array, not {trace!r:.80}")
    recorded = read_trace(trace, decimal=decimal, columns=keywords.columns(columns, trace))
    if artefact is None:
        if not isinstance(trace, str | os.PathLike):
            raise InputError("a trace in memory needs an artefact to judge it.")
        artefact = Path(trace).with_name("artefact.json")
        if not artefact.exists():
            raise InputError(f"there is no artefact.json beside {trace}. Name one with --artefact.")
    locked = keywords.artefact(artefact)
    samples = recorded.samples(locked.telemetry_scale)
    if reason := implausible(samples):
        logging.getLogger(__name__).warning("%s: %s", recorded.name, reason)
    return locked, samples
