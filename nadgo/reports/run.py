"""A run's report.html.

What a page says of the circuit has a fixed width or is filled out with spaces, so that the file's
size shows only the public class.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from nadgo_artefacts.artefact import Workload
from nadgo_artefacts.parameters import INTERVAL_NS
from nadgo_host.padding.public_class import PublicClass
from nadgo_host.schedule.pulses import PulseRow
from nadgo_host.sizes import blanks
from nadgo_sim.rack.recording import Waveform

from ..result import CutResult, Result, key_bytes
from .page import render

SHOWN_OUTCOMES = 32
ROW_BYTES = 256
"""The room for a row of results, other than its key."""
SHOWN_PULSES = 4000


@dataclass(frozen=True, eq=False)
class RunFacts:
    """What a report shows beside the result and the log. It describes the first sub-circuit."""

    subcircuits: int
    public_class: PublicClass
    layers_needed: int
    rung: int
    """The depth class of the rung that holds the circuit."""
    workload: Workload
    design_segments: int | None
    """The length of the design block. None where it is part of every shot."""
    design_every: int
    backend: str
    fidelity: float
    pulses: Sequence[PulseRow]
    first_shot: Waveform | None
    """None where no sequencer played, as is `ending`."""
    ending: Waveform | None


def run_report(facts: RunFacts, result: Result) -> str:
    """The whole page, with its plots and what the log says."""
    from .history import read_history
    from .run_plots import estimate_svg, schedule_svg
    from .waveform import waveform_svg

    history, aborted = read_history(result.folder, result.intervals), bool(result.cause)
    return _page(
        facts,
        result,
        history=history,
        estimate=estimate_svg(history, aborted=aborted) if result.intervals else None,
        first_shot=facts.first_shot and waveform_svg(facts.first_shot),
        trip=aborted and facts.ending and waveform_svg(facts.ending),
        schedule=None if facts.first_shot else schedule_svg(facts.pulses[-SHOWN_PULSES:]),
    )


def run_summary(facts: RunFacts, result: Result) -> str:
    """The page without its plots and routes, which takes about a millisecond to write."""
    left_out = ("history", "estimate", "first_shot", "trip", "schedule")
    return _page(facts, result, **dict.fromkeys(left_out))


def _page(facts: RunFacts, result: Result, **drawn: object) -> str:
    results_bytes = SHOWN_OUTCOMES * (ROW_BYTES + key_bytes(result))
    return render(
        "run.html",
        result=result,
        facts=facts,
        whole_shot=len(facts.pulses) <= SHOWN_PULSES,
        outcomes=Counter(result.counts).most_common(SHOWN_OUTCOMES),
        values=result.values if isinstance(result, CutResult) else None,
        filled=lambda text: text + blanks(len(text.encode()), results_bytes),
        pulses=Counter(pulse.kind for pulse in facts.pulses),
        interval_us=INTERVAL_NS / 1000,
        **drawn,
    )
