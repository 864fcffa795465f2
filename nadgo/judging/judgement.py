"""`nadgo.judge`: what the monitor would have decided in each interval of a trace."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nadgo_artefacts.artefact import Artefact
from nadgo_artefacts.notebook import html_table
from nadgo_artefacts.progress import Progress, silently
from nadgo_artefacts.verdicts import Decision
from nadgo_calibration.traces import Source

from .. import keywords
from ..keywords import PathLike
from .engines import ENGINES, verdicts_of
from .traces import load_trace


@dataclass(frozen=True, eq=False, repr=False)
class Judgement:
    """The monitor's view of a trace. Each array has one entry an interval, to the trace's end.

    Attributes:
        codeword: The number that stands for the bins of the interval's four measurements.
        kl: The divergence of recent traffic from the reference, in nats. It is not capped, and
            has no crosstalk term.
        delta: The leakage estimate, in nats: `kl` plus the crosstalk term, capped at the kill
            threshold.
        decision: The string "ok", "warn" or "abort". Every decision after an abort is "abort".
        abort_at: The index of the first interval that aborted, or None.
        cause: The rule that tripped the kill switch, such as "kill_threshold", or None.
        artefact: The artefact that the trace was judged against.

    Example:
        >>> import nadgo
        >>> run = nadgo.run("examples/qaoa4.qasm", shots=8, seed=1, depth_class=4, monitor="model")
        >>> judgement = nadgo.judge(run.folder / "trace.csv", engine="model")
        >>> len(judgement.delta) == run.intervals, judgement.abort_at
        (True, None)
    """

    codeword: NDArray[np.int64]
    kl: NDArray[np.float64]
    delta: NDArray[np.float64]
    decision: NDArray[np.object_]
    abort_at: int | None
    cause: str | None
    artefact: Artefact

    def as_json(self) -> dict[str, object]:
        """Return what `nadgo monitor --json` prints."""
        return {
            "codeword": self.codeword.tolist(),
            "kl": self.kl.tolist(),
            "delta": self.delta.tolist(),
            "decision": self.decision.tolist(),
            "abort_at": self.abort_at,
            "cause": self.cause,
        }

    def __str__(self) -> str:
        lines = [
            f"{self._tally()}.",
            f"Highest estimate {self.delta.max():.5f} nats; budget {self.artefact.budget:.5f}, "
            f"kill {self.artefact.kill:.5f}.",
        ]
        if self.abort_at is not None:
            lines.append(f"ABORT at interval {self.abort_at}: {self.cause}.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Judgement of {self._tally()}; abort_at={self.abort_at}, cause={self.cause!r}>"

    def _repr_html_(self) -> str:
        rows = {
            "decisions": self._tally(),
            "abort at interval": self.abort_at,
            "cause": self.cause,
            "highest estimate": f"{self.delta.max():.5f} nats",
            "budget": f"{self.artefact.budget:.5f} nats",
            "kill": f"{self.artefact.kill:.5f} nats",
        }
        return html_table("Trace admitted" if self.abort_at is None else "Trace aborted", rows)

    def _tally(self) -> str:
        counts = (f"{(self.decision == each.label).sum():,} {each.label}" for each in Decision)
        return f"{len(self.decision):,} intervals: {', '.join(counts)}"


def judge(
    trace: Source,
    artefact: Artefact | PathLike | None = None,
    *,
    engine: str = "rtl",
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    progress: Progress = silently,
) -> Judgement:
    """Judge every interval of a recorded trace, as `nadgo monitor` does.

    Args:
        trace: A path, a DataFrame, or an array of shape (n, 4) whose columns are `gap_ns`, `batch`,
            `queue` and `telemetry`. It may have up to 20 million rows, one an interval.
        artefact: An artefact, or the path of one. By default, it is the `artefact.json` beside the
            trace's file.
        engine: "rtl" simulates the gateware with Verilator, and needs a C++ compiler. "model" is
            the bit-exact model of it, and "float" is the estimator's definition in float64.
        decimal: The trace file's decimal mark, "." or ",", where its numbers do not settle it.
        columns: The trace's own names for its columns, as in `{"gap_us": "Period"}`.
        progress: Called with a stage's name, how much of it is done, and the total or None.

    Returns:
        The estimates and decisions. An abort is part of the result, not an error.

    Raises:
        InputError: An argument is wrong, a file cannot be read, or "rtl" finds no compiler.
        HardwareError: The simulated gateware stopped on a fault.

    Example:
        >>> import nadgo
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> trace = rng.normal([6300, 200, 2, 1400], [150, 12, 0.5, 20], (21_000, 4)).round()
        >>> artefact, later = nadgo.calibrate(trace=trace[:20_000]), trace[20_000:]
        >>> later[500:, 0] += 400  # From here on, every gap is 400 ns longer.
        >>> judgement = nadgo.judge(later, artefact, engine="model")
        >>> 500 <= judgement.abort_at < 600, judgement.decision[-1]
        (True, 'abort')
    """
    engine, progress = keywords.choice("engine", engine, ENGINES), keywords.progress(progress)
    locked, samples = load_trace(trace, artefact, decimal, columns)
    verdicts = verdicts_of(engine, locked, samples, progress)
    labels = np.array([each.label for each in Decision], dtype=object)
    return Judgement(
        codeword=verdicts.codeword.astype(np.int64),
        kl=verdicts.kl,
        delta=verdicts.delta(locked),
        decision=labels[verdicts.decision],
        abort_at=verdicts.abort_at,
        cause=verdicts.cause.label if verdicts.cause else None,
        artefact=locked,
    )
