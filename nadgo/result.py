"""What a job gives back."""

import reprlib
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from pathlib import Path
from typing import Any, Literal

from nadgo_artefacts.errors import InputError, NadgoError
from nadgo_artefacts.notebook import html_table
from nadgo_host.controller import Enforcement

REPORT = "report.html"
SHOWN = 16
"""How many outcomes or values a notebook and `repr` show."""


class _Reported:
    """Keeps the means to draw a report out of a result's fields, its `vars` and its pickle.

    Those means include the signing key, which must not be saved or sent with a result.
    """

    __slots__ = ("_draw",)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


@dataclass(frozen=True, repr=False)
class Result(_Reported):
    """The outcome of one monitored job.

    Example:
        >>> import nadgo
        >>> result = nadgo.run("examples/qaoa4.qasm", shots=64, seed=1, monitor="model")
        >>> result.status, result.qubits, result.enforcement
        ('completed', 4, 'simulated')
        >>> result.margin > 0
        True
    """

    status: Literal["completed", "aborted"]
    """`"aborted"` if the kill switch ended the job."""
    counts: dict[str, int] | None
    """How often each outcome came up, with Qiskit's keys.

    It is None after an abort, and where the outcomes are in a pub's data or a cut's values."""
    cause: str | None
    """Why the kill switch ended the job. None if it did not."""
    qubits: int
    """The width of the job's public class."""
    depth_class: int
    """The public number of brick layers: the ceiling, or the depth class that was asked for."""
    rounds: int
    """The public number of rounds of mid-circuit measurement."""
    shots: int
    """How many times each circuit of the job ran."""
    intervals: int
    """How many intervals of 6.3 µs the monitor judged."""
    margin: float
    """How far below Δkill the estimate stayed at its highest, in nats. 0 if nothing was judged."""
    monitor: str
    """What judged the job: `"rtl"`, `"model"` or a port."""
    verifier_key: str
    """The public key that verifies the job's audit log."""
    folder: Path
    """Where the job's log, report and other files are."""
    enforcement: Enforcement = field(default="none", kw_only=True)
    """Whose permit gated the pulses that made the results: `hardware`, `simulated` or `none`."""
    controller: str = field(default="", kw_only=True)
    """What played the blocks: `sequencer RTL`, `sequencer model` or `backend`, or several."""
    attack_at: int | None = field(default=None, kw_only=True)
    """The interval in which `attack` first acted. None if it never did."""
    abort_at: int | None = field(default=None, kw_only=True)
    """The first interval that was not admitted. None unless the job was aborted."""
    duty_cycle: float | None = field(default=None, kw_only=True)
    """The share of the job's time in which intervals played. None where no link was timed."""

    def report(self) -> Path:
        """Give the path of the job's `report.html`, after drawing its plots if it has none yet.

        `Sampler` and `Estimator` write the page without plots, since drawing them takes longer than
        the job. The first call adds them and signs the folder's receipt again. That needs the
        result which the job returned: a copy or a pickle of it gives the page as it stands.

        Returns:
            The path of a self-contained page, which only its owner may read.

        Raises:
            InputError: The job's folder is no longer where it was written.
            HardwareError: The page could not be written. The earlier page is then kept.

        Example:
            >>> import nadgo
            >>> from qiskit import QuantumCircuit
            >>> circuit = QuantumCircuit.from_qasm_file("examples/qaoa4.qasm")
            >>> sampler = nadgo.Sampler(default_shots=64, seed=1, monitor="model")
            >>> run = sampler.run([circuit]).result()[0].metadata["run"]
            >>> "<svg" in run.report().read_text(encoding="utf-8")
            True
        """
        draw: Callable[[], Path] | None = getattr(self, "_draw", None)
        if not (path := draw() if draw else self.folder / REPORT).is_file():
            raise folder_gone(path)
        return path

    def as_json(self) -> dict[str, object]:
        """Give the dictionary that `--json` prints and `result.json` holds."""
        return asdict(self) | {"folder": str(self.folder)}

    def to_json(self) -> dict[str, object]:
        """Give the same as `as_json`, under the name that Qiskit's `RuntimeEncoder` looks for."""
        return self.as_json()

    def __repr__(self) -> str:
        short = reprlib.Repr()
        short.maxdict = short.maxtuple = SHOWN
        short.maxstring = short.maxother = 4096
        shown = (f"{each.name}={short.repr(getattr(self, each.name))}" for each in fields(self))
        return f"{type(self).__name__}({', '.join(shown)})"

    def _repr_html_(self) -> str:
        public = f"{self.qubits} qubits, depth class {self.depth_class}, {self.shots:,} shots"
        rows = {
            "Cause": self.cause,
            **self._answer(),
            "Public": public + f", {self.rounds} mid-circuit rounds" * bool(self.rounds),
            "Intervals": f"{self.intervals:,}, judged by {self.monitor}" if self.intervals else 0,
            "Leakage margin": f"{self.margin:.4f} nats" if self.intervals else None,
            "Enforcement": self.enforcement,
            "Folder": self.folder,
        }
        return html_table(f"Job {self.status}", rows)

    def _answer(self) -> dict[str, object]:
        """The rows of the notebook's table that hold the outcomes."""
        counts = Counter(self.counts)
        rows: dict[str, object] = {f"Outcome {key}": n for key, n in counts.most_common(SHOWN)}
        return rows | {"Rarer outcomes": len(counts) - len(rows) or None}


@dataclass(frozen=True, repr=False)
class CutResult(Result):
    """The outcome of a cut circuit: a `Result` with expectation values in place of counts.

    Its public class is the greatest of its parts' classes.

    Example:
        >>> import nadgo
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(8)
        >>> _ = circuit.x(0), circuit.cx([0, 1, 2, 4, 5, 6], [1, 2, 3, 5, 6, 7])
        >>> cut = nadgo.Cut(circuit, ["IIIIZIII", "ZIIIIIII"], width=4)
        >>> result = cut.run(shots=32, seed=1, noise=False, monitor="model")
        >>> result.values, result.counts
        ((-1.0, 1.0), None)
    """

    values: tuple[float, ...] | None
    """The expectation value of each observable. None after an abort."""

    def _answer(self) -> dict[str, object]:
        values = self.values or ()
        rows: dict[str, object] = {
            f"Observable {number}": f"{value:+.4f}"
            for number, value in enumerate(values[:SHOWN], start=1)
        }
        return rows | {"Further observables": len(values) - len(rows) or None}


class AbortError(NadgoError):
    """The kill switch ended a job of a `Sampler` or an `Estimator`, so it has no outcomes.

    Attributes:
        result: The aborted job's `Result`, which gives the cause and the folder.

    Example:
        >>> import nadgo
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit.from_qasm_file("examples/qaoa4.qasm")
        >>> sampler = nadgo.Sampler(seed=1, monitor="model", attack="extra-pulse")
        >>> try:
        ...     sampler.run([circuit]).result()
        ... except nadgo.AbortError as error:
        ...     print(error.result.status, error.exit_code)
        aborted 3
    """

    exit_code = 3

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return (
            f"the kill switch ended the job: {self.result.cause}. "
            f"No outcomes were released; the log is in {self.result.folder}."
        )


def draw_later(result: Result, draw: Callable[[], Path]) -> None:
    """Have `result.report()` call `draw`, until it has once returned the report's path."""
    object.__setattr__(result, "_draw", cache(draw))


def folder_gone(path: Path) -> InputError:
    """The error for a report that cannot be given because this file of its run is missing."""
    return InputError(f"{path} is gone. Put the run's folder back where it was written.")


def key_bytes(result: Result) -> int:
    """The room in a file for a key of the counts: two clbits for each bit read, and 32 more."""
    return 2 * (result.qubits + result.rounds) + 32
