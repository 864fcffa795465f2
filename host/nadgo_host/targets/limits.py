"""What a target needs of a job if it computes every phase before the job plays."""

from nadgo_artefacts.parameters import SEGMENT_NS
from nadgo_gateware.sequencer.timing import MIN_PULSE_NS

from .job import Job
from .target import refusal

_ROUNDING_NS = 1e-6


def require_fixed_phases(job: Job, controller: str) -> None:
    """Refuses a job whose phases depend on outcomes, or whose pulses do not fit the markers."""
    if job.rounds:
        raise refusal(
            controller,
            "its class has mid-circuit readouts, and this target has no frame change that "
            "depends on an outcome and takes constant time",
            "Measure only at the end of the circuit",
        )
    for line in job.lines:
        for kind, duration_ns in line.durations_ns:
            if kind not in ("sx", "cz", "measure", "reset"):
                reason = f"its entangler is {kind}, whose phase follows another qubit's frame"
                raise refusal(controller, reason, "Use a device with cz")
            if duration_ns < MIN_PULSE_NS - _ROUNDING_NS:
                reason = f"{kind} on {line.name} lasts {duration_ns:g} ns, too short for a marker"
                raise refusal(controller, reason, f"Use pulses of at least {MIN_PULSE_NS} ns")
    longest_ns = max(segment.length_ns for segment in (*job.prelude, *job.shot))
    if longest_ns > SEGMENT_NS + _ROUNDING_NS:
        reason = f"a step lasts {longest_ns:g} ns, and a segment holds {SEGMENT_NS}"
        raise refusal(controller, reason, "Use a device with shorter pulses")
