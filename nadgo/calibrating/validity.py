"""`nadgo.check_artefact`: whether an artefact still describes its bench."""

import logging
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.progress import Progress, silently
from nadgo_calibration.capture import Recording
from nadgo_calibration.checking import check
from nadgo_calibration.traces import Source

from .. import keywords
from ..judging.traces import load_trace
from ..keywords import PathLike


@dataclass(frozen=True)
class ArtefactCheck:
    """What `check_artefact` found. It is true if the artefact is still valid.

    Attributes:
        valid: Whether the fresh traffic passed the artefact's rules.
        problem: Why it did not, or None.
        moved: The trace column that moved, or "latency". It is None if the artefact is valid.
        intervals: How many intervals were judged.
        over_budget: The share of them, from 0 to 1, whose estimate was above the budget.
        shift: For each trace column, its divergence from the reference in nats.

    Example:
        >>> import nadgo
        >>> import numpy as np
        >>> run = nadgo.run("examples/qaoa4.qasm", shots=8, seed=1, depth_class=4, monitor="model")
        >>> stuck = [[6300, 0, 0, 1400]] * 1000  # A controller that plays no pulses.
        >>> check = nadgo.check_artefact(run.folder / "artefact.json", trace=np.array(stuck))
        >>> check.valid, check.intervals
        (False, 1000)
    """

    valid: bool
    problem: str | None
    moved: str | None
    intervals: int
    over_budget: float
    shift: dict[str, float]

    def __bool__(self) -> bool:
        return self.valid

    def as_json(self) -> dict[str, object]:
        """Return what `nadgo artefact check --json` prints."""
        return asdict(self)

    def _repr_html_(self) -> str:
        rows = {
            "problem": self.problem,
            "moved": self.moved,
            "over budget": f"{self.over_budget:.1%} of {self.intervals:,} intervals",
        }
        rows |= {f"{name} shift": f"{nats:.4f} nats" for name, nats in self.shift.items()}
        return html_table("Still valid" if self.valid else "No longer valid", rows)


def check_artefact(
    artefact: Artefact | PathLike,
    *,
    trace: Source | None = None,
    bench: PathLike | None = None,
    config: PathLike | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    intervals: int = 50_000,
    seed: int | None = None,
    progress: Progress = silently,
) -> ArtefactCheck:
    """Say from a short, fresh capture of nominal traffic whether an artefact is still valid.

    Args:
        artefact: An artefact, or the path of one.
        trace: The capture, of 1,000 rows or more: a path, a DataFrame or an array of shape (n, 4).
        bench: The TOML file of a bench to capture on. With no `trace` either, it is simulated.
        config: A configuration file. If it lists a controller, that plays the capture.
        decimal: The trace file's decimal mark, "." or ",", where its numbers do not settle it.
        columns: The trace's own names for its columns, as in `{"gap_us": "Period"}`.
        intervals: How many intervals to capture on a bench. A trace is used whole.
        seed: Makes a capture repeatable.
        progress: Called with a stage's name, how much of it is done, and the total or None.

    Returns:
        The finding. An artefact that is no longer valid gives a false result, not an error.

    Raises:
        InputError: An argument is wrong, or a file cannot be read.
        HardwareError: The bench failed.

    Example:
        >>> import nadgo
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> trace = rng.normal([6300, 200, 2, 1400], [150, 12, 0.5, 20], (22_000, 4)).round()
        >>> artefact, later = nadgo.calibrate(trace=trace[:20_000]), trace[20_000:]
        >>> nadgo.check_artefact(artefact, trace=later).valid
        True
        >>> nadgo.check_artefact(artefact, trace=later + [0, 0, 0, 60]).moved
        'telemetry'
    """
    bench, seed = keywords.optional_path("bench", bench), keywords.optional_whole("seed", seed)
    intervals, progress = keywords.whole("intervals", intervals), keywords.progress(progress)
    config = keywords.optional_path("config", config)
    keywords.not_together(bench=bench, trace=trace)
    keywords.not_together(config=config, trace=trace)
    columns = keywords.columns(columns, trace)
    locked = keywords.artefact(artefact)
    if trace is not None:
        recording = Recording(load_trace(trace, locked, decimal, columns)[1])
    else:
        from .bench import fresh_recording

        if not bench:
            logging.getLogger(__name__).warning(
                "With no --bench or --trace, the capture is the simulated bench's."
            )
        recording = fresh_recording(locked, bench, config, intervals, seed, progress)
    found = check(locked, recording)
    return ArtefactCheck(
        valid=not found.problem,
        problem=found.problem,
        moved=found.moved,
        intervals=found.intervals,
        over_budget=found.over_budget,
        shift={each.feature: each.nats for each in found.shifts},
    )
