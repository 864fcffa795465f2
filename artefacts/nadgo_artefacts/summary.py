"""An artefact in words, for the terminal and for its report."""

import json
from collections.abc import Sequence

from .artefact import Artefact
from .fields import significant
from .files import digest_of
from .fixed import COUNT_FRACTION
from .parameters import CODEWORDS, FEATURES
from .provenance import LONGER, SENSITIVITY_INTERVALS, Validation


def summary(locked: Artefact) -> dict[str, str]:
    """The rows of the table that describes an artefact."""
    policy, provenance, scale = locked.policy, locked.provenance, locked.telemetry_scale
    limits = [f"{test.high_limit}/{test.low_limit}" for test in locked.sequence]
    rows = {
        "checksum": locked.checksum,
        "class": str(locked.workload or "not stated"),
        "source": f"{provenance.intervals:,} intervals of {provenance.source}",
        "locked at": provenance.time,
        "gateware": provenance.gateware,
        "instruments": "; ".join(provenance.instruments),
        "temperature": provenance.temperature_k
        and "{:g} to {:g} K".format(*provenance.temperature_k),
        "aligned from": provenance.aligned_from,
        "codewords seen": f"{CODEWORDS - locked.design_counts.count(0)} of {CODEWORDS}",
        "budget": f"{policy.budget:.5f} nats",
        "kill": f"{policy.kill:.5f} nats",
        "crosstalk term": f"{locked.crosstalk_term:.5f} nats",
        "strikes": f"{policy.strike_limit} abort; {policy.cooldown} clean strides remove one",
        "sequence limits": " ".join(limits) if locked.has_sequence_test else "off",
        "latency window": (window := locked.latency)
        and f"{window.earliest_ns} to {window.latest_ns} ns, "
        f"plus {window.per_queued_ns} ns for each queued dispatch",
        "telemetry code": scale
        and f"{scale.offset:g} + {scale.step:g} × code {scale.unit}".strip(),
    }
    if checked := provenance.validation:
        rows["held out"] = f"{checked.held_out:,} intervals, {checked.warn_share:.2%} over budget"
        rows["false aborts"] = (
            f"{checked.false_abort_rate:.1e} an interval, at most "
            f"{checked.false_abort_rate_high:.1e}"
        )
        days = checked.false_trip_days
        rows["false_trip_days"] = f"{days:g} days of play between false trips" if days else None
        rows["estimated by"] = _method(checked, provenance.intervals)
    if sensitivity := provenance.sensitivity:
        within = f"a lasting rise aborts within {SENSITIVITY_INTERVALS:,} intervals from"
        rows["sensitivity"] = f"{within} {_rises(locked, sensitivity.least_rise)}"
        rows[f"with {LONGER}× rows"] = f"about {_rises(locked, sensitivity.with_more_rows)}"
    for feature, edges in edges_of(locked).items():
        rows[f"{feature} edges"] = " ".join(f"{edge:g}" for edge in edges)
    return {name: _printable(value) for name, value in rows.items() if value}


def contents(locked: Artefact) -> dict[str, object]:
    """Everything that an artefact holds, as JSON values in a trace's units."""
    return (
        locked.model_dump(mode="json", exclude={"policy"})
        | locked.policy.model_dump()
        | false_trips(locked)
        | {
            "checksum": locked.checksum,
            "edges": edges_of(locked),
            "reference": locked.reference.tolist(),
            "initial_ema": [count / 2**COUNT_FRACTION for count in locked.initial_ema],
            "crosstalk_term": locked.crosstalk_term,
        }
    )


def false_trips(locked: Artefact) -> dict[str, object]:
    """The JSON keys that say how seldom nominal traffic trips, and what that costs."""
    checked, sensitivity = locked.provenance.validation, locked.provenance.sensitivity
    return {
        "false_trip_days": checked and checked.false_trip_days,
        "false_trip_method": checked and _method(checked, locked.provenance.intervals),
        "sensitivity": sensitivity
        and {name: _in_trace_units(locked, rises) for name, rises in sensitivity},
    }


def differences(first: Artefact, second: Artefact) -> dict[str, tuple[str, str]]:
    """The rows of their summaries that differ, with a digest for each table that does."""
    left, right = (
        summary(each)
        | {
            "reference": digest_of(each.design_counts),
            "sequence scores": digest_of([test.scores for test in each.sequence]),
            "warm state": digest_of(each.initial_ema, each.initial_window),
            "tile figures": digest_of(each.tiles),
        }
        for each in (first, second)
    )
    pairs = {name: (left.get(name, "none"), right.get(name, "none")) for name in left | right}
    return {name: pair for name, pair in pairs.items() if pair[0] != pair[1]}


def edges_of(locked: Artefact) -> dict[str, list[float]]:
    """The bin edges of each trace column, in the unit that the artefact was calibrated in."""
    edges: dict[str, list[float]] = dict(zip(FEATURES, map(list, locked.edges), strict=True))
    if (scale := locked.telemetry_scale) and not scale.metered:
        edges["telemetry"] = [scale.offset + scale.step * code for code in edges["telemetry"]]
    return edges


def _method(checked: Validation, intervals: int) -> str:
    if checked.observed:
        return f"counting the aborts in {checked.held_out:,} held-out intervals"
    return (
        f"extrapolating each rule's tail from {intervals - checked.held_out:,} intervals, with an "
        f"allowance for that length; {checked.held_out:,} more were held out as a check"
    )


def _in_trace_units(locked: Artefact, rises: Sequence[float | None]) -> dict[str, float | None]:
    named = dict(zip(FEATURES, rises, strict=True))
    if (scale := locked.telemetry_scale) and not scale.metered and (codes := named["telemetry"]):
        named["telemetry"] = significant(scale.step * codes, 2)
    return named


def _rises(locked: Artefact, rises: Sequence[float | None]) -> str:
    return ", ".join(
        f"{name} none" if rise is None else f"{name} +{rise:g}"
        for name, rise in _in_trace_units(locked, rises).items()
    )


def _printable(text: str) -> str:
    """A stranger's artefact must not be able to drive the terminal."""
    return text if text.isprintable() else json.dumps(text)
